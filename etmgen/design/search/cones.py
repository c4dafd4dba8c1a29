"""Semidefinite programs, through Clarabel. Its answers are proposals, which the caller checks."""

import math
from collections.abc import Sequence

import numpy as np

from etmgen.design.search.budget import Budget
from etmgen.numeric import Array

# From here on, a factorisation made for dense blocks is the faster one.
_MANY_UNKNOWNS = 100


def minimise(
    objective: Array,
    cones: Sequence[tuple[Array, Array]],
    budget: Budget,
    tolerance: float,
    unit_row: Array | None = None,
) -> Array | None:
    """Each cone is a matrix and a stack: the one plus the unknowns times the other is semidefinite.

    `unit_row` times the unknowns is 1. None if the solver has shown that nothing fits.
    """
    import clarabel
    import scipy.sparse

    fixed = [] if unit_row is None else [unit_row]
    rows = np.vstack([*fixed, *(-vectors(stack).T for _, stack in cones)])
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    settings.max_iter = 60
    settings.max_threads = 1
    # The cones are dense, and the answer is checked anyway: these would only cost time.
    settings.chordal_decomposition_enable = settings.iterative_refinement_enable = False
    settings.direct_solve_method = "faer" if len(objective) > _MANY_UNKNOWNS else "qdldl"
    solver = clarabel.DefaultSolver(
        scipy.sparse.csc_matrix((len(objective), len(objective))),
        objective,
        scipy.sparse.csc_matrix(rows),
        np.concatenate([np.ones(len(fixed)), *(vectors(matrix) for matrix, _ in cones)]),
        [clarabel.ZeroConeT(1)] * len(fixed)
        + [clarabel.PSDTriangleConeT(len(matrix)) for matrix, _ in cones],
        settings,
    )
    with budget.polled() as is_spent:
        solver.set_termination_callback(lambda info: is_spent())
        solution = solver.solve()
    return None if "PrimalInfeasible" in str(solution.status) else np.array(solution.x)


def vectors(matrices: Array) -> Array:
    """Clarabel's form of a symmetric matrix: a triangle, with sqrt(2) off the diagonal."""
    i, j = np.tril_indices(matrices.shape[-1])
    return np.asarray(matrices[..., i, j] * np.where(i == j, 1.0, math.sqrt(2)))


def basis(n: int) -> Array:
    """The symmetric matrices whose vectors are the unit vectors."""
    i, j = np.tril_indices(n)
    matrices = np.zeros((len(i), n, n))
    k = np.arange(len(i))
    matrices[k, i, j] = matrices[k, j, i] = np.where(i == j, 1.0, math.sqrt(0.5))
    return matrices
