"""Signs that a model or a compensator is in z, though it is read in s."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import Problem
from etmgen.spec.model import Spec

Roots = NDArray[np.complex128]

# Rounded coefficients move an integrator's pole a little off z = 1.
_UNIT_CIRCLE = 1.05
_CLEARLY_RIGHT = 0.05

FOR_A_PLANT = "give it as Ad, Bd and C with its sample_time, as from tf2ss"
FOR_A_CONTROLLER = "convert it to s at its sample_time, as with d2c(C, 'tustin'), or give a pid"


def look_sampled(poles: Roots) -> bool:
    """A sampled plant's poles lie in or near the unit circle, and mostly on its right.

    Read as continuous, every mode would be unstable or nearly so, which real plants seldom are.
    """
    if not len(poles):
        return False
    on_the_right = poles.real.min() > -0.01 or poles.real.mean() > 0.15
    return bool(abs(poles).max() < 1.9 and poles.real.max() > 0.1 and on_the_right)


def z_notes(spec: Spec) -> dict[str, str]:
    """By section, for each transfer function that looks like one in z."""
    notes = {}
    for section, plant in (("plant", spec.plant), ("scenario.plant", spec.scenario.plant)):
        if plant and plant.den and look_sampled(poles := _roots(plant.den)):
            sign = f"it has a pole at {_rightmost(poles)}, which is unstable in s"
            notes[section] = _note(section, sign, FOR_A_PLANT)
    controller = spec.controller
    if controller.num and controller.den:
        found = _sign_in_a_compensator(_roots(controller.num), _roots(controller.den))
        if found:
            notes["controller"] = _note("controller", found, FOR_A_CONTROLLER)
    return notes


def with_z_hints(spec: Spec, problems: Sequence[Problem]) -> list[Problem]:
    """Coefficients that are refused in s may be good ones in z."""
    if not any(problem.key.endswith((".num", ".den")) for problem in problems):
        return list(problems)
    notes = z_notes(spec)
    hinted = []
    for problem in problems:
        section, _, key = problem.key.rpartition(".")
        if key in ("num", "den") and section in notes:
            hinted.append(replace(problem, fix=f"{notes[section]} Otherwise: {problem.fix}"))
        else:
            hinted.append(problem)
    return hinted


def _sign_in_a_compensator(zeros: Roots, poles: Roots) -> str | None:
    """One in s seldom has a pole or a zero on the right. One in z nearly always has."""
    if abs(poles).max(initial=0.0) > _UNIT_CIRCLE:
        return None
    if (poles.real > _CLEARLY_RIGHT).any():
        return f"it has a pole at {_rightmost(poles)}, which is unstable in s"
    zeros = zeros[(zeros.real > _CLEARLY_RIGHT) & (abs(zeros) <= _UNIT_CIRCLE)]
    # An all-pass in s, such as Pade's, mirrors its poles.
    is_mirrored = np.isclose(zeros[:, None], -poles.conj(), rtol=1e-6).any(axis=1)
    if is_mirrored.all():
        return None
    return (
        f"it has a zero at {_rightmost(zeros)}, which in s turns its first response the wrong way"
    )


def _note(section: str, sign: str, fix: str) -> str:
    return (
        f"{section}.num and den look like coefficients in z: {sign}. They are read in s, and z is "
        f"not read yet. If they are in z, this is another loop: {fix}."
    )


@np.errstate(all="ignore")
def _roots(coefficients: Sequence[float]) -> Roots:
    try:
        return np.roots(coefficients).astype(complex)
    except np.linalg.LinAlgError:  # their ratios overflow
        return np.zeros(0, complex)


def _rightmost(roots: Roots) -> str:
    root = roots[np.argmax(roots.real)]
    return f"{root:.3g}" if abs(root.imag) > 1e-3 else f"{root.real:.3g}"
