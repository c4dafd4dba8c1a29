"""A few ways of updating, side by side in one short table."""

from collections.abc import Sequence
from typing import NamedTuple

from etmgen.experiments.deadband_offer import DeadbandOption
from etmgen.experiments.deadband_search import Deadband
from etmgen.experiments.effort import effort
from etmgen.experiments.setting import Setting
from etmgen.numeric import counted
from etmgen.report.messages import message_legend, per_second
from etmgen.report.text import Listing, figure
from etmgen.sim.samples import Figures, Periodic, Statistics
from etmgen.sim.simulation import Simulation
from etmgen.spec.sections import Trigger

_MOST_WIDTHS = 2
_GIVEN_UP = {
    "tolerance": "its bound is wider than your tolerance",
    "stability": "it is unstable, or nearly so, on a plant that the spec allows",
    "design": "etmgen cannot design it",
}


class Case(NamedTuple):
    label: str
    setting: str
    figures: Statistics | Periodic | Figures
    gives_up: str = ""
    """Why it does not count, however good its figures are: a key of _GIVEN_UP."""


def memory_and_lead(trigger: Trigger | Setting) -> str:
    """Which of the two it has."""
    return ", ".join(key for key in ("memory", "lead") if getattr(trigger, key))


def deadband_name(trigger: Trigger) -> str:
    """Of the rival beside that trigger, which may be a deadband itself."""
    return "plain deadband" if memory_and_lead(trigger) else "deadband"


def deadband_case(label: str, deadband: Deadband) -> Case:
    more = ", ..." if len(deadband.widths) > _MOST_WIDTHS else ""
    widths = ", ".join(map(figure, deadband.widths[:_MOST_WIDTHS]))
    setting = f"width {widths}{more}"
    if deadband.link_repeats:
        setting += f", {counted(deadband.link_repeats, 'repeat')}"
    return Case(label, setting, deadband)


def deadband_cases(
    label: str, deadband: Deadband | None, options: Sequence[DeadbandOption]
) -> list[Case]:
    """The best deadband with what it gives up, and any narrower one that gives up nothing."""
    if not options:
        return [deadband_case(label, deadband)] if deadband else []
    best, *narrower = options
    case = deadband_case(label, best.deadband)
    if not best.keeps_spec:
        case = case._replace(gives_up="tolerance" if best.offer else "design")
    return [case, *(deadband_case("the same, within tolerance", o.deadband) for o in narrower)]


def period_case(label: str, periodic: Periodic, is_fragile: bool = False) -> Case:
    gives_up = "stability" if is_fragile else ""
    return Case(label, f"every {figure(periodic.period, 's')}", periodic, gives_up)


def cases_table(simulation: Simulation, cases: Sequence[Case], every_tick: Periodic) -> Listing:
    link = simulation.design.link
    rows = [
        [
            label,
            setting,
            f"{case.updates:,}",
            per_second(case.updates, simulation),
            *([per_second(case.updates * link.message_bytes, simulation)] if link else []),
            "unstable" if (score := simulation.score(case)) is None else figure(score),
            figure(effort(case, every_tick)),
        ]
        for label, setting, case, _ in cases
    ]
    headers = ["", "", "updates", "a second", *(["bytes/s"] if link else []), "cost", "effort"]
    if any(case.gives_up for case in cases):
        headers.append("gives up")
        for row, case in zip(rows, cases, strict=True):
            row.append(case.gives_up)
    return Listing(headers, rows)


def fixed_cost(simulation: Simulation) -> float | None:
    """What is left out of every cost that is compared."""
    return simulation.whole_score(simulation.fixed) if simulation.fixed else None


def fixed_cost_notes(simulation: Simulation) -> list[str]:
    where = "at an input limit, in the dead time, or on states that the input cannot move"
    if simulation.design.spec.scenario.sensor_faults:
        where = f"while a sensor has failed, {where}"
    if simulation.is_all_fixed:
        return [
            f"Even with an update at every tick, all of the cost is spent {where}. So these runs "
            "say nothing of how well a setting controls. Give the scenario setpoints and loads "
            "that the input can reach, and the time to settle."
        ]
    fixed = fixed_cost(simulation)
    if fixed is None:
        return []
    return [
        f"Each cost leaves out {figure(fixed)} that no setting can change (estimated). Even with "
        f"an update at every tick, that is spent {where}."
    ]


def cases_legend(simulation: Simulation, cases: Sequence[Case]) -> str:
    relative = "" if simulation.is_driven else ", over V at the start"
    if simulation.effort_price:
        relative = (
            ", and the effort, weighted to count as much as that with an update at every tick"
        )
    if simulation.fixed:
        relative += ", less the part that no setting can change"
    legend = (
        f"cost: the mean integral of {simulation.judge.cost_name}{relative}. effort: how hard the "
        "input works, where updating at every tick is 1. All are simulated."
    )
    if memory_and_lead(simulation.design.spec.trigger):
        legend += " The rivals have no memory and no lead."
    if simulation.design.spec.uncertain:
        legend += " A best rival must also settle on the plants of `uncertain`."
    for name, meaning in _GIVEN_UP.items():
        if any(case.gives_up == name for case in cases):
            legend += f" {name}: {meaning}."
    return legend + message_legend(simulation.design)
