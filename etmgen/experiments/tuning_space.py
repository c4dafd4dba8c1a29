"""The settings among which `tune` chooses.

Each rule and sigma is designed once. Theta and the tolerance change only two constants of the
step, so many of them are simulated side by side without a design of their own.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from etmgen.design import Design, FeedbackDesign, as_linear
from etmgen.design.certificates.tolerance import tolerance_level
from etmgen.errors import InputError
from etmgen.experiments.parallel import map_jobs
from etmgen.experiments.sweep import Setting, at_sigma, is_slow_to_design, rules_of
from etmgen.numeric import Array
from etmgen.progress import Progress
from etmgen.sim.samples import Samples
from etmgen.sim.simulation import Simulation
from etmgen.sim.timings import Timing, Tunings, Widths
from etmgen.spec.sections import Trigger
from etmgen.spec.signals import Amounts, spread

SIGMAS = (0.03, 0.1, 0.3, 0.5, 0.7, 0.9)
SOLVED_SIGMAS = (0.1, 0.4, 0.8)
_THETAS_IN_TIME_CONSTANTS = (0, 0.01, 0.1, 1, 10)
# Of the tolerance that would just hold the largest error of a run. A deadband's are of its width.
_SCALES = np.geomspace(1e-4, 10, 11)
_WIDTH_SCALES = np.geomspace(1e-2, 1e2, 17)
# A nonlinear rule is designed anew for each tolerance, so it gets only these multiples.
_NONLINEAR_SCALES = (0.3, 3.0)


@dataclass(frozen=True, eq=False)
class SettingFamily:
    """One design, and the settings that differ from it only in theta and in `scale`."""

    simulation: Simulation
    unit: Amounts | None
    """The tolerance at a scale of 1, or a deadband's widths. None if it cannot be varied."""
    scales: Sequence[float]
    most_scale: float = math.inf

    def grid(self) -> list["Variant"]:
        design = self.simulation.design
        thetas = [count / design.lambda_ for count in _THETAS_IN_TIME_CONSTANTS]
        return self._choices([design.theta, *thetas], self.scales)

    def around(self, choice: "Variant", factor: float) -> list["Variant"]:
        """Theta matters less, so it moves by the square of the factor."""
        theta = choice.theta or _THETAS_IN_TIME_CONSTANTS[1] / self.simulation.design.lambda_ / 10
        thetas = [choice.theta, theta / factor**2, theta * factor**2]
        steps = np.zeros(1) if self.unit is None else np.linspace(-1, 1, 7)
        return self._choices(thetas, choice.scale * factor**steps)

    def _choices(self, thetas: Sequence[float], scales: Sequence[float] | Array) -> list["Variant"]:
        thetas = thetas if self.simulation.design.traits.has_eta else [0.0]
        pairs = product(map(_typed, thetas), (min(_typed(s), self.most_scale) for s in scales))
        return [Variant(self, *pair) for pair in dict.fromkeys(pairs)]

    def timing(self, choices: Sequence["Variant"], runs: int) -> Timing:
        design = self.simulation.design
        triggers = [choice.trigger for choice in choices]
        if design.traits.has_width:
            widths = np.array([trigger.deadband for trigger in triggers])
            return Widths(np.repeat(widths.reshape(len(choices), -1), runs, axis=0))
        levels = np.full(len(choices), design.tolerance_level)
        if not design.spec.has_nonlinear_rule:
            specs = [design.spec.model_copy(update={"trigger": each}) for each in triggers]
            sizes = _sizes(self.simulation)
            own, *roots = np.sqrt([tolerance_level(each, sizes) for each in (design.spec, *specs)])
            # In integers, rounding takes about the same part of any tolerance.
            taken = own - math.sqrt(as_linear(design).rule_level)
            levels = np.maximum(np.array(roots) - taken, 0.0) ** 2
        thetas = [choice.theta for choice in choices]
        return Tunings(np.repeat(thetas, runs), np.repeat(levels, runs))


@dataclass(frozen=True)
class Variant:
    family: SettingFamily
    theta: float
    scale: float
    """0 is no tolerance."""

    @property
    def trigger(self) -> Trigger:
        own = self.family.simulation.design.spec.trigger
        unit = self.family.unit
        values: dict[str, object] = {"theta": self.theta} if own.traits.has_eta else {}
        if own.traits.has_width:
            keeps = math.isfinite(self.family.most_scale)
            values = {
                "deadband": _scaled(unit, self.scale),
                "tolerance": own.tolerance if keeps else None,
            }
        elif unit is not None:
            values["tolerance"] = _scaled(unit, self.scale)
        return own.model_copy(update=values)


def usual_sigmas(design: Design) -> list[float]:
    is_slow = is_slow_to_design(design) or design.spec.plant.dynamics
    return [design.sigma, *sorted({*(SOLVED_SIGMAS if is_slow else SIGMAS)} - {design.sigma})]


def families(
    simulation: Simulation, sigmas: Sequence[float], keeps_tolerance: bool, progress: Progress
) -> list[SettingFamily]:
    """Those that guarantee something, unless the spec's own design does not."""
    design = simulation.design
    most = 1.0 if keeps_tolerance and design.spec.trigger.tolerance else math.inf
    has_own = design.sigma in sigmas
    found = map_jobs(partial(_of_each_rule, simulation), sigmas, progress)
    designed = [each for group in found for each in group]
    designed = [each for each in designed if each.design.is_guaranteed >= design.is_guaranteed]
    if design.spec.has_nonlinear_rule:
        designed += _other_tolerances(simulation, most) if has_own else ()
        return [SettingFamily(each, None, [1.0]) for each in designed]
    result = []
    if designed:
        unit, scales = _tolerances(designed[0])
        result = [SettingFamily(each, unit, scales, most) for each in designed]
    if has_own and design.traits.has_width:
        deadband = as_linear(design)
        widths = tuple(map(float, deadband.band.widths))
        unit = widths if len(widths) > 1 else widths[0]
        most_width = _room_in_tolerance(deadband) if math.isfinite(most) else most
        result.append(SettingFamily(simulation, unit, [*_WIDTH_SCALES], most_width))
    return result


def _room_in_tolerance(design: FeedbackDesign) -> float:
    """By what factor the widths may grow. It is above 1 only where the spec gives them too."""
    tolerances = np.array(spread(design.spec.trigger.tolerance, design.spec.watched, math.inf))
    room = tolerances - (design.settling.constant - design.band.strays)
    with np.errstate(divide="ignore"):
        factor = float((room / design.band.strays).min())
    # The widths are rounded to two digits, which can add 5%.
    return max(factor / 1.05, 1.0)


def _of_each_rule(simulation: Simulation, sigma: float) -> list[Simulation]:
    if not rules_of(simulation.design):
        return []
    base = at_sigma(simulation, sigma)
    found = []
    if isinstance(base, str):
        return []
    for rule in rules_of(base.design):
        spec = base.design.spec
        spec = spec.model_copy(update={"trigger": Setting(rule, sigma).put_into(spec.trigger)})
        with suppress(InputError):
            found.append(base if rule == base.design.rule else base.with_spec(spec, retune=True))
    return found


def _other_tolerances(simulation: Simulation, most: float) -> Iterator[Simulation]:
    spec = simulation.design.spec
    for scale in _NONLINEAR_SCALES if spec.trigger.tolerance else ():
        with suppress(InputError):
            if scale <= most:
                tolerance = _scaled(spec.trigger.tolerance, scale)
                yield simulation.with_spec(spec.changed("trigger", tolerance=tolerance))


def _tolerances(simulation: Simulation) -> tuple[Amounts, list[float]]:
    """The spec's own, or else one of the first signal. And its multiples that are worth a try."""
    design = simulation.design
    spec = simulation.design.spec
    peaks = [0.0]

    def see(samples: Samples) -> None:
        peaks.append(float(np.nanmax(design.V(samples.error), initial=0.0)))

    simulation.observe(Widths(np.zeros((len(simulation.runs.initial), len(spec.banded)))), see)
    first = next((each for each in spec.tracked if each in spec.watched), spec.watched[0])
    unit = spec.trigger.tolerance or {first.name: 1.0}
    level = tolerance_level(spec.changed("trigger", tolerance=unit), _sizes(simulation))
    reach = math.sqrt(min(max(peaks), 1e100) / level)
    return unit, [*(reach * _SCALES if reach else ()), 1.0 if spec.trigger.tolerance else 0.0]


def _sizes(simulation: Simulation) -> Array:
    design = as_linear(simulation.design)
    return design.quadratic.extent(design.wiring.watched)


def _scaled(amounts: Amounts | None, scale: float) -> Amounts | None:
    if amounts is None or scale in (0, 1):
        return amounts if scale else None

    def scaled(value: float) -> float:
        return min(_typed(scale * value), value if scale < 1 else math.inf)

    if isinstance(amounts, Mapping):
        return {name: scaled(value) for name, value in amounts.items()}
    return tuple(map(scaled, amounts)) if isinstance(amounts, tuple) else scaled(amounts)


def _typed(value: float) -> float:
    """Two digits are enough for a value to be typed."""
    return float(f"{value:.2g}")
