"""`rule: auto` against the best plain deadband and period, and against the plain rules.

It simulates the eleven noisy loops of benchmarks/loops, each credited in its first line. Each has a
tolerance, and a scenario with a setpoint step or a jump, and a load. `auto` chooses as it does for
a user. Its search was developed on eight of these loops, with other seeds.

Each rival is chosen on 10 further runs, as the one with the fewest updates at a cost no higher than
etmgen's there. If it has none, its cheapest stands in. Every figure is then counted on 20 runs that
no choice has seen. The cost is that of `etmgen compare`, with the effort. A rival has only the
model to satisfy, and not `uncertain`.

- The deadband may have any width. It has no memory or lead, and need keep no tolerance.
- The period may be any, with the spec's controller.
- The redesigned period may also have an LQR gain for that period, by the spec's weights or by those
  of the cost. It is only for a plain gain on the state.

Near the cost of updating at every tick, a small saving takes many updates, so a second table lets
the rivals cost 5% more. The last table has the dynamic rule and the deadband at the spec's
tolerance, with no memory or lead.

On `bed` and `espresso` no rival reaches etmgen's cost, which is under that of every tick because
the actuator no longer follows the noise. On `heater`, a wide deadband wins. `maglev` pays dearly
for its saving: its tolerance is wide beside its errors.
"""

import math
import statistics
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.linalg

import etmgen
from benchmarks.reporting import report, table
from etmgen.errors import InputError
from etmgen.experiments.deadband_search import DeadbandSearch
from etmgen.experiments.effort import periodic_control
from etmgen.experiments.fixed_cost import with_fixed_cost_remeasured, without_fixed_cost
from etmgen.experiments.period_search import SAME_COST
from etmgen.experiments.settings_search import redesign, run_every_tick
from etmgen.experiments.trials import trial
from etmgen.report.pasting import trigger_line
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Widths
from etmgen.spec.sections import Trigger

LOOPS = sorted((Path(__file__).resolve().parent / "loops").glob("*.yaml"))
# Added to the scenario's seed. They are far from any that a design's own choice uses.
CHOOSING_SEED = 1000
COUNTING_SEED = 2000
CHOOSING_RUNS = 10
COUNTING_RUNS = 20
DESIGN_SECONDS = 10.0
RIVALS = ("deadband", "period", "redesigned period")
# How much more than etmgen a rival may cost.
ALLOWANCES = {"At the same cost": 0.0, "At 5% more cost": 0.05}
# With a gain of its own, the period grows by this factor until so many in a row cost too much.
LONGER = 1.05
MOST_FAILURES = 8


class Count(NamedTuple):
    updates: float
    """In a run."""
    cost: float


@dataclass(frozen=True)
class Row:
    name: str
    own: Count
    every_tick: Count
    rivals: dict[float, dict[str, Count]]
    """By allowance and name. One that does not apply is left out."""
    plain_rules: dict[str, Count | None]
    """At the same tolerance. None if the design is refused."""

    def ratio(self, allowance, rival):
        return self.rivals[allowance][rival].updates / self.own.updates

    @property
    def share_of_plain(self):
        """etmgen's updates over those of the better plain rule."""
        designed = [count.updates for count in self.plain_rules.values() if count]
        return self.own.updates / min(designed) if designed else None


def reseeded(simulation, seed, runs):
    """Without `uncertain`, so that a rival has only the model to satisfy."""
    design = simulation.design
    on_the_model = replace(design, spec=design.spec.model_copy(update={"uncertain": None}))
    return trial(replace(simulation, design=on_the_model), seed, runs)


def with_design_of(runs, other, seed):
    """The same runs, noise and measure of cost, under the other simulation's design."""
    return replace(runs, design=reseeded(other, seed, 1).design)


def count_of(runs, figures):
    return Count(figures.updates / len(runs.runs.initial), runs.rank(figures))


def best_deadband(choosing, counting, cost):
    search = DeadbandSearch(choosing)
    search.search([cost / SAME_COST])
    best = search.best_within(cost / SAME_COST) or search.cheapest()
    widths = np.tile(best.widths, (len(counting.runs.initial), 1))
    return count_of(counting, counting.side_by_side(Widths(widths), 1)[0])


def best_period(choosing, cost):
    search = periodic_control(choosing)
    search.search([choosing.design.step], [cost / SAME_COST])
    return (search.best_within(cost / SAME_COST) or search.cheapest()).period


def at_period(runs, period):
    return count_of(runs, periodic_control(runs).at(period))


def gain_for_period(design, Q, R, ticks):
    """As u = Kx: the least sum of x'Qx + u'Ru over all ticks, if u is held for so many."""
    n, m = design.B.shape
    generator = np.block([[design.A, design.B], [np.zeros((m, n + m))]]) * design.step
    tick = np.eye(n + m) + generator if design.is_discrete else scipy.linalg.expm(generator)
    # The cost of one hold, as a form in (x, u).
    form = np.zeros((n + m, n + m))
    carried = np.eye(n + m)
    for _ in range(ticks):
        form += carried.T @ scipy.linalg.block_diag(Q, R) @ carried
        carried = tick @ carried
    form = (form + form.T) / 2
    A, B = np.hsplit(carried[:n], [n])
    cross = form[:n, n:]
    P = scipy.linalg.solve_discrete_are(A, B, form[:n, :n], form[n:, n:], s=cross)
    return -np.linalg.solve(form[n:, n:] + B.T @ P @ B, B.T @ P @ A + cross.T)


def with_gains_for_period(simulation, ticks):
    """One by the weights of the cost that is compared, and one by the spec's own LQR weights."""
    design = simulation.design
    weights = [(design.cost_weight, design.effort_weight)]
    if own := design.spec.controller.lqr or design.spec.controller.dlqr:
        weights.append((own.Q, own.R))
    # The period takes its place, but a spec needs a trigger.
    trigger = Trigger(rule="deadband", deadband=1.0)
    spec = design.spec.model_copy(update={"trigger": trigger})
    for Q, R in weights:
        try:
            K = tuple(map(tuple, gain_for_period(design, Q, R, ticks).tolist()))
            keys = {"K": K, "law": "u = Kx", "lqr": None, "dlqr": None, "poles": None}
            yield simulation.with_spec(spec.changed("controller", **keys))
        except (InputError, np.linalg.LinAlgError):
            continue


def best_redesigned(simulation, choosing, counting, cost, period):
    """`period` is the best with the spec's own gain, which stays if no other does better."""
    step = simulation.design.step
    best = None
    ticks = 1
    if at_period(choosing, period).cost <= cost:
        ticks = math.floor(period / step + 1e-9) + 1
    failures = 0
    while failures < MOST_FAILURES and ticks <= choosing.runs.ticks:
        failures += 1
        least = cost
        for other in with_gains_for_period(simulation, ticks):
            found = at_period(with_design_of(choosing, other, CHOOSING_SEED), ticks * step).cost
            if found <= least:
                best = with_design_of(counting, other, COUNTING_SEED), ticks * step
                least = found
                failures = 0
        ticks = math.ceil(LONGER * ticks)
    if best:
        return at_period(*best)
    return at_period(counting, period)


def plain_rule(simulation, counting, rule):
    own = simulation.design.spec.trigger
    kept = {"rule": rule, "tolerance": own.tolerance, "max_silence": own.max_silence}
    other = redesign(simulation, Trigger().model_copy(update=kept), DESIGN_SECONDS).simulation
    if other is None:
        return None
    runs = with_design_of(counting, other, COUNTING_SEED)
    return count_of(runs, runs.run())


def best_rivals(simulation, choosing, counting, cost):
    design = simulation.design
    period = best_period(choosing, cost)
    rivals = {
        "deadband": best_deadband(choosing, counting, cost),
        "period": at_period(counting, period),
    }
    if design.effort_weight is not None and not design.spec.controller.own_state:
        rivals["redesigned period"] = best_redesigned(simulation, choosing, counting, cost, period)
    return rivals


def measure(path):
    design = etmgen.make_design(etmgen.load_spec(path))
    print(design.name, trigger_line(design.spec.trigger), file=sys.stderr, flush=True)
    simulation = without_fixed_cost(Simulation.of(design))
    choosing = with_fixed_cost_remeasured(reseeded(simulation, CHOOSING_SEED, CHOOSING_RUNS))
    counting = with_fixed_cost_remeasured(reseeded(simulation, COUNTING_SEED, COUNTING_RUNS))
    cost = choosing.rank(choosing.run())
    return Row(
        name=design.name,
        own=count_of(counting, counting.run()),
        every_tick=count_of(counting, run_every_tick(counting)),
        rivals={
            allowance: best_rivals(simulation, choosing, counting, (1 + allowance) * cost)
            for allowance in ALLOWANCES.values()
        },
        plain_rules={
            rule: plain_rule(simulation, counting, rule) for rule in ("dynamic", "deadband")
        },
    )


def rival_cell(row, allowance, rival):
    count = row.rivals[allowance].get(rival)
    if count is None:
        return ""
    return f"{row.ratio(allowance, rival):.3g} ({count.cost / row.own.cost - 1:+.1%})"


def against_rivals(rows, allowance):
    yield (
        "Each rival's updates over etmgen's, so below 1 etmgen loses. "
        "In brackets is its cost beside etmgen's."
    )
    cells = [
        [
            row.name,
            f"{row.every_tick.updates:,.0f}",
            f"{row.own.updates:,.1f}",
            f"{row.own.cost / row.every_tick.cost - 1:+.1%}",
            *(rival_cell(row, allowance, rival) for rival in RIVALS),
        ]
        for row in rows
    ]
    yield table(cells, ["loop", "ticks", "updates", "cost beside every tick", *RIVALS])
    for rival in RIVALS:
        ratios = [row.ratio(allowance, rival) for row in rows if rival in row.rivals[allowance]]
        if ratios:
            yield (
                f"The best {rival} needs {min(ratios):.3g} to {max(ratios):.3g} times the "
                f"updates. The median of {len(ratios)} is {statistics.median(ratios):.3g}."
            )


def against_plain_rules(rows):
    yield "Updates in a run."
    cells = [
        [
            row.name,
            *(
                f"{count.updates:,.1f}" if count else "refused"
                for count in row.plain_rules.values()
            ),
            f"{row.own.updates:,.1f}",
            f"{row.share_of_plain:.3g}" if row.share_of_plain else "",
        ]
        for row in rows
    ]
    headers = ["loop", "plain dynamic rule", "plain deadband", "etmgen", "over the better"]
    yield table(cells, headers)
    if shares := [row.share_of_plain for row in rows if row.share_of_plain]:
        yield (
            f"Over the better of the two, the worst ratio is {max(shares):.3g}, and the geometric "
            f"mean of {len(shares)} is {statistics.geometric_mean(shares):.3g}."
        )


def blocks(paths=LOOPS):
    rows = [measure(path) for path in paths]
    for heading, allowance in ALLOWANCES.items():
        yield f"## {heading}"
        yield from against_rivals(rows, allowance)
    yield "## At the same tolerance"
    yield from against_plain_rules(rows)


if __name__ == "__main__":
    report(__file__, "Against a deadband and a period", blocks, takes_specs=True)
