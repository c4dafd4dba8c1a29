"""Points beside the surfaces on which a formula can change abruptly.

A narrow bump or step lies where the argument of a function, or the base of a power, vanishes.
Points spread over the region would pass it by.
"""

from dataclasses import replace

import numpy as np
import sympy

from etmgen.model.nonlinear.symbolic import Expr
from etmgen.numeric import Array
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.nonlinear.sampling import Box, seeded_shares

_STARTS = 400
_NEWTON_STEPS = 25
_COPIES = 8
# How far the points are from their seam, as shares of the box.
_NEAREST = 1e-9
_FARTHEST = 1e-1


def seams_of(model: ClosedLoop) -> list[Expr]:
    found = {
        model.under_feedback(node.args[0])
        for formula in (*model.plant.rates, *model.feedback, model.level)
        for node in formula.atoms(sympy.Function, sympy.Pow)
        if not isinstance(node, sympy.sin | sympy.cos)
        and not (node.is_Pow and node.base.is_Symbol and node.exp.is_Integer and node.exp > 0)
    }
    return sorted((seam for seam in found if seam.free_symbols), key=sympy.default_sort_key)


def with_seeds(model: ClosedLoop, box: Box) -> Box:
    """Every search of this box then starts from the seams too, and from known counterexamples."""
    return replace(box, seeds=np.vstack([*model.log.counterexamples, beside_seams(model, box)]))


def beside_seams(model: ClosedLoop, box: Box) -> Array:
    seams = seams_of(model)
    random = np.random.default_rng(2)
    if not seams:
        return np.empty((0, len(box.low)))
    x = box.at(random.permutation(seeded_shares(len(box.low), box.nearest))[:_STARTS])
    # Each point heads for one seam or for several, since a bump may lie where they cross.
    chosen = random.random((len(seams), len(x))) < random.random(len(x)) ** 2
    chosen[random.integers(len(seams), size=len(x)), np.arange(len(x))] = True
    functions = [model.on_states(seam, *map(seam.diff, model.plant.x)) for seam in seams]
    for _ in range(_NEWTON_STEPS):
        for function, rows in zip(functions, chosen, strict=True):
            found = function(x[rows])
            slope = found[:, 1:] * box.size
            move = found[:, :1] * slope / (slope**2).sum(axis=1, keepdims=True) * box.size
            x[rows] = np.clip(x[rows] - np.where(np.isfinite(move), move, 0.0), box.low, box.high)
    x = np.tile(x, (_COPIES, 1))
    distance = np.exp(random.uniform(np.log(_NEAREST), np.log(_FARTHEST), (len(x), 1)))
    return np.clip(x + distance * box.size * random.standard_normal(x.shape), box.low, box.high)
