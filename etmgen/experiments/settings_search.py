"""Designs and runs other settings of the trigger, on the same scenario and by the same cost.

A sigma is certified once, and its other settings take over that certificate. `sweep` gives each
setting of a grid its own design, and all its statistics. `narrowed_search` tries far more, so it
designs only one of each `SettingFamily` and runs the members side by side.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from etmgen.design import as_linear
from etmgen.errors import InputError
from etmgen.experiments.fixed_cost import with_fixed_cost_remeasured
from etmgen.experiments.outcomes import Outcome, Sweep
from etmgen.experiments.parallel import map_jobs
from etmgen.experiments.setting import Setting
from etmgen.experiments.setting_scales import (
    UNSCALED,
    Scales,
    rule_levels,
    tolerance_scales,
    width_scales,
)
from etmgen.experiments.settings_grid import TUNED_THETAS, can_gain_from_auto, rules_of, varied
from etmgen.experiments.trials import trial
from etmgen.numeric import two_digits
from etmgen.progress import Progress, Stages, between, part_of, unshown
from etmgen.sim.samples import Figures, Periodic, Statistics
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Periods, Timing, Tunings, Widths
from etmgen.spec.sections import AUTO, Trigger
from etmgen.spec.signals import Amounts

_CERTIFICATE_SECONDS = 30.0
# In the paper's design each setting may need a P of its own, and a sweep has about thirty.
_SETTING_SECONDS = 5.0
# A nonlinear rule is designed anew for each tolerance, so it gets only these multiples.
_NONLINEAR_SCALES = (0.3, 3.0)
_SEARCH_RUNS = 8
# Each round looks this factor around the best members of the best few families.
_NARROWING = (3.0, 1.6, 1.25)
_FAMILIES_KEPT = 3


class Designed(NamedTuple):
    simulation: Simulation | None
    refusal: str = ""
    """Why there is none."""


def redesign(base: Simulation, trigger: Trigger, seconds: float | None = None) -> Designed:
    """Exactly what the user would get by writing that trigger into the spec."""
    design = base.design
    spec = design.spec.model_copy(update={"trigger": trigger})
    if seconds is not None:
        spec = spec.changed("lyapunov", time_limit=min(spec.lyapunov.time_limit, seconds))
    has_same_sigma = design.traits.rests_on_v and trigger.sigma in (None, design.sigma)
    keeps_certificate = has_same_sigma and not trigger.has_auto
    try:
        return Designed(base.with_spec(spec, retune=keeps_certificate))
    except InputError as error:
        return Designed(None, error.problems[0].cause)


def _with_setting(base: Simulation, setting: Setting, seconds: float | None = None) -> Designed:
    if setting == Setting.of(base.design):
        return Designed(base)
    return redesign(base, setting.put_into(base.design.spec.trigger), seconds)


def _certified(simulation: Simulation, sigma: float) -> Designed:
    """The design from which the settings with that sigma take their certificate."""
    if sigma == simulation.design.sigma and simulation.design.traits.rests_on_v:
        return Designed(simulation)
    of_default_rule = Setting.for_spec(simulation.design.spec, Trigger().rule, sigma)
    return _with_setting(simulation, of_default_rule, _CERTIFICATE_SECONDS)


def sweep(simulation: Simulation, settings: Sequence[Setting], stages: Stages = unshown) -> Sweep:
    bases = dict.fromkeys(settings, Designed(simulation))
    # Only the sampled design has a certificate that another setting can take over.
    if simulation.design.kind == "sampled":
        others = [setting for setting in bases if setting != Setting.of(simulation.design)]
        sigmas = sorted({setting.sigma for setting in others})
        with stages("designing for other sigmas") as progress:
            certified = map_jobs(partial(_certified, simulation), sigmas, progress)
        for setting in others:
            bases[setting] = certified[sigmas.index(setting.sigma)]
    with stages("comparing") as progress:
        results = map_jobs(_run_setting, list(bases.items()), progress)
    outcomes = {}
    refusals = {}
    for setting, (outcome, refusal) in zip(bases, results, strict=True):
        if outcome:
            outcomes[setting] = outcome
        else:
            refusals[setting] = refusal
    return Sweep(list(bases), outcomes, refusals)


def _run_setting(job: tuple[Setting, Designed]) -> tuple[Outcome | None, str]:
    """The outcome, or why there is none."""
    setting, base = job
    if base.simulation is None:
        return None, base.refusal
    simulation, refusal = _with_setting(base.simulation, setting, _SETTING_SECONDS)
    if simulation is None:
        return None, refusal
    design = simulation.design
    theta = design.theta if setting.traits.has_eta else None
    decay_rate = design.bound.factor if design.bound else None
    statistics = simulation.run()
    return Outcome(setting, theta, decay_rate, statistics, simulation.score(statistics)), ""


@dataclass(frozen=True, eq=False)
class SettingFamily:
    """One design, and the settings that differ from it only in constants of the step."""

    simulation: Simulation
    scales: Scales

    def grid(self) -> list["Member"]:
        design = self.simulation.design
        thetas = [count / design.lambda_ for count in TUNED_THETAS]
        return self._members([design.theta, *thetas], self.scales.first_tried)

    def around(self, setting: Setting, factor: float) -> list["Member"]:
        """Theta matters less, so it moves by the square of the factor."""
        theta = setting.theta or 0.0
        centre = theta or TUNED_THETAS[1] / self.simulation.design.lambda_ / 10
        thetas = [theta, centre / factor**2, centre * factor**2]
        if self.scales is UNSCALED:
            return self._members(thetas, [setting.scale])
        return self._members(thetas, setting.scale * factor ** np.linspace(-1, 1, 7))

    def _members(self, thetas: Iterable[float], scales: Iterable[float]) -> list["Member"]:
        settings = varied(
            Setting.of(self.simulation.design),
            theta=[two_digits(theta) for theta in thetas],
            scale=[min(two_digits(scale), self.scales.most) for scale in scales],
        )
        return [Member(self, setting) for setting in settings]

    def timing(self, members: Sequence["Member"], runs: int) -> Timing:
        """What decides the updates, with that many runs for each member."""
        design = self.simulation.design
        triggers = [member.trigger for member in members]
        if design.traits.has_width:
            widths = np.array([member.deadband for member in members])
            by_run = np.repeat(widths.reshape(len(members), -1), runs, axis=0)
            return Widths(by_run, are_its_own=True)
        if self.scales is UNSCALED:
            levels = np.full(len(members), design.tolerance_level)
        else:
            levels = rule_levels(as_linear(design), triggers)
        thetas = [member.setting.theta or 0.0 for member in members]
        return Tunings(np.repeat(thetas, runs), np.repeat(levels, runs))


class Member(NamedTuple):
    """A setting, and the family whose design runs it."""

    family: SettingFamily
    setting: Setting

    @property
    def _scaled(self) -> Trigger:
        own = self.family.simulation.design.spec.trigger
        return self.setting.adjust(own.model_copy(update=self.family.scales.at_one))

    @property
    def deadband(self) -> Amounts | None:
        return self._scaled.deadband

    @property
    def trigger(self) -> Trigger:
        own = self.family.simulation.design.spec.trigger
        if own.traits.has_width and self.setting.scale == 1:
            # A width that follows from the tolerance need not be spelled out.
            return own
        return self._scaled


def families(
    simulation: Simulation, sigmas: Sequence[float], keeps_tolerance: bool, progress: Progress
) -> list[SettingFamily]:
    """Those that guarantee something, unless the spec's own design does not."""
    design = simulation.design
    most_scale = 1.0 if keeps_tolerance and design.spec.trigger.tolerance else math.inf
    has_own_sigma = design.sigma in sigmas
    by_sigma = map_jobs(partial(_of_each_rule, simulation), sigmas, progress)
    designed = [each for group in by_sigma for each in group]
    designed = [each for each in designed if each.design.is_guaranteed >= design.is_guaranteed]
    if design.spec.has_nonlinear_rule:
        if has_own_sigma:
            designed += _of_other_tolerances(simulation, most_scale)
        return [SettingFamily(each, UNSCALED) for each in designed]
    found = []
    if designed:
        scales = tolerance_scales(designed[0], most_scale)
        found = [SettingFamily(each, scales) for each in designed]
    if has_own_sigma and design.traits.has_width:
        found.append(_family(simulation, keeps_tolerance))
    return found


def family_of_auto(simulation: Simulation, keeps_tolerance: bool) -> list[SettingFamily]:
    """What `rule: auto` makes of the spec's tolerance, if that is new and can be designed."""
    spec = simulation.design.spec
    if not can_gain_from_auto(spec):
        return []
    kept = {"tolerance": spec.trigger.tolerance, **spec.trigger.timings}
    trigger = Trigger(rule=AUTO).model_copy(update=kept)
    chosen = redesign(simulation, trigger, _CERTIFICATE_SECONDS).simulation
    return [_family(chosen, keeps_tolerance)] if chosen else []


def _family(simulation: Simulation, keeps_tolerance: bool) -> SettingFamily:
    """Of a linear design."""
    design = simulation.design
    if design.traits.has_width:
        return SettingFamily(simulation, width_scales(as_linear(design), keeps_tolerance))
    most_scale = 1.0 if keeps_tolerance else math.inf
    return SettingFamily(simulation, tolerance_scales(simulation, most_scale))


def _of_each_rule(simulation: Simulation, sigma: float) -> list[Simulation]:
    if not rules_of(simulation.design):
        return []
    base = _certified(simulation, sigma).simulation
    if base is None:
        return []
    own = Setting.of(base.design)
    settings = [
        own if rule == own.rule else Setting.for_spec(simulation.design.spec, rule, sigma)
        for rule in rules_of(base.design)
    ]
    designed = [_with_setting(base, setting) for setting in settings]
    return [each.simulation for each in designed if each.simulation]


def _of_other_tolerances(simulation: Simulation, most_scale: float) -> list[Simulation]:
    trigger = simulation.design.spec.trigger
    if not trigger.tolerance:
        return []
    own = Setting.of(simulation.design)
    settings = [replace(own, scale=scale) for scale in _NONLINEAR_SCALES if scale <= most_scale]
    designed = [redesign(simulation, setting.adjust(trigger)) for setting in settings]
    return [each.simulation for each in designed if each.simulation]


class Result(NamedTuple):
    rate: float
    """Updates a second."""
    extra_cost: float
    """As a share of the cost of updating at every tick. Neither counts a fixed cost."""

    @classmethod
    def of(
        cls, simulation: Simulation, figures: Statistics | Periodic | Figures, least_cost: float
    ) -> "Result":
        seconds = len(simulation.runs.initial) * simulation.runs.duration
        cost = simulation.rank(figures)
        extra_cost = cost / least_cost - 1 if cost < math.inf else math.inf
        return cls(figures.updates / seconds, extra_cost)


def narrowed_search(
    space: Sequence[SettingFamily], rank: Callable[[Result], tuple[float, ...]], progress: Progress
) -> dict[Member, Result]:
    """Each family's grid, and then ever finer ones around the members of the lowest rank."""
    grid = [member for family in space for member in family.grid()]
    # The first round has most of the work.
    found = run_members(grid, 0, part_of(progress, 0, 2))
    for done, factor in enumerate(_NARROWING):
        leaders: dict[SettingFamily, Setting] = {}
        for member in sorted(found, key=lambda member: rank(found[member])):
            leaders.setdefault(member.family, member.setting)
        near = []
        for family, setting in list(leaders.items())[:_FAMILIES_KEPT]:
            near += [member for member in family.around(setting, factor) if member not in found]
        found |= run_members(near, 0, part_of(part_of(progress, 1, 2), done, len(_NARROWING)))
    return found


def run_members(
    members: Iterable[Member], trial_number: int, progress: Progress
) -> dict[Member, Result]:
    """Those of one family run side by side."""
    by_family: dict[SettingFamily, list[Member]] = {}
    for member in members:
        by_family.setdefault(member.family, []).append(member)
    found: dict[Member, Result] = {}
    total = sum(map(len, by_family.values()))
    # All families have the same controller, so the first gives the yardstick for all.
    fixed = None
    least_cost = None
    for family, group in by_family.items():
        runs = trial(family.simulation, trial_number, _SEARCH_RUNS)
        fixed = fixed or with_fixed_cost_remeasured(runs).fixed
        runs = replace(runs, fixed=fixed)
        least_cost = least_cost or runs.rank(run_every_tick(runs))
        timing = family.timing(group, len(runs.runs.initial))
        part = between(progress, len(found) / total, (len(found) + len(group)) / total)
        results = runs.side_by_side(timing, len(group), progress=part)
        for member, figures in zip(group, results, strict=True):
            found[member] = Result.of(runs, figures, least_cost)
    return found


def run_every_tick(simulation: Simulation) -> Figures:
    periods = np.full(len(simulation.runs.initial), simulation.design.step)
    return simulation.side_by_side(Periods(periods, np.zeros_like(periods)), 1)[0]
