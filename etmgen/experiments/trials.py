"""The scenario with other random draws, to search on some and to check on others."""

import math
from dataclasses import replace

import numpy as np

from etmgen.sim.scenario import SEED, SPREAD
from etmgen.sim.simulation import Simulation

# More than a trial has runs, so that no two trials shift a log alike.
_DRAWS_PER_TRIAL = 100_000


def has_draws(simulation: Simulation) -> bool:
    """Whether another seed would give other runs."""
    scenario = simulation.design.spec.scenario
    return bool(
        scenario.noise or scenario.log or scenario.lost_updates or simulation.runs.is_spread
    )


def trial(simulation: Simulation, number: int, least_runs: int) -> Simulation:
    """Number 0 has the scenario's own seed. Runs that could not differ are made only once."""
    design = simulation.design
    runs = simulation.runs
    scenario = design.spec.scenario
    initial = runs.initial[:: design.spec.scenario.repeats]
    if runs.is_spread and number:
        initial = simulation.judge.starts(SPREAD, np.random.default_rng(SEED + number))
    if scenario.noise or scenario.log or scenario.lost_updates:
        initial = np.repeat(initial, math.ceil(least_runs / len(initial)), axis=0)
    log = scenario.log
    if log:
        log = log.with_rows(log.rows, first_draw=number * _DRAWS_PER_TRIAL)
    spec = design.spec.changed("scenario", seed=scenario.seed + number, log=log)
    reseeded = replace(design, spec=spec)
    return replace(simulation, design=reseeded, runs=replace(runs, initial=initial))
