"""The first time at which a fresh input can stop satisfying the rule: tau_exact and max_step.

Right after an update w = 0 and eta >= 0, so the continuous rule cannot fire while the block for x
of M(t) + theta Phi(t)'S Phi(t) is positive definite. The static rule has only the second term. For
theta = 0 and for the envelope rule, the time at which that is lost is max_step.

A dip of the least eigenvalue that leaves no trace on the scan's grid would be missed, which is why
G5 is no proof. G1 and G2 do not rest on the scan, since M is factored at the actual step.

For the static rule, a fast stable mode that the gain does not see shrinks that eigenvalue to the
size of rounding. The scan stops there, since the faintest coupling would make the crossing real.
The figure is then a lower bound, and can be several times too short.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from etmgen.numeric import Array
from etmgen.synthesis.held_loop import HeldLoop, Span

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

    A scan of the least eigenvalue, which also looks into each of its dips, brackets the time, and
    bisection narrows it. The result is checked numerically, not proved.
    """
    bracket = _scan(loop, theta) if loop.input_acts else None
    if bracket is None:
        return FirstLoss(math.inf, np.linalg.eigh(loop.S[: loop.n, : loop.n])[1][:, 0])
    good, width = bracket
    while width > _RELATIVE_WIDTH * good.duration:
        width /= 2
        middle = loop.join(good, loop.over(width))
        if _least(loop, middle, theta) > 0:
            good = middle
    return FirstLoss(good.duration, np.linalg.eigh(_form(loop, good, theta))[1][:, 0])


def _scan(loop: HeldLoop, theta: float) -> tuple[Span, float] | None:
    """A span that holds, and the distance from it to one that does not."""
    recent: list[tuple[Span, float]] = []
    for span in _grid(loop):
        least = _least(loop, span, theta)
        if least <= 0 and recent:
            return recent[-1][0], span.duration - recent[-1][0].duration
        recent = [*recent[-2:], (span, least)]
        if len(recent) == 3:
            (first, before), (_, middle), _ = recent
            # A parabola that reaches zero between the points at least doubles on one side.
            if middle <= min(before, least) and 2 * middle < max(before, least):
                width = _into_dip(loop, first, span.duration - first.duration, theta)
                if width is not None:
                    return first, width
    return None


def _grid(loop: HeldLoop) -> Iterator[Span]:
    # Until this time, Phi'S Phi cannot have moved by the least eigenvalue of Sxx.
    ratio = np.linalg.eigvalsh(loop.S[: loop.n, : loop.n])[0] / np.linalg.norm(loop.S, 2)
    start = math.log1p(ratio) / (4 * float(np.linalg.norm(loop.F, 2)))
    frequency = abs(np.linalg.eigvals(loop.F).imag).max() / (2 * math.pi)
    for _ in range(_MOST_DOUBLINGS):
        points = max(_POINTS_PER_DOUBLING, math.ceil(_POINTS_PER_PERIOD * frequency * start))
        points = min(points, _MOST_POINTS)
        span = loop.over(start)
        piece = loop.over(start / points)
        for _ in range(points):
            yield span
            span = loop.join(span, piece)
        start *= 2


def _into_dip(loop: HeldLoop, start: Span, width: float, theta: float) -> float | None:
    """A distance from `start` at which the form is lost, if the dip within `width` is that deep."""
    low = 0.0
    high = width
    while high - low > 1e-5 * width:
        thirds = (2 * low + high) / 3, (low + 2 * high) / 3
        left, right = (_least(loop, loop.join(start, loop.over(t)), theta) for t in thirds)
        if min(left, right) <= 0:
            return thirds[0] if left <= 0 else thirds[1]
        low, high = (low, thirds[1]) if left < right else (thirds[0], high)
    return None


def _form(loop: HeldLoop, span: Span, theta: float) -> Array:
    increment = span.increment[: loop.n, : loop.n]
    if theta == 0:
        return increment
    moved = span.transition[:, : loop.n]
    supply = moved.T @ loop.S @ moved
    return supply if math.isinf(theta) else increment + theta * supply


def _least(loop: HeldLoop, span: Span, theta: float) -> float:
    return float(np.linalg.eigvalsh(_form(loop, span, theta))[0])
