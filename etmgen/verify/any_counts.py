"""Calls integer C from any state that its struct can have, with any arguments at all.

A closed loop seldom reaches a limit or the end of a field, so it would miss an edit to those.
"""

import numpy as np
from numpy.typing import NDArray

from etmgen.formats import Fixed
from etmgen.model.counts import LEAST, MOST
from etmgen.model.wiring import Ends
from etmgen.sim.scenario import SEED
from etmgen.step.program import Whole
from etmgen.verify.harnessed import HarnessedController

_WILD_SHARE = 0.05


def call_with_any_counts(controller: HarnessedController, runs: int) -> None:
    """The controller's `exact` check judges the results."""
    program = controller.design.program
    counts = controller.design.counts
    random = np.random.default_rng(SEED)
    assert counts
    of_inputs = {program.sample: counts.samples, program.command: counts.inputs}
    for setter in program.setters:
        ends = setter.signal.ends_in_counts(controller.design.wiring, counts)
        of_inputs |= dict.fromkeys(setter.block.inputs, ends)
    for entry in (program.step, *program.between_ticks):
        if not controller.has(entry.name):
            continue
        controller.reset(runs)
        for field in program.fields:
            if field.format is Whole.FLAG:
                controller.overwrite(field.name, random.random((runs, 1)) < 0.5)
            elif isinstance(field.format, Fixed) and field.format.most:
                ends = Ends(np.array(field.format.least), np.array(field.format.most))
                controller.overwrite(field.name, _within(ends, runs, random))
        given = (of_inputs[each] for each in entry.inputs if each not in entry.outputs)
        controller.call(entry.name, *(_any(ends, runs, random) for ends in given))


def _within(ends: Ends, runs: int, random: np.random.Generator) -> NDArray[np.int64]:
    """Of every size, and often on an end."""
    shape = runs, len(ends.least)
    sizes = (
        1.2
        * np.maximum(-ends.least, ends.most)
        * 10 ** random.uniform(-3, 1, (runs, 1)).clip(max=0)
    )
    return np.asarray(np.rint(sizes * random.uniform(-1, 1, shape)).clip(*ends), dtype=np.int64)


def _any(ends: Ends, runs: int, random: np.random.Generator) -> NDArray[np.int16]:
    values = _within(ends, runs, random)
    wild = np.broadcast_arrays(ends.least - 1, ends.most + 1, LEAST, MOST, values)[:4]
    is_wild = random.random(values.shape) < _WILD_SHARE
    chosen = np.choose(random.integers(len(wild), size=values.shape), wild)
    return np.asarray(np.where(is_wild, chosen, values).clip(LEAST, MOST), dtype=np.int16)
