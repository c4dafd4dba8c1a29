"""The level of V within which the loop may rest, and one to suit the noise."""

import math

import numpy as np

from etmgen.design.bounds.estimator_error import ErrorSystem
from etmgen.model.matrices import solve_stein
from etmgen.model.sampled import sampled
from etmgen.model.system import System
from etmgen.numeric import Array, at_least
from etmgen.spec import Spec
from etmgen.spec.signals import spread

# The suggested level is this many times the mean V that noise alone causes.
LEVEL_OVER_NOISE = 25


def tolerance_level(spec: Spec, sizes: Array) -> float:
    """The largest level set of V inside the tolerances. `sizes` is the extent of V = 1."""
    if spec.trigger.tolerance is None:
        return 0.0
    tolerances = np.array(spec.watched_tolerances)
    return float((tolerances / sizes).min()) ** 2


def sizes_at(level: float, sizes: Array) -> Array | None:
    """The tolerance that gives this level, in round figures."""
    if not level:
        return None
    return np.array([float(at_least(size, 2)) for size in math.sqrt(level) * sizes])


def noise_variance(spec: Spec) -> Array:
    noise, quantum = (
        np.array(spread(amounts, spec.outputs))
        for amounts in (spec.scenario.noise, spec.scenario.quantisation)
    )
    return np.diag(noise**2 + quantum**2 / 12)


def level_for_noise(
    spec: Spec, system: System, root: Array, interval: float, errors: ErrorSystem
) -> float:
    """An estimate of the level at which the scenario's noise seldom causes an update."""
    variance = noise_variance(spec)
    if not variance.any():
        return 0.0
    spread_of_q = solve_stein(errors.E.T, errors.from_noise @ variance @ errors.from_noise.T)
    seen = errors.gap @ spread_of_q @ errors.gap.T
    seen += errors.gap_from_noise @ variance @ errors.gap_from_noise.T

    # An update holds its share of the noise for a whole interval, which moves the state itself.
    kick = sampled(system.A, system.B, interval)[1] @ system.K
    return LEVEL_OVER_NOISE * float(np.trace(root @ (seen + kick @ seen @ kick.T) @ root.T))
