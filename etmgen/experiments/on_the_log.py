"""Counts what a design would have done on the scenario's log."""

import numpy as np

from etmgen.design import Design
from etmgen.design.common.log_outcome import LogOutcome
from etmgen.numeric import Array
from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Periods


class _FirstRun:
    """Keeps the output and the messages of the run that meets the recording itself."""

    def __init__(self, design: Design) -> None:
        self._row = design.wiring.C[0]
        self.outputs: list[Array] = []
        self.messages = 0

    def __call__(self, samples: Samples) -> None:
        own = samples.select(samples.run == 0)
        self.outputs.append(own.x @ self._row)
        self.messages += int(own.messages.sum())


def counted_on_log(simulation: Simulation) -> LogOutcome | None:
    """None if the scenario has no log."""
    design = simulation.design
    if design.spec.scenario.log is None:
        return None
    runs = len(simulation.runs.initial)
    triggered = _FirstRun(design)
    every_tick = _FirstRun(design)
    simulation.run([triggered])
    simulation.observe(Periods(np.full(runs, design.step), np.zeros(runs)), every_tick)
    with np.errstate(over="ignore", invalid="ignore"):
        apart = np.concatenate(triggered.outputs) - np.concatenate(every_tick.outputs)
    return LogOutcome(triggered.messages, every_tick.messages, float(abs(apart).max()))
