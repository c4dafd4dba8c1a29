"""The observer's gain, for the estimate that takes in each sample at once.

estimate = prediction + L (y - C prediction)
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from etmgen.errors import InputError
from etmgen.model import matrices
from etmgen.model.sampled import SampledModel, sampled
from etmgen.numeric import Array, symmetric
from etmgen.spec.sections import Observer
from etmgen.synthesis.gain import place_poles


@dataclass(frozen=True)
class ObserverGain:
    L: Array
    source: str


def find_observer(
    model: SampledModel, C: Array, given: Observer, is_discrete: bool
) -> ObserverGain:
    """For a discrete plant, the poles, L and the covariances are discrete too."""
    A = model.at_rest[0]
    transition = model.whole.transition
    step = model.step
    if given.poles is not None:
        if not is_discrete:
            matrices.require_stable_pairs(given.poles, "observer.poles")
        changes = [p - 1 if is_discrete else complex(np.expm1(p * step)) for p in given.poles]
        gain = ObserverGain(_from_poles(transition, C, changes, step), "from poles")
    elif given.L is not None:
        L = np.array(given.L)
        L = _from_predictor(transition, C, L) if is_discrete else _from_continuous(A, C, L, step)
        gain = ObserverGain(L, "from the given L")
    else:
        noise = _process_noise(given)
        noise = noise if is_discrete else _gathered(A, noise, step)
        gain = ObserverGain(_from_noise(transition, C, noise, given), "from noise covariances")
    if abs(np.linalg.eigvals(transition - gain.L @ C @ transition)).max() >= 1 - 1e-12:
        raise InputError.at(
            "observer",
            f"its error does not decay at a step of {step:g} s",
            "give observer.poles, which are placed for the sampled plant, or shorten the step",
        )
    return gain


def _from_poles(transition: Array, C: Array, changes: list[complex], step: float) -> Array:
    """Placed in differences per second, which stay apart where exp(pole step) crowds at 1."""
    key = "observer.poles"
    rates = tuple(change / step for change in changes)
    change = (transition - np.eye(len(transition))) / step
    K = place_poles(change.T, (C @ transition).T, rates, key, "measurements")
    if K is None:
        cause = "they cannot be placed: the samples do not show every mode, or barely"
        fix = (
            "check that the state is observable from C, and leave a mode that dies within a step "
            "where it is; or give noise covariances"
        )
        raise InputError.at(key, cause, fix)
    return -step * K.T


def _from_continuous(A: Array, C: Array, L: Array, step: float) -> Array:
    """What the continuous observer makes of an innovation in one step."""
    if not matrices.is_stable(A - L @ C):
        pole = matrices.spell_pole(matrices.slowest_pole(A - L @ C))
        flipped = matrices.is_stable(A + L @ C)
        fix = "change its sign" if flipped else "check C and L, or give observer.poles"
        raise InputError.at("observer.L", f"A - LC is not stable: it has a pole at {pole}", fix)
    return sampled(A - L @ C, L, step)[1]


def _from_predictor(transition: Array, C: Array, L: Array) -> Array:
    """Ours has the same poles, and takes each sample in a tick sooner."""
    if (radius := abs(np.linalg.eigvals(transition - L @ C)).max()) >= 1:
        flipped = abs(np.linalg.eigvals(transition + L @ C)).max() < 1
        fix = "change its sign" if flipped else "check C and L, or give observer.poles"
        cause = f"Ad - LC is not stable: it has a pole of size {radius:.4g}"
        raise InputError.at("observer.L", cause, fix)
    return np.linalg.lstsq(transition, L, rcond=1e-9)[0].astype(float)


def _process_noise(given: Observer) -> Array:
    key = "observer.process_noise"
    intensity = matrices.symmetric_input(given.process_noise or (), key)
    if np.linalg.eigvalsh(intensity)[0] < -1e-9 * abs(intensity).max():
        raise InputError.at(key, "is not positive semidefinite", "use intensities of 0 or more")
    return intensity


def _from_noise(transition: Array, C: Array, gathered: Array, given: Observer) -> Array:
    """The stationary Kalman filter, for the covariance that the state gathers in a tick."""
    assert given.measurement_noise is not None
    R = matrices.definite_input(
        given.measurement_noise, "observer.measurement_noise", "give each a variance above 0"
    )

    def gain(X: Array) -> Array:
        return np.asarray(np.linalg.solve(C @ X @ C.T + R, C @ X).T, dtype=float)

    try:
        L = gain(scipy.linalg.solve_discrete_are(transition.T, C.T, gathered, R).astype(float))
        # scipy's solution can be off by 1e-8, which would make the C differ between machines.
        for _ in range(2):
            passed = transition @ L
            L = gain(
                matrices.solve_stein((transition - passed @ C).T, gathered + passed @ R @ passed.T)
            )
    except ValueError:
        raise InputError.at(
            "observer",
            "no filter for these covariances has a decaying error",
            "check that C sees every mode that is not stable, and that process_noise moves each",
        ) from None
    return L


def _gathered(A: Array, intensity: Array, step: float) -> Array:
    """The covariance that white noise builds up in a step: a very short piece, then doubled."""
    doublings = 10 + max(0, math.ceil(math.log2(1 + np.linalg.norm(A, 1) * step)))
    piece = math.ldexp(step, -doublings)
    half = scipy.linalg.expm(A * piece / 2)
    total = piece * half @ intensity @ half.T
    moved = half @ half
    for _ in range(doublings):
        total = total + moved @ total @ moved.T
        moved = moved @ moved
    return symmetric(total)
