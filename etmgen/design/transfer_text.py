"""A transfer function as it was read, so that a misreading shows."""

from collections.abc import Sequence


def fraction_text(num: Sequence[float], den: Sequence[float]) -> str:
    """For coefficients in s, from the highest power down."""
    return f"{_polynomial(num)} / {_polynomial(den)}"


def _polynomial(coefficients: Sequence[float]) -> str:
    powers = range(len(coefficients) - 1, -1, -1)
    terms = [
        _term(factor, power) for factor, power in zip(coefficients, powers, strict=True) if factor
    ]
    text = " + ".join(terms).replace("+ -", "- ")
    return f"({text})" if " " in text else text


def _term(factor: float, power: int) -> str:
    if power == 0:
        return f"{factor:.6g}"
    variable = "s" if power == 1 else f"s^{power}"
    if abs(factor) == 1:
        return variable if factor > 0 else f"-{variable}"
    return f"{factor:.6g} {variable}"
