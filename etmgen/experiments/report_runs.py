"""Every simulation that the report shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from etmgen.experiments.comparison import Comparison, compare
from etmgen.experiments.fixed_cost import without_fixed_cost
from etmgen.experiments.outcomes import Outcome
from etmgen.experiments.recorded_run import RecordedRun, beside_every_tick
from etmgen.experiments.setting import Setting
from etmgen.experiments.settings_grid import round_thetas, rules_of, settings_around, varied
from etmgen.experiments.settings_search import sweep
from etmgen.progress import Stages, unshown
from etmgen.sim.samples import Statistics
from etmgen.sim.simulation import Recording, Simulation

# These fill in the curve of the design's own sigma.
_MORE_THETAS_IN_TIME_CONSTANTS = (0.01, 0.03, 0.3, 3, 30, 100, 300)
_MOST_CONTINUOUS_SEGMENTS = 50_000


@dataclass(frozen=True)
class ReportRuns:
    statistics: Statistics
    shown: RecordedRun
    continuous: Statistics | None
    """None where the continuous rule would take long, or lacks a feature of this loop."""
    comparison: Comparison
    outcomes: Sequence[Outcome]
    """The comparison's, and more values of theta."""


def make_report_runs(simulation: Simulation, run: int = 0, stages: Stages = unshown) -> ReportRuns:
    simulation = without_fixed_cost(simulation)
    design = simulation.design
    recording = Recording(run)
    settings = settings_around(design)
    thetas = round_thetas(design, _MORE_THETAS_IN_TIME_CONSTANTS)
    more = []
    for rule in rules_of(design):
        more += varied(Setting.for_spec(design.spec, rule, design.sigma), theta=thetas)
    swept = sweep(simulation, settings + more, stages)
    ideal = replace(simulation, continuous=True)
    quick = simulation.has_continuous_rule and ideal.segments <= _MOST_CONTINUOUS_SEGMENTS
    with stages("simulating") as progress:
        statistics = simulation.run([recording], progress=progress)
    with stages("the continuous rule") as progress:
        continuous = ideal.run(progress=progress) if quick else None
    return ReportRuns(
        statistics=statistics,
        shown=beside_every_tick(simulation, recording.samples),
        continuous=continuous,
        comparison=compare(simulation, swept.only(settings), stages),
        outcomes=swept.ran,
    )
