"""Records a run of an integer controller for the self-test. It needs no compiler."""

import numpy as np

from etmgen.codegen.extras import ExactTick
from etmgen.design import Design
from etmgen.model.counts import MOST
from etmgen.model.run_time_signals import first_values
from etmgen.reference.controller import law_of
from etmgen.reference.interface import Status
from etmgen.sim.environment import Environment
from etmgen.sim.scenario import spread_of_states
from etmgen.step.program import Variable
from etmgen.verify.exact import interpreted

_TICKS = 32
_BETWEEN_JUMPS = 8


def record_exact_ticks(design: Design) -> list[ExactTick]:
    """On the model, which is thrown about. One sample is at the ranges' ends, and one past."""
    program = design.program
    counts = design.counts
    wiring = design.wiring
    assert counts
    states = spread_of_states(design)
    environment = Environment(design, law_of(design).plant())
    x = states[0]
    signals = first_values(design.spec, wiring)
    values = interpreted(program.init, {}, [])
    ticks = []
    environment.start(x)

    def fields() -> dict[Variable, np.ndarray]:
        return {field: values[field] for field in program.fields}

    for tick in range(_TICKS):
        x = states[tick] if tick % _BETWEEN_JUMPS == 0 and tick < len(states) else x
        sample = counts.of_sample(wiring.C @ x)
        ends = {
            _TICKS - 6: np.minimum(counts.samples.most + 1, MOST),
            _TICKS - 3: counts.samples.least,
        }
        sample = ends.get(tick, sample)
        if tick == _TICKS // 2:
            signals = {signal: signal.trial_values(wiring, states[1]) for signal in signals}
        in_counts = {each: each.in_counts(signals[each], counts) for each in signals}
        for setter in program.setters:
            values = interpreted(setter.block, fields(), [in_counts[setter.signal]])
        values = interpreted(program.step, fields(), [sample])
        status, u = (values[each] for each in program.step.outputs)
        memory = values[program.memory][0] if program.memory else 0.0
        ticks.append(ExactTick(sample, in_counts, u, memory, Status(int(status[0])).name))
        x = environment.advance(tick, x, status.astype(np.int8), counts.input_at(u))
    return ticks
