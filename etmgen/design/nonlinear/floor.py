"""The level of V at which the C's rounding can use up a nonlinear design's decay.

The rounding is bounded at each seeded state. The level grows with a large operating point or
resting input, and with terms that cancel. G1's floor is this plus the level of the core, which is
the part of the region that is too near to rest to be sampled.
"""

from dataclasses import replace

import numpy as np

from etmgen.formats import Bounded, FloatFormat
from etmgen.model.nonlinear.routine import Routine
from etmgen.numeric import Array
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.power_law import PowerLaw


def rounding_level(
    model: ClosedLoop,
    supply: Routine,
    states: Array,
    law: PowerLaw,
    spare: float,
    format: FloatFormat,
) -> float:
    """Where the C's rounding can hold V up. It may use the share `spare` of the law's rate."""
    no_doubt = np.full(len(states), False)
    x = Bounded(states, format.unit * abs(states), no_doubt)
    u = model.on_states(*model.feedback).bounded(format, x)
    in_supply = supply.function.bounded(format, x, *((u, u) if model.alpha is None else (x,)))
    in_rates = model.plant.f.bounded(FloatFormat("float64"), replace(x, error=0 * states), u)
    error = in_supply.error[:, 0] + np.vecdot(
        abs(model.on_states(*model.gradient)(states)), in_rates.error
    )
    V = model.V(states)
    excess = np.nan_to_num(error - spare * law.factor * V**law.power, nan=np.inf)
    if not law.factor:
        return float(V[~(error <= model.D(states))].max(initial=0.0))
    # At a state where the error wins, V need be no higher than it is there.
    return 2 * float(np.minimum(np.maximum(excess / law.factor, 0) ** (1 / law.power), V).max())
