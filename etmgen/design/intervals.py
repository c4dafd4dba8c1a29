"""The first time at which a fresh input can stop satisfying the rule: tau_exact and max_step."""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.design.held_loop import HeldLoop, Span
from etmgen.numeric import Array

_POINTS_PER_DOUBLING = 16
_POINTS_PER_PERIOD = 16
_MOST_POINTS = 4096
_MOST_DOUBLINGS = 400
_RELATIVE_WIDTH = 1e-11


@dataclass(frozen=True)
class FirstLoss:
    time: float
    direction: Array
    """The unit state, in the loop's coordinates, that attains it."""


def first_loss(loop: HeldLoop, theta: float) -> FirstLoss:
    """When [M + theta Phi'S Phi]xx stops being positive definite. The static rule is theta = inf.

    A scan brackets the time and bisection narrows it. A dip between two points of the scan
    would be missed, so the result is checked numerically, not proved.
    """
    bracket = _scan(loop, theta) if loop.input_acts else None
    if bracket is None:
        return FirstLoss(math.inf, np.linalg.eigh(loop.S[: loop.n, : loop.n])[1][:, 0])
    good, width = bracket
    while width > _RELATIVE_WIDTH * good.duration:
        width /= 2
        middle = loop.join(good, loop.over(width))
        if _holds(loop, middle, theta):
            good = middle
    return FirstLoss(good.duration, np.linalg.eigh(_form(loop, good, theta))[1][:, 0])


def _scan(loop: HeldLoop, theta: float) -> tuple[Span, float] | None:
    """The last span that holds, and the distance from it to one that does not."""
    # Until this time, Phi'S Phi cannot have moved by the least eigenvalue of Sxx.
    ratio = np.linalg.eigvalsh(loop.S[: loop.n, : loop.n])[0] / np.linalg.norm(loop.S, 2)
    start = math.log1p(ratio) / (4 * float(np.linalg.norm(loop.F, 2)))
    frequency = abs(np.linalg.eigvals(loop.F).imag).max() / (2 * math.pi)
    for _ in range(_MOST_DOUBLINGS):
        points = max(_POINTS_PER_DOUBLING, math.ceil(_POINTS_PER_PERIOD * frequency * start))
        points = min(points, _MOST_POINTS)
        good, piece = loop.over(start), loop.over(start / points)
        for _ in range(points):
            later = loop.join(good, piece)
            if not _holds(loop, later, theta):
                return good, piece.duration
            good = later
        start *= 2
    return None


def _form(loop: HeldLoop, span: Span, theta: float) -> Array:
    increment = span.increment[: loop.n, : loop.n]
    if theta == 0:
        return increment
    moved = span.transition[:, : loop.n]
    supply = moved.T @ loop.S @ moved
    return supply if math.isinf(theta) else increment + theta * supply


def _holds(loop: HeldLoop, span: Span, theta: float) -> bool:
    try:
        np.linalg.cholesky(_form(loop, span, theta))
    except np.linalg.LinAlgError:
        return False
    return True
