"""Checks and operations on matrices that do not depend on the units of the states."""

import numpy as np
import scipy.linalg

from etmgen.errors import InputError
from etmgen.numeric import Array, symmetric
from etmgen.spec.matrices import Rows

EPS = float(np.finfo(np.float64).eps)


def is_definite(matrix: Array) -> bool:
    """Whether a symmetric matrix is positive definite by more than its rounding."""
    diagonal = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (diagonal > 0).all()):
        return False
    scale = np.sqrt(diagonal)
    return bool(np.linalg.eigvalsh(matrix / scale / scale[:, None])[0] > len(matrix) * EPS)


def symmetric_input(rows: Rows, key: str) -> Array:
    matrix = np.array(rows)
    scale = np.sqrt(abs(np.diag(matrix)))
    uneven = abs(matrix - matrix.T) > 1e-9 * (np.outer(scale, scale) + abs(matrix))
    if uneven.any():
        i, j = np.argwhere(uneven)[0]
        raise InputError.at(
            key,
            f"is not symmetric: entry [{i + 1}][{j + 1}] is {matrix[i, j]:.10g}, "
            f"but [{j + 1}][{i + 1}] is {matrix[j, i]:.10g}",
            "make the two equal",
        )
    return symmetric(matrix)


def definite_input(rows: Rows, key: str, fix: str) -> Array:
    matrix = symmetric_input(rows, key)
    if not is_definite(matrix):
        least = np.linalg.eigvalsh(matrix)[0]
        raise InputError.at(
            key, f"is not positive definite: its least eigenvalue is {least:.4g}", fix
        )
    return matrix


def balancing_scale(matrix: Array) -> Array:
    """Powers of two d for which diag(1/d) M diag(d) has rows and columns of like size."""
    # scipy casts the scales to integers on the way, which is harmless but flags a huge one.
    with np.errstate(invalid="ignore"):
        scale = scipy.linalg.matrix_balance(matrix, permute=False, separate=True)[1][0]
    return np.clip(scale, 2.0**-200, 2.0**200).astype(float)


def solve_stein(E: Array, weight: Array) -> Array:
    """X = E'XE + weight, solved in balanced coordinates."""
    scale = balancing_scale(E - np.diag(np.diag(E)))
    outer = np.outer(scale, scale)
    balanced = E * scale / scale[:, None]
    return np.asarray(scipy.linalg.solve_discrete_lyapunov(balanced.T, weight * outer) / outer)


def solve_lyapunov(closed: Array, Q: Array) -> Array:
    """P with closed' P + P closed = -Q, solved in balanced coordinates."""
    scale = balancing_scale(closed)
    outer = np.outer(scale, scale)
    balanced = closed * scale / scale[:, None]
    return symmetric(scipy.linalg.solve_continuous_lyapunov(balanced.T, -Q * outer) / outer)


def require_stable_pairs(poles: tuple[complex, ...], key: str) -> None:
    for pole in poles:
        if pole.real >= 0:
            cause = f"a pole at {spell_pole(pole)} is not stable"
            raise InputError.at(key, cause, "give every pole a negative real part")
        if poles.count(pole) != poles.count(pole.conjugate()):
            raise InputError.at(key, f"{pole:g} lacks its conjugate", f"add {pole.conjugate():g}")


def slowest_pole(matrix: Array) -> complex:
    poles = np.linalg.eigvals(matrix)
    return complex(poles[np.argmax(poles.real)])


def is_stable(matrix: Array) -> bool:
    """Whether every pole is left of the imaginary axis by more than its rounding."""
    scale = balancing_scale(matrix)
    rounding = 8 * len(matrix) * EPS * np.linalg.norm(matrix * scale / scale[:, None], 1)
    return bool(slowest_pole(matrix).real < -rounding)


def spell_pole(pole: complex) -> str:
    real = f"{pole.real + 0.0:.4g}"
    return f"{real} +/- {abs(pole.imag):.4g}j" if pole.imag else real
