"""A discrete plant or a transfer function, written as the A, B and C that every plant has.

A discrete plant's A and B give its change per second: (Ad - I) / step and Bd / step. So rests and
loads mean the same for every plant, and only the way to take a step differs.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from etmgen.errors import Problem
from etmgen.spec.expression import OPERATORS, Operation, Varying
from etmgen.spec.matrices import Rows
from etmgen.spec.model import Spec
from etmgen.spec.sections import OperatingPoint, Plant
from etmgen.spec.z_polynomials import (
    centres_for,
    exact,
    expanded,
    expanded_without_rounding,
    link_scales,
)

_FORMS = (("A", "B"), ("Ad", "Bd"), ("num", "den"), ("dynamics",))
MAX_ORDER = 20
_PAD = "for coefficients of z^-1, pad the shorter list with zeros at its end"


def form_problems(plant: Plant) -> Iterator[Problem]:
    """Whether the plant is given in exactly one way. Nothing else can be checked until it is."""
    forms = [keys for keys in _FORMS if any(getattr(plant, key) for key in keys)]
    if len(forms) > 1:
        given = [next(key for key in keys if getattr(plant, key)) for keys in forms]
        cause = f"the plant has {'matrices' if given[0] == 'A' else given[0]} too"
        ways = ", or ".join(" and ".join(keys) for keys in forms)
        yield Problem(f"plant.{given[1]}", cause, f"keep one of the two: {ways}")
        return
    others = "" if forms else ", or give the plant as Ad and Bd, as num and den, or by its dynamics"
    for key in forms[0] if forms else _FORMS[0]:
        if getattr(plant, key) is None:
            yield Problem(f"plant.{key}", "is missing", f"add it{others}")
    if plant.Ad and len(plant.Ad) != len(plant.Ad[0]):
        cause = f"must be square, but is {len(plant.Ad)}x{len(plant.Ad[0])}"
        yield Problem("plant.Ad", cause, "write one row per state")
    if plant.num and plant.den:
        yield from _transfer_problems(plant, plant.num, plant.den)
    elif plant.operating_point.y is not None:
        yield from _resting_output_problems(plant)


def _resting_output_problems(plant: Plant) -> Iterator[Problem]:
    """A discrete transfer function arrives as matrices whose first state is the output."""
    key = "plant.operating_point.y"
    weights = [entry for row in plant.C or () for entry in row]
    if not (plant.Ad and weights == [1.0, *[0.0] * (len(plant.Ad) - 1)]):
        yield Problem(key, "is for a transfer function", "give x")
    elif plant.operating_point.x is not None:
        yield Problem(key, "x already says where the plant rests", "keep one of the two")


def _transfer_problems(
    plant: Plant, num: Sequence[float], den: Sequence[float]
) -> Iterator[Problem]:
    if problems := [*fraction_problems("plant", num, den, bool(plant.sample_time))]:
        yield from problems
    elif not den[-degree(den) - 1]:
        cause = "its first coefficient is zero for the nominal plant alone, so the order changes"
        yield Problem("plant.den", cause, "give that coefficient a range on one side of zero")
    elif degree(num) == degree(den) and plant.sample_time:
        cause = "it has the degree of den, so y[k] would depend on u[k], which is computed from it"
        fix = "sample the plant with a zero-order hold, or add a tick of delay with a zero at the "
        fix += f"end of den; {_PAD}, and keep the zero that num starts with"
        yield Problem("plant.num", cause, fix)
    elif degree(num) == degree(den):
        yield Problem(
            "plant.num",
            "it has the degree of den, so the output would jump with the input",
            "multiply den by the lag of the sensor or the actuator, as [0.01, 1]",
        )
    for key in ("C", "states"):
        if getattr(plant, key):
            fix = "remove it, and name the output under plant.outputs"
            yield Problem(f"plant.{key}", "a transfer function has no states of yours", fix)
    if plant.operating_point.x is not None:
        yield Problem("plant.operating_point.x", "a transfer function has no states", "give y")


def fraction_problems(
    section: str, num: Sequence[float], den: Sequence[float], is_in_z: bool
) -> Iterator[Problem]:
    order = f"list the coefficients from the highest power of {'z' if is_in_z else 's'} down"
    for key, values in (("num", num), ("den", den)):
        if degree(values) < 0:
            yield Problem(f"{section}.{key}", "is zero", order)
            return
    if not max(map(abs, num)) / max(map(abs, den)):
        yield Problem(f"{section}.num", "beside den, it is as good as zero", "check its units")
    elif degree(num) > degree(den) and is_in_z:
        cause = f"it is not causal: num has degree {degree(num)}, and den only {degree(den)}, so "
        cause += "its output would need a later tick's input"
        yield Problem(f"{section}.num", cause, f"{order}; {_PAD}")
    elif degree(num) > degree(den):
        cause = f"the transfer function is improper: num has degree {degree(num)}, "
        cause += f"and den only {degree(den)}"
        fix = f"{order}, and check that the two are not swapped; a derivative needs a filter in den"
        yield Problem(f"{section}.num", cause, fix)
    elif degree(den) > MAX_ORDER:
        yield Problem(f"{section}.den", f"its degree is above {MAX_ORDER}", "reduce the order")


def degree(coefficients: Sequence[float]) -> int:
    places = (i for i, value in enumerate(coefficients) if value or isinstance(value, Varying))
    return len(coefficients) - 1 - next(places, len(coefficients))


def realised(spec: Spec) -> Spec:
    """For a plant with no `form_problems`."""
    plant = spec.plant
    step = float(spec.target.step)
    if plant.Ad and plant.Bd:
        changes = [
            [_combined("-", entry, float(i == j)) for j, entry in enumerate(row)]
            for i, row in enumerate(plant.Ad)
        ]
        A = _divided(changes, step)
        point = _with_resting_state(plant.operating_point, len(A))
        return spec.changed("plant", A=A, B=_divided(plant.Bd, step), operating_point=point)
    if not (plant.num and plant.den):
        return spec
    if plant.sample_time:
        in_a_tick, Bd = _observer_form_in_z(plant.num, plant.den)
        Ad = tuple(
            tuple(float(entry) + (i == j) for j, entry in enumerate(row))
            for i, row in enumerate(in_a_tick)
        )
        spec = spec.changed("plant", Ad=Ad, Bd=Bd)
        A = _divided(in_a_tick, step)
        B = _divided(Bd, step)
    else:
        A, B = _observer_form(plant.num, plant.den)
    C = ((1.0, *[0.0] * (len(A) - 1)),)
    point = _with_resting_state(plant.operating_point, len(A))
    return spec.changed("plant", A=A, B=B, C=C, operating_point=point)


def _with_resting_state(point: OperatingPoint, states: int) -> OperatingPoint:
    """The first state is the output. The others count from their rest."""
    if not point.y:
        return point
    return OperatingPoint.model_construct(x=(point.y, *[0.0] * (states - 1)), u=point.u, y=point.y)


def _observer_form(num: Sequence[float], den: Sequence[float]) -> tuple[Rows, Rows]:
    """The first state is the output, and a typical speed scales the others to its size."""
    n = degree(den)
    lead, *lower = den[-n - 1 :]
    speeds = [abs(a / lead) ** (1 / power) for power, a in enumerate(lower, 1) if a and lead]
    speed = 2.0 ** round(math.log2(speeds[-1])) if speeds else 1.0

    def scaled(value: float, row: int, sign: int) -> float:
        return _combined("/", value, _combined("*", lead, sign * speed**row)) if lead else 0.0

    A = tuple(
        (scaled(a, row, -1), *(speed * (column == row) for column in range(n - 1)))
        for row, a in enumerate(lower)
    )
    return A, tuple((scaled(b, row, 1),) for row, b in enumerate([*[0.0] * n, *num][-n:]))


def _observer_form_in_z(num: Sequence[float], den: Sequence[float]) -> tuple[Rows, Rows]:
    """Ad - I and Bd. The first state is the output, and the others are scaled to its size."""
    n = degree(den)
    centres = centres_for(exact(den))
    scales = link_scales(exact(den), centres)
    a = _in_basis(den, centres)
    b = _in_basis(num, centres)
    changes = []
    Bd = []
    divisor = den[-n - 1]
    for row, place in enumerate(reversed(range(n))):
        entries = [0.0] * n
        entries[row] = centres[place] - 1.0
        if row + 1 < n:
            entries[row + 1] = scales[place]
        entries[0] = _combined("-", entries[0], _combined("/", a[place], divisor))
        changes.append(tuple(entries))
        Bd.append((_combined("/", b[place], divisor),))
        divisor = _combined("*", divisor, scales[place])
    return tuple(changes), tuple(Bd)


def _in_basis(coefficients: Sequence[float], centres: Sequence[int]) -> list[float]:
    """The fixed coefficients are added up exactly. The uncertain ones keep their formulas."""
    fixed = exact([0.0 if isinstance(each, Varying) else each for each in coefficients])
    sums = [float(each) for each in expanded_without_rounding(fixed, centres)]
    for power, coefficient in enumerate(reversed(coefficients)):
        if not isinstance(coefficient, Varying):
            continue
        weights = expanded([Fraction(1), *[Fraction(0)] * power], centres)
        for place, weight in enumerate(weights):
            if weight:
                term = _combined("*", float(weight), coefficient)
                sums[place] = _combined("+", sums[place], term)
    return sums


def _divided(rows: Sequence[Sequence[float]], by: float) -> Rows:
    return tuple(tuple(_combined("/", entry, by) for entry in row) for row in rows)


def _combined(operator: str, first: float, second: float) -> float:
    """It remembers how it follows from uncertain parameters."""
    value = OPERATORS[operator](first, second) + 0.0
    if not (isinstance(first, Varying) or isinstance(second, Varying)):
        return float(value)
    operands = (each.expression if isinstance(each, Varying) else each for each in (first, second))
    return Varying(value).follows(Operation(operator, tuple(operands)))
