"""Samples that no model would produce: jumps of every size, rest, extremes and faults."""

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.sim.scenario import SEED, unit_states

TICKS, RUNS = 400, 16
_FAULT_SHARE = 0.03


def stress_samples(design: Design) -> Array:
    """One sample per tick and run, and one more to end on."""
    random = np.random.default_rng(SEED)
    shape = (TICKS + 1, RUNS)
    jumps = unit_states(design, random.standard_normal((*shape, design.n_states)))
    sizes = 10 ** random.uniform(-5, 0, (*shape, 1))
    sizes[0] = 1
    samples = np.cumsum(jumps * sizes, axis=0)

    limit = design.constants.sample_limit
    samples[:, 1] = 0
    samples[:, 0] *= np.sqrt(design.constants.floor)
    samples[:, 2] = 0.999 * limit * random.choice([-1, 1], samples[:, 2].shape)

    faulty = random.random(shape) < _FAULT_SHARE
    faulty[0, -2:] = True  # the only way to see the input that init sets
    ticks, runs = np.nonzero(faulty)
    states = random.integers(design.n_states, size=len(ticks))
    bad = [np.nan, np.inf, -np.inf, limit, -limit, float(np.finfo(design.precision).max)]
    samples[ticks, runs, states] = np.resize(bad, len(ticks))
    return np.asarray(samples)
