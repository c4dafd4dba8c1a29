"""The gain, always as u = Kx, from K with its law, from LQR weights or from poles."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from etmgen.errors import InputError
from etmgen.model import matrices
from etmgen.model.sampled import SampledModel
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.matrices import Rows
from etmgen.spec.sections import ControllerSection, Weights


@dataclass(frozen=True)
class Gain:
    K: Array
    source: str
    notes: tuple[str, ...] = ()


def find_gain(A: Array, B: Array, controller: ControllerSection) -> Gain:
    if controller.lqr is not None:
        return _from_weights(A, B, controller.lqr)
    if controller.poles is not None:
        return _from_poles(A, B, controller.poles)
    return _as_given(A, B, controller)


def sampled_gain(model: SampledModel, spec: Spec) -> Gain:
    """The same, where only the sampled loop need be stable. A given gain is not judged here."""
    controller = spec.controller
    A, B = model.per_second
    if controller.dlqr:
        return _from_weights(*model.whole, controller.dlqr, "dlqr")
    if controller.K:
        return Gain(signed(controller.K, controller), f"given as {controller.law}")
    if spec.plant.Ad and controller.poles:
        return _from_poles(A, B, tuple((pole - 1) / model.step for pole in controller.poles))
    return find_gain(*model.at_rest, controller)


def signed(gain: Rows, controller: ControllerSection) -> Array:
    return np.asarray(np.array(gain) * (-1 if controller.law == "u = -Kx" else 1) + 0.0)


def _as_given(A: Array, B: Array, controller: ControllerSection) -> Gain:
    negated = controller.law == "u = -Kx"
    K = signed(controller.K or (), controller)
    if matrices.is_stable(A + B @ K):
        return Gain(K, f"given as {controller.law}")
    pole = matrices.spell_pole(matrices.slowest_pole(A + B @ K))
    cause = f"the closed loop is not stable with {controller.law}: it has a pole at {pole}"
    if matrices.is_stable(A - B @ K):
        other = "u = Kx" if negated else "u = -Kx"
        fix = f"it is stable with the other sign, so you probably mean `law: {other}`"
        raise InputError.at("controller.law", cause, fix)
    raise InputError.at("controller.K", cause, "check A, B and K, or let lqr or poles find a gain")


def _from_weights(A: Array, B: Array, weights: Weights, kind: str = "lqr") -> Gain:
    """For dlqr, A and B are those of a tick."""
    key = f"controller.{kind}"
    Q = matrices.symmetric_input(weights.Q, f"{key}.Q")
    R = matrices.definite_input(weights.R, f"{key}.R", "give every input a weight above 0")
    eigenvalues = np.linalg.eigvalsh(Q)
    indefinite = eigenvalues[0] < -1e-9 * abs(eigenvalues).max()
    flaw = f"is not positive semidefinite: its least eigenvalue is {eigenvalues[0]:.3g}"
    if np.diag(Q).min() < 0:
        raise InputError.at(f"{key}.Q", flaw, "use weights of 0 or more")
    with suppress(ValueError):
        if kind == "lqr":
            K = -np.linalg.solve(R, B.T @ scipy.linalg.solve_continuous_are(A, B, Q, R)) + 0.0
            is_stable = matrices.is_stable(A + B @ K)
        else:
            BX = B.T @ scipy.linalg.solve_discrete_are(A, B, Q, R)
            K = -np.linalg.solve(R + BX @ B, BX @ A) + 0.0
            is_stable = abs(np.linalg.eigvals(A + B @ K)).max() < 1 - 1e-14
        if is_stable:
            # Published weights are often indefinite by their rounding. Only stability matters.
            notes = (f"{key}.Q {flaw}. The gain still stabilises.",) if indefinite else ()
            source = "from discrete LQR weights" if kind == "dlqr" else "from LQR weights"
            return Gain(K.astype(float), source, notes)
    if indefinite:
        raise InputError.at(f"{key}.Q", flaw, "make the off-diagonal weights smaller")
    raise InputError.at(
        key,
        "no gain from these weights makes the closed loop stable",
        "check that B can move every mode that is not stable, and that Q weights each of them",
    )


def _from_poles(A: Array, B: Array, poles: tuple[complex, ...]) -> Gain:
    key = "controller.poles"
    matrices.require_stable_pairs(poles, key)
    K = place_poles(A, B, poles, key, "inputs")
    if K is None:
        raise InputError.at(
            key,
            "they cannot be placed: the plant is not controllable, or nearly so",
            "check A and B, or use lqr, which leaves stable modes that B cannot move alone",
        )
    return Gain(K, "from poles")


def place_poles(
    A: Array, B: Array, poles: tuple[complex, ...], key: str, columns: str
) -> Array | None:
    """K for which A + BK has the poles. `columns` says what the columns of B are, for messages."""
    # Columns that act alike count once.
    independent = scipy.linalg.orth(B.T) if np.linalg.matrix_rank(B) < B.shape[1] else None
    reduced = B if independent is None else B @ independent
    rank = reduced.shape[1]
    repeats = max(Counter(poles).values())
    if repeats > rank > 1:
        cause = f"a pole is repeated {repeats} times, but {rank} {columns} can place it only {rank}"
        raise InputError.at(key, cause, "move the repeated poles slightly apart")
    try:
        K = _ackermann(A, reduced, poles) if repeats > rank else _place(A, reduced, poles)
        if _has_poles(A + reduced @ K, poles):
            return (K if independent is None else independent @ K) + 0.0
    except ValueError:
        pass
    return None


def _place(A: Array, B: Array, poles: tuple[complex, ...]) -> Array:
    import scipy.signal  # takes a second

    return -np.asarray(scipy.signal.place_poles(A, B, np.array(poles)).gain_matrix, dtype=float)


def _ackermann(A: Array, B: Array, poles: tuple[complex, ...]) -> Array:
    """For one input and repeated poles, which scipy does not place."""
    powers = [np.linalg.matrix_power(A, k) for k in range(len(A) + 1)]
    controllability = np.hstack([power @ B for power in powers[:-1]])
    wanted = np.tensordot(np.poly(poles).real[::-1], powers, 1)
    return -np.asarray(np.linalg.solve(controllability, wanted)[-1:], dtype=float)


def _has_poles(closed: Array, poles: tuple[complex, ...]) -> bool:
    # Coefficients, because repeated eigenvalues are computed far less accurately than they are.
    matches = np.allclose(np.poly(closed).real, np.poly(poles).real, rtol=1e-4, atol=0)
    return matches and matrices.is_stable(closed)
