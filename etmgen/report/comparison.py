"""A comparison as tables, as terminal text and as JSON."""

import json
from dataclasses import asdict

from etmgen.experiments.comparison import Comparison, Rival
from etmgen.experiments.deadband_search import Deadband
from etmgen.experiments.effort import effort
from etmgen.experiments.outcomes import Outcome
from etmgen.experiments.setting import Setting
from etmgen.report import advice, robustness, signals, verdict
from etmgen.report.cases import (
    Case,
    cases_legend,
    cases_table,
    deadband_case,
    deadband_cases,
    fixed_cost,
    fixed_cost_notes,
    memory_and_lead,
    period_case,
)
from etmgen.report.pasting import spelled_theta
from etmgen.report.statistics import caveats, statistics_record, timing
from etmgen.report.text import Listing, figure, paragraph
from etmgen.sim.samples import Figures, Periodic, Statistics

_MOST_PEAK_COLUMNS = 5
_MORE = (
    "--all adds every setting tried, the peaks after a disturbance, and what a wrong model does."
)


def legend(comparison: Comparison) -> str:
    simulation = comparison.simulation
    integral = f"the integral of {simulation.design.cost_name}"
    cost = f"J, {integral}" if simulation.is_driven else f"J/V(0), where J is {integral}"
    fixed = ", less the part that no setting can change" if simulation.fixed else ""
    return (
        f"rate: the guaranteed decay of V. cost: the mean of {cost}, always with your own V"
        f"{fixed}. "
        "effort: the mean integral of |u - u_rest|^2, over that of updating at every tick. "
        "periodic: the cost of periodic control at the same mean rate, on this plant alone."
    )


def rivals_table(comparison: Comparison) -> Listing:
    return cases_table(comparison.simulation, rival_cases(comparison), comparison.every_tick)


def rivals_legend(comparison: Comparison) -> str:
    return cases_legend(comparison.simulation, rival_cases(comparison))


def rival_cases(comparison: Comparison) -> list[Case]:
    """Every row that the verdict or the advice rests on is among them."""
    own = comparison.own
    best = comparison.recommended
    cases = [_setting_case(comparison, "your setting", own.outcome)]
    if best.outcome != own.outcome:
        cases.append(_setting_case(comparison, "best setting of the sweep", best.outcome))
        if best.options and _deadbands(best) != _deadbands(own):
            cases += deadband_cases("best deadband at its cost", best.deadband, best.options)
    cases += deadband_cases("best deadband at your cost", own.deadband, own.options)
    if not own.deadband and comparison.cheapest_deadband:
        cases.append(deadband_case("deadband at its lowest cost", comparison.cheapest_deadband))
    if (period := comparison.sufficient_period) and period != own.same_cost:
        cases.append(period_case("periodic, at the recommended cost", period))
    for label, case in reversed(_periodic_cases(comparison)):
        is_fragile = case == own.same_rate and comparison.is_same_rate_fragile
        cases.append(period_case(f"periodic, {label}", case, is_fragile))
    return cases


def _setting_case(comparison: Comparison, label: str, outcome: Outcome) -> Case:
    return Case(label, _carried(comparison, outcome.setting), outcome.statistics)


def _carried(comparison: Comparison, setting: Setting) -> str:
    """What it has of the spec's memory and lead. Empty if the spec has neither."""
    own = comparison.own.outcome.setting
    if not memory_and_lead(own):
        return ""
    if setting.lead and setting.lead != own.lead:
        return "horizon"
    return memory_and_lead(setting) or "plain"


def _deadbands(rival: Rival) -> list[Deadband]:
    return [option.deadband for option in rival.options]


def settings_table(comparison: Comparison) -> Listing:
    headers = ["sigma", "rule", "theta\n(s)", "rate\n(1/s)", "updates", "mean\n(s)", "min\n(s)"]
    rows = [_row(comparison, item) for item in comparison.sweep.ran]
    return Listing([*headers, "cost", "effort", "periodic", ""], rows)


def periodic_table(comparison: Comparison) -> Listing:
    rows = [
        [
            label,
            figure(case.period),
            f"{case.updates:,}",
            _cost(comparison, case),
            figure(effort(case, comparison.every_tick)),
            "not computed" if case.decay_rate is None else figure(case.decay_rate),
        ]
        for label, case in _periodic_cases(comparison)
    ]
    headers = ["periodic control", "period (s)", "updates", "cost", "effort", "decay of V (1/s)"]
    return Listing(headers, rows)


def gain_table(comparison: Comparison) -> Listing | None:
    if not (ranges := comparison.gain_ranges):
        return None
    cases = [("your trigger", ranges.trigger)] + [
        (f"periodic, {label}", ranges.by_period[case.period])
        for label, case in _periodic_cases(comparison)
    ]
    rows = [[label, robustness.gain_text(found), found.method] for label, found in cases]
    return Listing(["input gain survived", "times the model's", "how"], rows)


def peak_table(comparison: Comparison) -> Listing | None:
    """The largest errors after the first disturbance, as means over the runs."""
    own = comparison.own.outcome.statistics
    design = comparison.simulation.design
    if own.peak_error is None:
        return None
    shown = signals.tabulated(design)[:_MOST_PEAK_COLUMNS]

    def cells(case: Statistics | Periodic | Figures) -> list[str]:
        peaks = signals.errors(design, case.peak_error, case.peak_setpoint_error)
        return [figure(peaks[i]) if peaks else "unstable" for i in range(len(shown))]

    rows = [["your trigger", *cells(own)]]
    if deadband := comparison.own.deadband:
        rows += [["best deadband at your cost", *cells(deadband)]]
    rows += [[f"periodic, {label}", *cells(case)] for label, case in _periodic_cases(comparison)]
    names = [f"{signal.name}\n{signal.unit}".strip() for signal in shown]
    return Listing(["peak after the disturbance", *names], rows)


def _periodic_cases(comparison: Comparison) -> list[tuple[str, Periodic]]:
    own = comparison.own
    best = (
        ("longest at your cost", own.same_cost)
        if own.same_cost
        else ("at its lowest cost", comparison.cheapest_periodic)
    )
    return [("at every tick", comparison.every_tick), ("at your mean rate", own.same_rate), best]


def refusals(comparison: Comparison) -> list[str]:
    """One sentence per sigma."""
    sweep = comparison.sweep
    by_sigma: dict[float, list[Setting]] = {}
    for setting in sweep.refusals:
        by_sigma.setdefault(setting.sigma, []).append(setting)
    ran = {(setting.sigma, setting.rule) for setting in sweep.outcomes}

    def name(setting: Setting) -> str:
        if (setting.sigma, setting.rule) not in ran:
            return setting.rule
        return f"{setting.rule} with theta {spelled_theta(setting)}"

    return [
        f"sigma = {sigma:g} ({', '.join(dict.fromkeys(map(name, settings)))}) "
        f"is left out: {sweep.refusals[settings[-1]]}."
        for sigma, settings in by_sigma.items()
    ]


def comparison_summary(comparison: Comparison, in_full: bool = False) -> str:
    simulation = comparison.simulation
    line, reasons = verdict.advised(comparison)
    notes = [*fixed_cost_notes(simulation), *caveats(simulation)]
    blocks = [
        [paragraph("", f"{simulation.design.name}: {simulation.runs}, {timing(simulation)}")],
        [paragraph("", verdict.verdict(comparison))],
        [rivals_table(comparison).text(), paragraph("", rivals_legend(comparison))],
        [paragraph("Note: ", note) for note in notes],
        [f"Recommended: {line}", *(paragraph("  ", reason) for reason in reasons)],
        *(_details(comparison) if in_full else [[paragraph("", _MORE)]]),
    ]
    return "\n\n".join("\n".join(block) for block in blocks if block)


def _details(comparison: Comparison) -> list[list[str]]:
    gains = gain_table(comparison)
    spread = comparison.over_the_set
    over_the_set = [robustness.set_sentence(comparison.simulation, spread)] if spread else []
    return [
        [settings_table(comparison).text(), paragraph("", legend(comparison))],
        [paragraph("Note: ", note) for note in refusals(comparison)],
        [periodic_table(comparison).text(), paragraph("", advice.periodic_verdict(comparison))],
        [peaks.text()] if (peaks := peak_table(comparison)) else [],
        [gains.text(), paragraph("", robustness.GAIN_LEGEND)] if gains else [],
        [paragraph("", f"Over `uncertain`, your setting has {text}.") for text in over_the_set],
    ]


def comparison_json(comparison: Comparison) -> str:
    own = comparison.own
    ranges = comparison.gain_ranges
    record = {
        "name": comparison.simulation.design.name,
        "continuous": comparison.simulation.continuous,
        "settings": [_record(comparison, setting) for setting in comparison.sweep.settings],
        "periodic": {
            "every_tick": _periodic_record(comparison, comparison.every_tick),
            "same_rate": _periodic_record(comparison, own.same_rate),
            "same_cost": _periodic_record(comparison, own.same_cost),
            "lowest_cost": _periodic_record(comparison, comparison.cheapest_periodic),
            "does_as_well": own.does_as_well,
            "same_rate_is_fragile": comparison.is_same_rate_fragile,
        },
        "deadband": _deadband_record(comparison),
        "verdict": verdict.verdict(comparison),
        "winner": comparison.winner,
        "advice": verdict.advised(comparison)._asdict(),
        "fixed_cost": fixed_cost(comparison.simulation),
        "gain_range": asdict(ranges.trigger) if ranges else None,
        "uncertain": robustness.set_record(comparison.over_the_set),
        "recommended": _record(comparison, comparison.recommended.outcome.setting),
        "reasons": advice.recommendation(comparison),
    }
    return json.dumps(record, indent=2, allow_nan=False)


def _row(comparison: Comparison, outcome: Outcome) -> list[str]:
    setting = outcome.setting
    statistics = outcome.statistics
    theta = "" if outcome.theta is None else figure(outcome.theta)
    carried = _carried(comparison, setting)
    marks = {"yours": comparison.own, "best": comparison.recommended}
    return [
        (f"{setting.sigma:g}" if setting.traits.rests_on_v else ""),
        f"{setting.rule} ({carried})" if carried else setting.rule,
        theta + (" auto" if theta and setting.theta is None else ""),
        figure(outcome.shown_rate),
        f"{statistics.updates:,}",
        figure(statistics.mean_interval),
        figure(statistics.min_interval),
        "diverged" if outcome.score is None else figure(outcome.score),
        figure(effort(statistics, comparison.every_tick)),
        _cost(comparison, comparison.periodic_at_same_rate[setting]),
        ", ".join(mark for mark, rival in marks.items() if rival.outcome == outcome),
    ]


def _cost(comparison: Comparison, periodic: Periodic) -> str:
    score = comparison.simulation.score(periodic)
    return "unstable" if score is None else figure(score)


def _record(comparison: Comparison, setting: Setting) -> dict[str, object]:
    sweep = comparison.sweep
    keys = setting.trigger_keys
    if setting.memory:
        keys["memory"] = setting.memory
    if setting.lead:
        keys["lead"] = setting.lead.model_dump(exclude_defaults=True)
    if setting in sweep.refusals:
        return keys | {"refused": sweep.refusals[setting]}
    outcome = sweep.outcomes[setting]
    used = {"theta": outcome.theta, "decay_rate": outcome.decay_rate}
    return keys | used | _figures(comparison, outcome.statistics)


def _figures(comparison: Comparison, case: Statistics | Periodic | Figures) -> dict[str, object]:
    return statistics_record(comparison.simulation.design, case, comparison.every_tick)


def _deadband_record(comparison: Comparison) -> dict[str, object] | None:
    if not comparison.deadband_scan:
        return None
    cases = {
        "same_cost": comparison.own.deadband,
        "recommended_cost": comparison.recommended.deadband,
        "lowest_cost": comparison.cheapest_deadband,
    }
    return {
        **{key: case and _figures(comparison, case) for key, case in cases.items()},
        "does_as_well": comparison.own.deadband_does_as_well,
        "wins": comparison.recommended.deadband_wins,
        "offer": verdict.offer_record(comparison.winning_deadband),
    }


def _periodic_record(comparison: Comparison, periodic: Periodic | None) -> dict[str, object] | None:
    if periodic is None:
        return None
    ranges = comparison.gain_ranges
    gain_range = {"gain_range": asdict(ranges.by_period[periodic.period]) if ranges else None}
    return _figures(comparison, periodic) | gain_range
