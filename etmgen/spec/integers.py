"""Rules that span fields, for `precision: int16`."""

import math
from collections.abc import Iterator, Sequence

from etmgen.errors import Problem
from etmgen.numeric import at_least
from etmgen.offers import Fix, Offer, Sacrifice, as_mapping
from etmgen.spec.model import Spec
from etmgen.spec.ranges import ends_of
from etmgen.spec.signals import misfits

_PERCENTAGES = (1, 2, 3, 5, 10, 20)


def integer_problems(spec: Spec) -> Iterator[Problem]:
    plant = spec.plant
    counts = spec.target.counts
    trigger = spec.trigger
    if spec.target.precision != "int16":
        if counts.samples or counts.inputs or gives_zeros(spec):
            yield Problem(
                "target.counts", "is for integers", "set `precision: int16`, or remove it"
            )
        return
    if plant.dynamics:
        cause = "int16 is not supported for a plant that is given by its dynamics"
        yield Problem("target.precision", cause, "use float32, or give the plant as A and B")
        return
    if not trigger.traits.in_integers:
        cause = f"the {trigger.rule} rule has no int16 form"
        yield Problem("trigger.rule", cause, "use another rule, or float32")
    ends = ends_of(plant.sample_range or math.inf, spec.outputs)
    free = [s.name for s, pair in zip(spec.outputs, ends, strict=False) if math.isinf(pair[0])]
    if free:
        cause = f"int16 needs a range for every measurement, and has none for {', '.join(free[:6])}"
        yield Problem("plant.sample_range", cause, "give what each sensor can read")
    if plant.input_limits is None:
        fix = "give [least, most] for each input, or one number for plus and minus"
        yield Problem("plant.input_limits", "int16 needs them, to scale the inputs", fix)
    if not (trigger.tolerance or trigger.deadband):
        cause = "int16 needs one, since its rounding does not shrink near rest"
        offers = () if free else (_share_of_the_range(spec, ends),)
        fix = "give the error that you can accept at rest"
        yield Problem("trigger.tolerance", cause, fix, offers=offers)
    yield from misfits("target.counts.samples", counts.samples, spec.outputs)
    yield from misfits("target.counts.inputs", counts.inputs, spec.inputs)
    yield from misfits("target.counts.sample_zero", counts.sample_zero, spec.outputs)
    yield from misfits("target.counts.input_zero", counts.input_zero, spec.inputs)


def gives_zeros(spec: Spec) -> bool:
    """Whether the header and the record state each signal's value at zero counts."""
    counts = spec.target.counts
    return counts.sample_zero is not None or counts.input_zero is not None


def _share_of_the_range(spec: Spec, ends: Sequence[Sequence[float]]) -> Offer:
    widths = {s.name: most - least for s, (least, most) in zip(spec.outputs, ends, strict=False)}
    fixes = []
    for percent in _PERCENTAGES:
        tolerance = {name: at_least(percent * width / 100, 2) for name, width in widths.items()}
        changes = {"trigger.tolerance": as_mapping(tolerance)}
        fixes.append(Fix(f"take {percent}% of the range", changes))
    return Offer(Sacrifice.GUARANTEE, "take a small share of the range", fixes)
