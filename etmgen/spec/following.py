"""Each use of an uncertain parameter follows it over its range, is a choice, or is refused."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from etmgen.errors import Problem
from etmgen.numeric import at_least, at_most
from etmgen.offers import Offer, Sacrifice
from etmgen.spec.dependence import Dependence, names_behind
from etmgen.spec.expression import Expression, Varying, evaluate
from etmgen.spec.model import Spec
from etmgen.spec.parameter_uses import FOLLOWING_KEYS, MODEL_KEYS, Uses, frozen_uses
from etmgen.spec.parameters import derived_formulas
from etmgen.spec.sampled import MAX_DEAD_TICKS
from etmgen.spec.sections import Plant, Uncertain
from etmgen.spec.spreads import Spread
from etmgen.spec.usual_offers import is_step_fixed

_GRID_POINTS = 1024
_MOST_POINTS_PER_AXIS = 33

_NO_RANGE = "write a number, or a parameter with no range"
_FIXES = {
    "plant.C": "choose states in which C is fixed, so that the parameter moves into A and B; or "
    + _NO_RANGE,
    "plant.operating_point": f"{_NO_RANGE}. A plant that rests elsewhere then has a constant "
    "load, which integral action removes",
    "plant.input_limits": "write the limits that every actuator reaches, as numbers",
    "plant.sample_range": "write the range that every sensor reads, as numbers",
    "target.delay": "add it to plant.dead_time instead, which follows the parameter but is not "
    f"compensated; or {_NO_RANGE}",
    "target.step": f"{_NO_RANGE}. If the tick really varies, give uncertain.step",
    "uncertain": "write its ends as numbers that hold for every plant",
}


def frozen_use_problems(uses: Uses) -> Iterator[Problem]:
    for key, names in frozen_uses(uses).items():
        # A range such as [J/2, 2*J] is around its own nominal value.
        others = [name for name in names if key != f"uncertain.parameters.{name}"]
        if others:
            cause = f"it depends on the uncertain parameter {others[0]}, and the proof would cover "
            cause += "only its nominal value"
            fixes = (fix for start, fix in _FIXES.items() if key.startswith(start))
            yield Problem(key, cause, next(fixes, _NO_RANGE))


class Following:
    """`plant`, `dead_time` and `parameters` were read with the uncertain parameters as Varying."""

    def __init__(
        self, spec: Spec, plant: Plant, dead_time: float, parameters: Mapping[str, float]
    ) -> None:
        self._spec = spec
        self._uncertain = spec.uncertain or Uncertain()
        self._derived = derived_formulas(parameters, self._uncertain.parameters)
        self._replaced = {
            name: value.replaces
            for name, value in parameters.items()
            if isinstance(value, Varying) and value.replaces is not None
        }
        self._entries = {
            (key, row, column): entry.expression
            for key, matrix in (("A", plant.A), ("B", plant.B))
            for row, entries in enumerate(matrix or ())
            for column, entry in enumerate(entries)
            if isinstance(entry, Varying)
        }
        self._dead_time = dead_time.expression if isinstance(dead_time, Varying) else None

    @property
    def dependence(self) -> Dependence:
        dead_time = None if self._uncertain.dead_time else self._dead_time
        expressions = [*self._entries.values()]
        if dead_time is not None:
            expressions.append(dead_time)
        used = names_behind(expressions, self._derived)
        derived = {name: each for name, each in self._derived.items() if name in used}
        return Dependence(derived, self._entries, dead_time)

    def problems(self, uses: Uses) -> list[Problem]:
        problems = [*self._lost(uses)] or [*self._unused(uses)]
        for name, formula in self._replaced.items():
            spread = self._uncertain.parameters[name]
            nominal = self._spec.parameters[name]
            problems += self._too_narrow(f"uncertain.parameters.{name}", spread, nominal, formula)
        if self._dead_time is not None:
            problems += self._dead_time_problems(self._dead_time)
        return problems

    def _lost(self, uses: Uses) -> Iterator[Problem]:
        """Where a formula did not survive the way to A, B and the dead time."""
        of_model = names_behind(self._entries.values(), self._derived)
        of_dead_time = names_behind([self._dead_time or 0.0], self._derived)
        for key in FOLLOWING_KEYS:
            kept = of_model if key in MODEL_KEYS else of_dead_time
            for name in uses.get(key, []):
                if name not in kept:
                    cause = f"as it is written, it cannot follow the uncertain parameter {name}"
                    yield Problem(key, cause, _NO_RANGE)

    def _unused(self, uses: Uses) -> Iterator[Problem]:
        used = names_behind(self._entries.values(), self._derived)
        for name in self._uncertain.parameters:
            in_dead_time = name in uses.get("plant.dead_time", [])
            if name in used or (in_dead_time and not self._uncertain.dead_time):
                continue
            key = f"uncertain.parameters.{name}"
            if in_dead_time:
                cause = "only the dead time depends on it, and that has a range of its own"
                yield Problem(key, cause, "keep one of the two ranges")
            else:
                fix = "write the parameter in the plant's model or dead time, or remove its range"
                yield Problem(key, "no entry of the plant depends on it", fix)

    def _dead_time_problems(self, formula: Expression) -> Iterator[Problem]:
        spec = self._spec
        key = "plant.dead_time"
        if spread := self._uncertain.dead_time:
            yield from self._too_narrow(
                "uncertain.dead_time", spread, spec.plant.dead_time, formula
            )
            return
        least, most = self._ends(formula)
        ticks = (most + spec.target.delay) / spec.target.step * len(spec.inputs)
        narrow = "narrow the ranges under uncertain.parameters"
        if spec.plant.Ad:
            cause = "it follows an uncertain parameter, and a discrete plant knows only whole ticks"
            yield Problem(key, cause, f"give the plant as A and B; or {_NO_RANGE}")
        elif self._uncertain.step:
            cause = "jitter does not combine with plant.dead_time"
            yield Problem("uncertain.step", cause, "remove it")
        elif math.isinf(most):
            yield Problem(key, "it is not finite for every value of its parameters", narrow)
        elif least < 0:
            yield Problem(key, f"over its parameters' ranges it falls to {least:.3g} s", narrow)
        elif ticks > MAX_DEAD_TICKS * (1 + 1e-9):
            cause = f"over its parameters' ranges it reaches {most:.4g} s. That is {ticks:.4g} "
            cause += f"ticks over all inputs, and may be {MAX_DEAD_TICKS}"
            fix = narrow if is_step_fixed(spec) else f"{narrow}, or use a longer step"
            yield Problem(key, cause, fix)

    def _too_narrow(
        self, key: str, spread: Spread, nominal: float, formula: Expression
    ) -> Iterator[Problem]:
        """A range of its own replaces a formula, so it must hold what the formula gives."""
        least, most = spread.ends(nominal)
        lowest, highest = self._ends(formula)
        slack = 1e-9 * max(abs(least), abs(most))
        if least - slack <= lowest and highest <= most + slack:
            return
        cause = f"it is from {least:g} to {most:g}, but other uncertain parameters move that "
        cause += f"value from {lowest:g} to {highest:g}"
        fix = "remove this range, and the value follows them"
        offers = []
        if math.isfinite(highest):
            ends = f"[{at_most(min(least, lowest))}, {at_least(max(most, highest))}]"
            offers.append(Offer.of(Sacrifice.NOTHING, "widen it", {key: ends}))
        yield Problem(key, cause, fix, offers=tuple(offers))

    def _ends(self, formula: Expression) -> tuple[float, float]:
        """The least and the most on a grid with the corners. Infinite where it has no value."""
        used = names_behind([formula], self._derived)
        ranges = {
            name: spread.ends(self._spec.parameters[name])
            for name, spread in self._uncertain.parameters.items()
            if name in used
        }
        count = min(round(_GRID_POINTS ** (1 / len(ranges))), _MOST_POINTS_PER_AXIS)
        axes = [np.linspace(*ends, count).tolist() for ends in ranges.values()]
        derived = {name: each for name, each in self._derived.items() if name in used}
        nominal = {name: value for name, value in self._spec.parameters.items() if name in used}
        values = []
        try:
            for point in itertools.product(*axes):
                known = nominal | dict(zip(ranges, point, strict=True))
                for name, expression in derived.items():
                    known[name] = evaluate(expression, known)
                values.append(evaluate(formula, known))
        except (ArithmeticError, ValueError):
            return -math.inf, math.inf
        if not all(map(math.isfinite, values)):
            return -math.inf, math.inf
        return min(values), max(values)
