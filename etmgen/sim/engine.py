"""Runs a batch: in the compiled loop where that can be done, and with the reference otherwise."""

from collections.abc import Sequence

import numpy as np

from etmgen.design import Design, as_linear
from etmgen.progress import Progress, part_of, silent
from etmgen.reference.many_plants import ManyPlants
from etmgen.sim.batch import Batch
from etmgen.sim.fast_library import Library, compiled_loop
from etmgen.sim.fast_runs import CompiledRuns
from etmgen.sim.fixed_step import run_fixed_step
from etmgen.sim.linear_parts import is_plain_linear, true_plant_rows
from etmgen.sim.samples import Listener
from etmgen.sim.tally import Tally


def fast_loop(design: Design, on_other_plants: bool = False) -> Library | None:
    """The one choice between the two. Whatever the compiled loop does not know gets None."""
    has_jitter = on_other_plants and design.spec.uncertain and design.spec.uncertain.step
    keeps_room = design.counts and design.traits.restarts
    has_memory = design.memory_share < 1
    averages_counts = design.counts and (has_memory or design.lead)
    nodes_have_memory = has_memory and design.spec.sends == "measurement"
    if has_jitter or keeps_room or averages_counts or nodes_have_memory:
        return None
    return compiled_loop() if is_plain_linear(design) else None


def lacks_compiler(design: Design) -> bool:
    return is_plain_linear(design) and compiled_loop() is None


def run_batch(
    batch: Batch, tally: Tally, observers: Sequence[Listener] = (), progress: Progress = silent
) -> Tally:
    """Adds the runs to the tally. The observers are given every tick."""
    library = fast_loop(batch.design, batch.plants is not None)
    # A loop that diverges is a result to report, not an error.
    with np.errstate(over="ignore", invalid="ignore"):
        if library is None:
            for samples in run_fixed_step(batch):
                for observe in (tally.see, *observers):
                    observe(samples)
                progress(float(samples.t[-1]) / batch.design.step / batch.ticks)
            return tally
        plants = [true := true_plant_rows(batch.design)]
        if batch.plants is not None:
            others = ManyPlants(as_linear(batch.design), batch.plants)
            plants = [true._replace(carrier=carrier) for carrier in others.carriers]
        each = batch.runs // len(plants)
        for index, plant in enumerate(plants):
            runs = CompiledRuns(
                batch, plant, range(index * each, (index + 1) * each), tally, library
            )
            runs.run(observers, part_of(progress, index, len(plants)))
    return tally
