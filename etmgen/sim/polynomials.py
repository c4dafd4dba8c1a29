"""The first root in (0, 1] of many polynomials at once. Coefficients rise along the last axis."""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from etmgen.numeric import Array

_MOST_ITERATIONS = 100


def powers(points: Array, terms: int) -> Array:
    return np.vander(points, terms, increasing=True).astype(float, copy=False)


def sign_changes(coefficients: Array) -> NDArray[np.intp]:
    """An upper bound on the roots in (0, 1], which is exact when it is 0 or 1.

    It is Descartes' rule on the Bernstein coefficients, so it sees even the briefest dip.
    """
    positive = coefficients @ _to_bernstein(coefficients.shape[-1]) > 0
    return np.asarray(np.count_nonzero(positive[..., 1:] != positive[..., :-1], axis=-1))


def only_root(coefficients: Array) -> Array:
    """For polynomials positive at 0 and not at 1: Newton's method, kept inside a bracket."""
    terms = coefficients.shape[-1]
    slopes = coefficients[:, 1:] * np.arange(1, terms)
    low = np.zeros(len(coefficients))
    high = np.ones(len(coefficients))
    point = coefficients[:, 0] / (coefficients[:, 0] - np.minimum(coefficients.sum(axis=1), 0))
    with np.errstate(divide="ignore", invalid="ignore"):
        for _ in range(_MOST_ITERATIONS):
            basis = powers(point, terms)
            value = np.vecdot(coefficients, basis)
            low = np.where(value > 0, point, low)
            high = np.where(value > 0, high, point)
            newton = point - value / np.vecdot(slopes, basis[:, :-1])
            better = np.where((newton >= low) & (newton <= high), newton, (low + high) / 2)
            if (abs(better - point) <= 1e-11 * point).all():
                break
            point = better
    return better


@cache
def _to_bernstein(terms: int) -> Array:
    order = range(terms)
    return np.array([[math.comb(j, k) / math.comb(terms - 1, k) for j in order] for k in order])
