"""Spelling and wrapping that the terminal outputs share. ASCII only, to suit any console."""

import textwrap

from etmgen.design import Design

WIDTH = 100


def paragraph(label: str, text: str) -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=label,
        subsequent_indent=" " * len(label),
        break_on_hyphens=False,
        break_long_words=False,
    )


def figure(value: float | None, unit: str = "") -> str:
    return "none" if value is None else f"{value:.3g} {unit}".rstrip()


def state_names(design: Design) -> list[str]:
    return [f"x{index + 1}" for index in range(design.n_states)]


def input_names(design: Design) -> list[str]:
    return [f"u{index + 1}" for index in range(design.n_inputs)]
