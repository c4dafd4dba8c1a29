"""The part of a scenario's cost that no setting can change, such as a saturated warm-up.

Where that is most of the cost, all settings come within a few percent of each other, however badly
they control. It is measured with an update at every tick, and the same amount is then taken off
every score. So whatever a setting adds in those ticks, by reacting late, still counts against it.

Fixed is what the loop spends while an input or its rate is at a limit, while a sensor has failed,
in the dead time after the start or an event, and on states that the input cannot move.
"""

from dataclasses import replace

import numpy as np
import scipy.linalg

from etmgen.design import Design
from etmgen.design.common.timeline import Timeline
from etmgen.numeric import Array, quadratic
from etmgen.reference.interface import Marks
from etmgen.sim.restraints import has_failed_sensors, moves_at_rate_limit
from etmgen.sim.samples import Costs, Samples
from etmgen.sim.scenario_environment import true_matrices
from etmgen.sim.simulation import Simulation
from etmgen.sim.tally import cost_ratio, mean_cost
from etmgen.sim.timings import Periods

# A smaller share stays in, so that the costs of an ordinary loop are those that `simulate` prints.
_LEAST_SHARE = 0.5
# Past this share, what remains is rounding.
_ALL = 1 - 1e-9
# The dead time after an event is fixed only if the event before it is this many dead times old.
_QUIET_DEAD_TIMES = 4
# Of the norm of A. A direction that is reached more weakly than this counts as out of reach.
_WEAKEST_REACH = 1e-10


def without_fixed_cost(simulation: Simulation) -> Simulation:
    """With the fixed cost left out of its scores, if that is most of the cost."""
    design = simulation.design
    can_be_fixed = (
        design.wiring.is_limited
        or bool(design.spec.scenario.sensor_faults)
        or _dead_time(design) > 0
        or _uncontrollable_weight(simulation) is not None
    )
    if simulation.continuous or not can_be_fixed:
        return simulation
    fixed, whole = _fixed_and_whole(simulation)
    fixed_score = simulation.whole_score(fixed)
    whole_score = simulation.whole_score(whole)
    if not fixed_score or not whole_score or fixed_score < _LEAST_SHARE * whole_score:
        return simulation
    if fixed_score > _ALL * whole_score:
        return replace(simulation, is_all_fixed=True)
    return replace(simulation, fixed=fixed)


def with_fixed_cost_remeasured(simulation: Simulation) -> Simulation:
    """For runs with other random draws than those on which it was found."""
    if simulation.fixed is None:
        return simulation
    return replace(simulation, fixed=_fixed_and_whole(simulation)[0])


def _fixed_and_whole(simulation: Simulation) -> tuple[Costs, Costs]:
    """Noise can throw the input against a limit too. No more is fixed than would be without it."""
    fixed, whole = _measured(simulation)
    design = simulation.design
    if design.spec.scenario.noise and fixed.cost:
        quiet_design = replace(design, spec=design.spec.changed("scenario", noise=None))
        quiet, _ = _measured(replace(simulation, design=quiet_design))
        if quiet.cost is not None and quiet.cost < fixed.cost:
            fixed = quiet
    return fixed, whole


def _measured(simulation: Simulation) -> tuple[Costs, Costs]:
    """The fixed part and the whole, with an update at every tick."""
    design = simulation.design
    runs = len(simulation.runs.initial)
    weight = _uncontrollable_weight(simulation)
    dead_ticks = _dead_ticks(design)
    sums = np.zeros((4, runs))
    last_inputs = np.tile(design.wiring.first_input, (runs, 1))

    def see(samples: Samples) -> None:
        ticks = np.rint(samples.t / design.step).astype(np.intp)
        resting = simulation.rest.at(ticks, 1)[:, 0]
        is_fixed = _is_saturated(design, samples.u, resting) | np.isin(ticks, dead_ticks)
        # The samples come a whole tick of all runs at a time.
        inputs = np.vstack([last_inputs, samples.u])
        last_inputs[:] = inputs[-runs:]
        is_fixed |= moves_at_rate_limit(design, samples.u, inputs[:-runs])
        is_fixed |= has_failed_sensors(design, samples)
        cost = np.where(is_fixed, samples.cost, 0.0)
        if weight is not None:
            # The next tick's start is the lower end of a mode that decays, so the first is skipped.
            out_of_reach = design.step * quadratic(weight, samples.error) * (ticks > 0)
            cost = np.maximum(cost, np.minimum(out_of_reach, samples.cost))
        parts = cost, np.where(is_fixed, samples.energy, 0.0), samples.cost, samples.energy
        for total, part in zip(sums, parts, strict=True):
            total += np.bincount(samples.run, part, runs)

    simulation.observe(Periods(np.full(runs, design.step), np.zeros(runs)), see)

    def costs(cost: Array, energy: Array) -> Costs:
        return Costs(mean_cost(cost), cost_ratio(cost, simulation.start_levels), mean_cost(energy))

    return costs(sums[0], sums[1]), costs(sums[2], sums[3])


def _is_saturated(design: Design, inputs: Array, resting: Array) -> Marks:
    """An input that merely rests at its limit does not count while another one is free."""
    limits = design.wiring.limits
    if limits is None:
        return np.full(len(inputs), False)
    margin = 1e-9 * abs(inputs) + 1e-9 * abs(design.wiring.u_op)
    if design.counts:
        margin = margin + design.counts.per_input
    at_limit = (inputs <= limits.least + margin) | (inputs >= limits.most - margin)
    is_driven_there = at_limit & (abs(inputs - resting) > margin)
    return np.asarray(at_limit.all(axis=1) | is_driven_there.any(axis=1))


def _dead_time(design: Design) -> float:
    true = design.spec.scenario.plant
    if true is None or true.dead_time is None:
        return design.wiring.lag
    return design.wiring.delay + true.dead_time


def _dead_ticks(design: Design) -> list[int]:
    """Those after the start or an event, before any answer to it can reach the plant."""
    timeline = Timeline(design)
    length = int(_dead_time(design) / design.step * (1 + 1e-12))
    ticks = list(range(length))
    previous = None
    for event in sorted({*map(int, timeline.changes), *timeline.jumps} - {0}):
        if previous is None or event - previous >= _QUIET_DEAD_TIMES * length:
            ticks.extend(range(event, event + length))
        previous = event
    return ticks


def _uncontrollable_weight(simulation: Simulation) -> Array | None:
    """The least cost of an error over all that the input can add to it, as a form in that error.

    None if the input reaches every state, or if the plant is nonlinear.
    """
    weight = simulation.judge.cost_weight
    if weight is None or simulation.design.spec.plant.dynamics:
        return None
    reached = _controllable_basis(*true_matrices(simulation.design))
    if reached.shape[1] == len(weight):
        return None
    moved = weight @ reached
    return np.asarray(weight - moved @ np.linalg.pinv(reached.T @ moved) @ moved.T)


def _controllable_basis(A: Array, B: Array) -> Array:
    basis = newest = np.asarray(scipy.linalg.orth(B))
    while newest.size and basis.shape[1] < len(A):
        further = A @ newest
        # Twice, since once leaves rounding errors along the basis.
        for _ in range(2):
            further = further - basis @ (basis.T @ further)
        directions, sizes, _ = np.linalg.svd(further, full_matrices=False)
        newest = directions[:, sizes > _WEAKEST_REACH * np.linalg.norm(A)]
        basis = np.hstack([basis, newest])
    return basis
