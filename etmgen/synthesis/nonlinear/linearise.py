"""The plant about its operating point, and how far a quadratic V from there can be trusted."""

import numpy as np
import sympy

from etmgen.errors import InputError
from etmgen.model.nonlinear.dynamics import Dynamics, spell_point
from etmgen.model.nonlinear.symbolic import Expr, exact
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.signals import spread
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.nonlinear.discontinuities import with_seeds
from etmgen.synthesis.nonlinear.sampling import Box, minimise

_RADII = np.geomspace(1e-6, 1, 60)
_MOST_SHRINKS = 40


def resting_input(plant: Dynamics, spec: Spec, x: Array) -> Array:
    """The spec's, or else the one that Newton's method finds from zero."""
    given = spec.plant.operating_point.u
    u = np.array(spread(given, spec.inputs))
    for _ in range(0 if given is not None else 30):
        rates = plant.f(x, u)
        B = plant.jacobians(x, u)[1]
        if not (rates.any() and np.isfinite(rates).all() and np.isfinite(B).all()):
            break
        # A force that enters squared has no slope at zero.
        u = u - np.linalg.lstsq(B, rates)[0] if B.any() else u + 1
    return np.array([float(f"{value:.14g}") if abs(value) > 1e-12 else 0.0 for value in u])


def linearised(plant: Dynamics, x: Array, u: Array) -> tuple[Array, Array]:
    A, B = plant.jacobians(x, u)
    if not (np.isfinite(A).all() and np.isfinite(B).all()):
        cause = f"has no derivative at {spell_point(plant.x + plant.u, np.append(x, u))}"
        raise InputError.at(
            "plant.dynamics", cause, "move the operating point, or give a feedback with its V"
        )
    # sin(pi) is 1e-16 in doubles, which would cost the C a multiply.
    scale = 1e-14 * np.maximum(abs(A).max(axis=1), abs(B).max(axis=1))[:, None]
    return A * (abs(A) > scale) + 0.0, B * (abs(B) > scale) + 0.0


def linear_feedback(plant: Dynamics, rest: Array, u: Array, K: Array) -> tuple[Expr, ...]:
    gain = sympy.Matrix(K.shape[0], K.shape[1], [exact(entry) for entry in K.ravel()])
    return tuple(gain * sympy.Matrix(plant.deviations(rest)) + sympy.Matrix([*map(exact, u)]))


def quadratic_level(plant: Dynamics, rest: Array, P: Array) -> Expr:
    e = plant.deviations(rest)
    pairs = zip(*np.triu_indices(len(P)), strict=True)
    return sympy.Add(*(exact(P[i, j] * (1 if i == j else 2)) * e[i] * e[j] for i, j in pairs))


def level_within(P: Array, box: Box) -> float:
    room = np.minimum(box.centre - box.low, box.high - box.centre)
    return float((room**2 / np.diag(np.linalg.inv(P))).min())


def decreasing_level(model: ClosedLoop, P: Array, most: float, rate: float = 0.0) -> float:
    """The largest level up to `most` within which V = e'Pe was found to fall faster than `rate`.

    It is 0 if there is none.
    """
    level = _along_rays(model, P, most, rate)
    if not level:
        # The set may be smaller than the rays resolve.
        level = _along_rays(model, P, most * _RADII[1] ** 2, rate)

    def level_if_slow(x: Array) -> Array:
        V = model.V(x)
        return np.where(model.D(x) > rate * V, np.inf, V)

    # The rays step over narrow features.
    for _ in range(_MOST_SHRINKS if level else 0):
        box = with_seeds(model, box_around(model, P, level))
        if not len(box.seeds) or (lowest := box.least(level_if_slow)[0]) > level:
            return level
        level = 0.99 * lowest * model.log.caution
    return 0.0


def box_around(model: ClosedLoop, P: Array, level: float) -> Box:
    rest = np.array(model.rest)
    extent = np.sqrt(level * np.diag(np.linalg.inv(P)))
    return Box(rest - extent, rest + extent, rest)


def _along_rays(model: ClosedLoop, P: Array, most: float, rate: float) -> float:
    to_states = np.linalg.inv(np.linalg.cholesky(P)) * np.sqrt(most)
    rest = np.array(model.rest)

    def first_loss(shares: Array) -> Array:
        """Along each ray, as a share of the radius of `most`."""
        rays = shares / np.linalg.norm(shares, axis=1, keepdims=True) @ to_states

        def falls(radii: Array) -> np.ndarray[tuple[int, ...], np.dtype[np.bool]]:
            return model.D(rest + radii[..., None] * rays) > rate * most * radii**2

        lost = ~falls(np.broadcast_to(_RADII[:, None], (len(_RADII), len(rays))))
        first = lost.argmax(axis=0)
        good = _RADII[np.maximum(first - 1, 0)]
        bad = _RADII[first]
        for _ in range(12):
            middle = (good + bad) / 2
            holds = falls(middle)
            good = np.where(holds, middle, good)
            bad = np.where(holds, bad, middle)
        return np.where(lost.any(axis=0), good * ~lost[0], 1.0)

    radius = minimise(first_loss, len(P), 1.0, 1.0)[0]
    return most * radius**2 * (1.0 if radius == 1 else 0.99)
