"""The paper's design beside the sampled one: updates, effort, and what a wrong input gain does.

Each spec is designed as it stands, which gives the paper's design, and with `cost: auto`. Both have
sigma = 0.1, `theta: auto` and their own default decay rate. Both run on the exact model from the
same 24 starts, and the updates are summed over those.

Both are judged by the sampled design's cost, x'Qx + u'Ru. Cost and effort are over those of
updating at every tick. Periodic control gets the period with the fewest updates at no more than 1%
above the row's cost. The input gain survived is estimated for the triggers, and computed for
periodic control.

On the distillation column and the ammonia reactor, the paper's design buys its long intervals with
much more effort.
"""

from dataclasses import replace

import etmgen
from benchmarks.reporting import report, table
from benchmarks.specs import SMALL_PLANTS
from etmgen.experiments.comparison import compare
from etmgen.experiments.effort import effort
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.report.robustness import gain_text
from etmgen.report.text import figure
from etmgen.sim.simulation import Simulation
from etmgen.spec.sections import Cost

HEADERS = ["plant", "design", "rate (1/s)", "updates", "cost", "effort", "gain survived"]
HEADERS += ["periodic: updates at that cost", "its gain survived"]


def measure(spec: etmgen.Spec) -> list[list[str]]:
    """Both on the paper's design's runs, and both by the sampled design's cost."""
    paper = Simulation.for_spec(spec.model_copy(update={"cost": None, "uncertain": None}))
    plain = paper.design.spec.changed("lyapunov", P=None, Q=None, kappa=None)
    sampled = etmgen.make_design(plain.model_copy(update={"cost": Cost()}))
    rows = []
    for design in (paper.design, sampled):
        simulation = replace(paper, design=design, judge=sampled)
        result = compare(simulation, sweep(simulation, [Setting.of(design)]))
        own, rival, ranges = result.own.outcome, result.own.same_cost, result.gain_ranges
        assert ranges
        row = [spec.name, design.kind, figure(own.shown_rate), f"{own.statistics.updates:,}"]
        every_tick = simulation.score(result.every_tick)
        row.append(figure(own.score / every_tick if own.score and every_tick else None))
        row += [figure(effort(own.statistics, result.every_tick)), gain_text(ranges.trigger)]
        if rival:
            row += [f"{rival.updates:,}", gain_text(ranges.by_period[rival.period])]
        rows.append(row if rival else [*row, "none", ""])
    return rows


def blocks(paths=SMALL_PLANTS):
    yield table([row for path in paths for row in measure(etmgen.load_spec(path))], HEADERS)


if __name__ == "__main__":
    report(__file__, "The two designs", blocks, takes_specs=True)
