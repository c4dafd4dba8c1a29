"""The trigger, as written and as tuned, against the best deadband and period at equal cost.

python -m benchmarks.rivals [SPEC ...]

A spec with no noise and no disturbance gets the scenario of `disturbed`, and a star. Where the
tuned trigger never updates again, the row says "open loop" and is left out of the summary.
As in `etmgen tune`, a spec's tolerance is not widened, and a fixed cost is left out.
"""

import statistics
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from tabulate import tabulate

import etmgen
from etmgen.experiments.deadband_search import DeadbandSearch
from etmgen.experiments.effort import periodic_control
from etmgen.experiments.tuning import Goal, tune
from etmgen.report.tuning import lines_to_paste
from etmgen.sim.scenario import SPREAD
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Widths
from etmgen.spec.sections import Scenario

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
OWN = [
    EXAMPLES / f"{name}.yaml" for name in ("cart_pendulum", "crane", "dc_motor", "joint", "oven")
]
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


def row(path):
    """Its name, and for the two settings: the rate, the extra cost, and each rival's ratio."""
    design = etmgen.make_design(etmgen.load_spec(path))
    scenario = design.spec.scenario
    name = Path(path).stem
    if not (scenario.noise or scenario.disturbances):
        design = etmgen.make_design(disturbed(design))
        name += " *"
    tuned = tune(Simulation.of(design), Goal())
    if tuned.is_open_loop:
        name += " (open loop)"
    written = tuned.written
    cost = written.rank(tuned.as_written)
    periodic = periodic_control(written)
    deadbands = DeadbandSearch(written)
    periodic.search([design.step], [cost])
    deadbands.search([cost])
    figures = []
    for own, *rivals in (
        (tuned.as_written, deadbands.best_within(cost), periodic.best_within(cost)),
        (tuned.as_chosen, tuned.deadband, tuned.period),
    ):
        ratios = [rival.updates / own.updates if rival else np.inf for rival in rivals]
        figures += [*tuned.result(own), *ratios]
    print(
        name,
        *(f"{figure:.3g}" for figure in figures),
        *lines_to_paste(tuned),
        file=sys.stderr,
        flush=True,
    )
    return name, figures


def main(paths):
    rows = [row(path) for path in paths]
    table = [[name, *cells(*figures[:4]), *cells(*figures[4:])] for name, figures in rows]
    headers = ["updates/s", "cost", "deadband", "period"]
    headers = ["loop", f"written: {headers[0]}", *headers[1:], f"tuned: {headers[0]}", *headers[1:]]
    print(tabulate(table, headers, "github", disable_numparse=True))
    for rival, column in (("deadband", 6), ("period", 7)):
        ratios = [figures[column] for name, figures in rows if "open loop" not in name]
        print(
            f"The best {rival} needs {min(ratios):.2f} to {max(ratios):.2f} times the tuned "
            f"trigger's updates. The median of {len(ratios)} is {statistics.median(ratios):.2f}."
        )


def cells(rate, extra_cost, *ratios):
    rivals = (f"{ratio:.3g}" if ratio < np.inf else "none" for ratio in ratios)
    return [f"{rate:.3g}", f"{extra_cost:+.1%}", *rivals]


if __name__ == "__main__":
    main(sys.argv[1:] or OWN)
