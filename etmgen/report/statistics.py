"""The statistics of one simulation, as text and as JSON."""

import json
import math
from typing import NamedTuple

from etmgen.design import Design
from etmgen.design.common.log_outcome import LogOutcome
from etmgen.experiments.effort import effort
from etmgen.experiments.over_the_set import OverTheSet
from etmgen.model.log_replay import replay_of
from etmgen.report.messages import message_record, message_rows, share_of_ticks
from etmgen.report.robustness import set_record, set_sentence
from etmgen.report.signals import errors_text
from etmgen.report.text import figure, paragraph
from etmgen.sim.samples import LATE_SHARE, Figures, Periodic, Statistics
from etmgen.sim.simulation import Simulation


class Measured(NamedTuple):
    """One simulation, with the others that put it in scale."""

    statistics: Statistics
    every_tick: Periodic | None
    over_the_set: OverTheSet | None
    on_log: LogOutcome | None = None


def timing(simulation: Simulation) -> str:
    step = simulation.design.step
    return (
        "continuous, with located events" if simulation.continuous else f"at a step of {step:g} s"
    )


def statistics_rows(simulation: Simulation, measured: Measured) -> list[tuple[str, str]]:
    design = simulation.design
    statistics = measured.statistics
    rate = statistics.updates / statistics.runs / statistics.duration
    updates = f"{statistics.updates:,}, or {rate:.3g} a second"
    updates += share_of_ticks(simulation, statistics)
    intervals = "none completed"
    if statistics.intervals:
        intervals = (
            f"mean {figure(statistics.mean_interval, 's')}, "
            f"from {figure(statistics.min_interval)} to {figure(statistics.max_interval, 's')}, "
            f"coefficient of variation {figure(statistics.cv_interval)}"
        )
    rows = [("scenario", str(simulation.runs)), ("updates", updates)]
    if measured.on_log:
        rows.append(("log", measured.on_log.sentence(design.spec.outputs[0], is_counted=True)))
    if len(statistics.node_updates) > 1:
        intervals += ", between ticks at which any node sends"
    rows += [*message_rows(simulation, statistics), ("intervals", intervals)]
    meaning = f"where J is the integral of {design.cost_name} over a run"
    if simulation.is_driven:
        rows.append(("cost", f"{figure(statistics.cost)}: the mean of J, {meaning}"))
    else:
        rows.append(
            ("cost ratio", f"{figure(statistics.cost_ratio)}: the mean of J/V(0), {meaning}")
        )
    ratio = figure(effort(statistics, measured.every_tick))
    meaning = "the mean integral of |u - u_rest|^2, over that of updating at every tick"
    rows.append(("effort", f"{ratio}: {meaning}"))
    if statistics.peak_error:
        errors = errors_text(design, statistics.peak_error, statistics.peak_setpoint_error)
        rows.append(("peaks", f"after the first disturbance, errors peak at {errors}"))
    if not simulation.is_ideal:
        late_rate = statistics.late_updates / statistics.runs / (LATE_SHARE * statistics.duration)
        errors = errors_text(design, statistics.late_error, statistics.late_setpoint_error)
        text = f"in the last quarter, {late_rate:.3g} updates a second; errors at most {errors}"
        rows.append(("at the end", text))
    if measured.over_the_set:
        rows.append(("uncertain", set_sentence(simulation, measured.over_the_set)))
    return rows


def caveats(simulation: Simulation) -> list[str]:
    replay = replay_of(simulation.design.spec, simulation.design.wiring)
    return [*(replay.notes if replay else ()), *_caveats_of_the_runs(simulation)]


def _caveats_of_the_runs(simulation: Simulation) -> list[str]:
    design = simulation.design
    runs = simulation.runs
    time_constants = design.lambda_ * runs.duration
    if design.spec.sends == "prediction" and not design.spec.effects:
        return [
            "Nothing disturbs these runs and the model is exact, which flatters prediction. "
            "Add scenario.noise, scenario.disturbances or scenario.plant."
        ]
    if time_constants < 1:
        return [
            f"The runs last only {time_constants:.2g} time constants of the loop, so these figures "
            "describe the start of the response. Set scenario.duration for more."
        ]
    start = float(simulation.start_levels.max()) + design.eta0
    if (
        simulation.is_ideal
        and design.cost_weight is not None
        and not simulation.continuous
        and start * math.exp(-time_constants) < design.floor < start
    ):
        return [
            f"V falls so far that {design.precision} underflows. From there, the C would differ."
        ]
    return []


def statistics_summary(simulation: Simulation, measured: Measured) -> str:
    design = simulation.design
    rows = statistics_rows(simulation, measured)
    return "\n".join(
        [
            f"{design.name}: {design.rule} rule, {timing(simulation)}",
            *(paragraph(f"  {label:<11}", text) for label, text in rows),
            *(paragraph("Note: ", caveat) for caveat in caveats(simulation)),
        ]
    )


def statistics_record(
    design: Design, result: Statistics | Periodic | Figures, every_tick: Periodic | None
) -> dict[str, object]:
    internal = "histogram", "energy", "decay_rate", "node_updates", "traffic", "link_repeats"
    record = {key: value for key, value in vars(result).items() if key not in internal}
    return record | {"effort": effort(result, every_tick)} | message_record(design, result)


def statistics_json(simulation: Simulation, measured: Measured) -> str:
    design = simulation.design
    about = {"name": design.name, "rule": design.rule, "continuous": simulation.continuous}
    record = about | statistics_record(design, measured.statistics, measured.every_tick)
    record["uncertain"] = set_record(measured.over_the_set)
    if outcome := measured.on_log:
        distance = outcome.distance if math.isfinite(outcome.distance) else None
        record["log"] = outcome._asdict() | {"distance": distance}
    return json.dumps(record, indent=2, allow_nan=False)
