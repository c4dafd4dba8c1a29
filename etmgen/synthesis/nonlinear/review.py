"""Holds every state that any search met against everything that the design will claim.

A design that fails is made again, with the counterexamples among the starts of every search. That
refuses a false claim of the spec, and lowers a figure that a search had put too high.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.numeric import Array, at_most
from etmgen.synthesis.nonlinear import claims
from etmgen.synthesis.nonlinear.checked_loop import CheckedLoop
from etmgen.synthesis.nonlinear.levels import NEAREST_EVER
from etmgen.synthesis.nonlinear.visits import Visits
from etmgen.synthesis.power_law import PowerLaw

_ATTEMPTS = 6
_KEPT = 20
_ROUNDING = 1e-9
# This alone refutes nothing, since the floor of G1 covers the core.
_IN_CORE = "V rises in the core"

Result = TypeVar("Result")


class _Refuted(InputError):
    pass


def until_unrefuted(attempt: Callable[[Visits], Result]) -> Result:
    log = Visits(is_open=True)
    try:
        for _ in range(_ATTEMPTS - 1):
            try:
                return attempt(log)
            except _Refuted:
                continue
        return attempt(log)
    finally:
        log.is_open = False


def core_notes(loop: CheckedLoop) -> list[str]:
    if (x := loop.model.log.rise_in_core) is None:
        return []
    place = loop.model.spell(x)
    return [
        f"V rises at {place}, so the loop may rest beside the operating point. That is under "
        "the level at which G1's bound ends."
    ]


def review(loop: CheckedLoop, least: PowerLaw) -> None:
    log = loop.model.log
    model = loop.model
    log.is_open = False
    found = []
    for x, held in log.take():
        for failure, fails in _failures(loop, least, x, held).items():
            if failure == _IN_CORE and fails.any():
                log.rise_in_core = x[fails][0]
            elif fails.any():
                found.append((failure, x[fails], held[fails]))
    if found:
        x, held = (np.concatenate([each[i] for each in found]) for i in (1, 2))
        V = model.V(x)
        orders = np.argsort(V), np.argsort(model.assured_decrease(x) / V**least.power)
        worst = np.concatenate([order[:_KEPT] for order in orders])
        log.counterexamples.append(x[worst])
        log.held.append(held[worst])
        log.rise_in_core = None
    log.is_open = True
    if found:
        failure, x, _ = found[0]
        cause = f"{failure} at {model.spell(x[0])}"
        raise _Refuted.at("lyapunov", cause, "look at the formulas there, or leave that point out")


def _failures(
    loop: CheckedLoop, least: PowerLaw, x: Array, held: Array
) -> dict[str, NDArray[np.bool]]:
    """The figures are taken as they are printed."""
    model = loop.model
    levels = loop.levels
    V = model.V(x)
    D = model.D(x)
    u = np.asfortranarray(model.k(x))
    from_region = loop.region.distance(x)
    from_centre = levels.box.distance(x)
    beyond_core = from_centre >= levels.box.nearest
    inside = (from_region <= 1) & ~(_printed(levels.top) < V)
    assured = D if model.alpha is None else model.assured_decrease(x)
    slowest = _printed(max(least.factor, 0.0)) * V**least.power
    holds: dict[str, Any] = {
        "V is not positive": V > 0,
        "V does not decrease": D > 0,
        "V falls more slowly than any search found": assured >= slowest,
        "the level set leaves the region": from_region < 1,
    }
    if limits := levels.limits:
        holds["the input is clamped"] = ((limits.least <= u) & (u <= limits.most)).all(axis=1)
    if levels.tolerance:
        is_within = (abs(x - model.rest) <= levels.widths).all(axis=1)
        holds["a state is beyond its tolerance"] = is_within | (_printed(levels.tolerance) < V)
    if model.alpha is not None:
        applies = (loop.region.distance(held) <= 1) & (model.V(held) <= levels.top)
        holds["the ISS inequality fails"] = ~applies | (claims.iss_margin(model, x, held) >= 0)
    failures = {failure: inside & beyond_core & ~true for failure, true in holds.items()}
    failures["a formula is not defined"] = inside & ~np.isfinite(V + D + u.sum(axis=1))
    failures[_IN_CORE] = inside & ~beyond_core & (from_centre >= NEAREST_EVER) & (D < 0)
    if loop.decreasing_level:
        wider = beyond_core & (_printed(loop.decreasing_level) >= V)
        failures["V does not decrease"] |= wider & ~(D > 0)
    return failures


def _printed(bound: float) -> float:
    return float(at_most(bound)) * (1 - _ROUNDING)
