"""A noisy scenario for a spec that has none."""

from dataclasses import replace

import numpy as np

from etmgen.sim.scenario import SPREAD
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Widths
from etmgen.spec.sections import Scenario

JUMPS = 6
TIME_CONSTANTS_APART = 5
NOISE = 0.01
SEED = 17


def with_scenario(design, scenario):
    spec = design.spec.model_copy(update={"scenario": Scenario.model_validate(scenario)})
    return replace(design, spec=spec)


def disturbed(design):
    """From rest, six jumps of the state, with noise of 1% of each sample's peak under them.

    They are drawn as the design's default starts are, and come about five time constants of the
    guaranteed decay apart.
    """
    random = np.random.default_rng(SEED)
    gap = TIME_CONSTANTS_APART / design.lambda_
    times = gap * (np.arange(JUMPS) + random.uniform(0, 0.5, JUMPS))
    jumps = design.starts(SPREAD, random)[-JUMPS:] - design.wiring.x_op
    events = [{"time": time, "jump": [*jump]} for time, jump in zip(times, jumps, strict=True)]
    scenario = {"duration": gap * JUMPS, "disturbances": events}
    states = []
    Simulation.of(with_scenario(design, scenario)).observe(
        Widths(np.zeros((1, design.n_inputs))), lambda samples: states.append(samples.error)
    )
    peaks = abs(np.vstack(states) @ design.wiring.C.T).max(axis=0)
    return with_scenario(design, scenario | {"noise": [*NOISE * peaks], "repeats": 8}).spec
