"""Signs that a model or a compensator is in z though it is read in s, or the other way round."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from etmgen.errors import Problem
from etmgen.spec.model import Spec
from etmgen.spec.z_polynomials import Roots, roots

# Rounded coefficients move an integrator's pole a little off z = 1.
_UNIT_CIRCLE = 1.05
_CLEARLY_RIGHT = 0.05


def look_sampled(poles: Roots) -> bool:
    """A sampled plant's poles lie in or near the unit circle, and mostly on its right.

    Read as continuous, every mode would be unstable or nearly so, which real plants seldom are.
    """
    if not len(poles):
        return False
    on_the_right = poles.real.min() > -0.01 or poles.real.mean() > 0.15
    return bool(abs(poles).max() < 1.9 and poles.real.max() > 0.1 and on_the_right)


def z_notes(spec: Spec) -> dict[str, str]:
    """By section, for each transfer function that looks like one in the other variable."""
    notes = {}
    for section, plant in (("plant", spec.plant), ("scenario.plant", spec.scenario.plant)):
        if not (plant and plant.den):
            continue
        poles = roots(plant.den)
        if spec.plant.sample_time:
            if _look_continuous(poles):
                notes[section] = _looks_like_s(section, "no pole")
        elif look_sampled(poles):
            sign = f"it has a pole at {_rightmost(poles)}, which is unstable in s"
            notes[section] = _looks_like_z(section, sign)
    controller = spec.controller
    if controller.num and controller.den:
        zeros = roots(controller.num)
        poles = roots(controller.den)
        if controller.sample_time:
            if _look_continuous(np.append(zeros, poles)):
                notes["controller"] = _looks_like_s("controller", "no pole or zero")
        elif found := _sign_in_a_compensator(zeros, poles):
            notes["controller"] = _looks_like_z("controller", found)
    return notes


def with_z_hints(spec: Spec, problems: Sequence[Problem]) -> list[Problem]:
    """Coefficients that are refused in one variable may be good ones in the other."""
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


def _look_continuous(found: Roots) -> bool:
    """All lie on the left. Delays and averages do too, but at zero or on the unit circle."""
    is_usual_in_z = (found == 0) | np.isclose(abs(found), 1)
    return bool((found.real <= 0).all() and not is_usual_in_z.all())


def _looks_like_z(section: str, sign: str) -> str:
    return (
        f"{section}.num and den look like coefficients in z: {sign}. They are read in s. If they "
        "are in z, this is another loop: add their `sample_time` under "
        f"{section.removeprefix('scenario.')}."
    )


def _looks_like_s(section: str, missing: str) -> str:
    return (
        f"{section}.num and den look like coefficients in s: {missing} has a positive real part. "
        "They are read in z. If they are in s, this is another loop: remove "
        f"{section.removeprefix('scenario.')}.sample_time."
    )


def _rightmost(roots: Roots) -> str:
    root = roots[np.argmax(roots.real)]
    return f"{root:.3g}" if abs(root.imag) > 1e-3 else f"{root.real:.3g}"
