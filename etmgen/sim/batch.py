"""Fixed-step runs that are made side by side."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.sim.timings import Timing


@dataclass(frozen=True, eq=False)
class Batch:
    """The runs from `initial`, made `copies` times over with the same noise and losses."""

    design: Design
    initial: Array
    ticks: int
    judge: Design
    """Whose weights measure the cost."""
    resting_input: Callable[[NDArray[np.intp], int], Array]
    """From some ticks and the number of runs, by tick and run."""
    copies: int = 1
    timing: Timing | None = None
    plants: Array | None = None
    """For each copy a point of the uncertain set, in place of the scenario's plant."""
    input_gains: Array | None = None
    """For each run, a factor on what the actuator gives the plant."""

    @property
    def runs(self) -> int:
        return self.copies * len(self.initial)

    @property
    def has_exact_cost(self) -> bool:
        """Otherwise the error's cost is by the trapezoid rule."""
        model = self.design.spec.plant
        true = self.design.spec.scenario.plant
        is_other = self.plants is not None or self.input_gains is not None
        is_plain = not (model.dynamics or model.Ad or model.dead_time or (true and true.dead_time))
        if self.design.spec.scenario.log:
            return False
        return self.judge.cost_weight is not None and is_plain and not is_other
