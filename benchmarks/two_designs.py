"""The paper's design beside the sampled one: updates, effort, and what a wrong input gain does.

python -m benchmarks.two_designs [SPEC ...]
"""

import sys
from dataclasses import replace
from pathlib import Path

from tabulate import tabulate

import etmgen
from etmgen.experiments.comparison import compare
from etmgen.experiments.effort import effort
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_search import sweep
from etmgen.report.robustness import gain_text
from etmgen.report.text import figure
from etmgen.sim.simulation import Simulation
from etmgen.spec.sections import Cost

EXAMPLES = [Path(__file__).parent.parent / f"examples/{name}.yaml" for name in ("tabuada", "crane")]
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


def main() -> None:
    paths = list(map(Path, sys.argv[1:])) or EXAMPLES
    rows = [row for path in paths for row in measure(etmgen.load_spec(path))]
    print(tabulate(rows, HEADERS, "github", disable_numparse=True))


if __name__ == "__main__":
    main()
