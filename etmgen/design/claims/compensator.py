"""What the dynamic and the static rule promise of a controller with a state of its own."""

import math
from collections.abc import Iterator

from etmgen.design.bounds.true_state import Bounds
from etmgen.design.claims import paper as linear
from etmgen.design.claims import whole_loop as words
from etmgen.design.claims.terms import named, per_unit, summed
from etmgen.design.common.statement import Guarantee, listed, proved
from etmgen.design.linear.views import SampledDesign
from etmgen.numeric import Array, at_least, at_most


def compensator_guarantees(design: SampledDesign, bounds: Bounds) -> Iterator[Guarantee]:
    spec = design.spec
    terms = words.size_terms(design, bounds.rounding)
    added = summed([(bounds.rounding.constant, ""), *terms])
    yield proved(
        "G1",
        f"{words.for_all(design, 'under any constant setpoint and load')}, at every tick, sqrt(V) "
        f"<= sqrt({linear.envelope_text(design)}) + D. V = s'Ps, where s is "
        f"{words.state_text(design)}, counted from where the loop would rest with an update at "
        f"every tick. Rounding adds D = {added}{f', where {words.SIZES}' * bool(terms)}.",
    )
    yield proved(
        "G7",
        "A jump of the true state at a tick adds to G1's bound on sqrt(V) at most "
        f"{per_unit(spec.states, bounds.per_jump)}; a move of the setpoint adds "
        f"{per_unit(spec.tracked, bounds.per_move)}; a change of a constant load adds "
        f"{per_unit(spec.inputs, _per_load(bounds))}. That fades as "
        f"exp(-{at_most(bounds.rate / 2)} t), from that tick. Noise, by its largest size, adds at "
        f"most {per_unit(spec.outputs, bounds.per_noise)}.",
    )
    yield _settling(design, bounds)
    yield _response(design, bounds)


def _per_load(bounds: Bounds) -> Array:
    assert bounds.per_load is not None
    return bounds.per_load


def _aim(design: SampledDesign) -> str:
    assert design.loop.compensator
    return "the setpoint" if design.loop.compensator.integrates else "its rest"


def _settling(design: SampledDesign, bounds: Bounds) -> Guarantee:
    spec = design.spec
    rounding = bounds.rounding
    end = math.sqrt(design.tolerance_level or design.floor) + rounding.constant
    parts = [
        f"{signal.name} settles within "
        f"{summed([(float(f'{end * size:.12g}'), ''), *words.size_terms(design, rounding, size)])}"
        f"{f' {signal.unit}' * bool(signal.unit)} of {_aim(design)}"
        for signal, size in zip(
            spec.tracked, design.quadratic.extent(design.wiring.tracked), strict=True
        )
    ]
    text = f"{words.for_all(design, 'under any constant setpoint and load')}, {'; '.join(parts)}. "
    text += (
        "That includes all rounding."
        if design.counts
        else "The further terms are for rounding, by the sizes at rest."
    )
    if design.loop.compensator and not design.loop.compensator.integrates:
        text += " That rest is the one of updating at every tick. Nothing is integrated, so it "
        text += "can be off the setpoint."
    others = [index for index, signal in enumerate(spec.watched) if signal not in spec.tracked]
    if others and design.tolerance_level:
        sizes = end * design.quadratic.extent(design.wiring.watched[others])
        values = [at_least(float(f"{size:.12g}"), 3) for size in sizes]
        text += (
            f" At the first term, {listed([spec.watched[i] for i in others], values)} are as far "
        )
        text += "as the others stray from their rests, and they grow in proportion."
    return proved("G12", text)


def _response(design: SampledDesign, bounds: Bounds) -> Guarantee:
    spec = design.spec
    parts = []
    for signal, size in zip(
        spec.tracked, design.quadratic.extent(design.wiring.tracked), strict=True
    ):
        one = "|move|" if len(spec.tracked) == 1 else "|move of {}|"
        terms = named(spec.tracked, size * bounds.per_move, one, "|move|")
        one = "|change|" if len(spec.inputs) == 1 else "|change on {}|"
        terms += named(spec.inputs, size * _per_load(bounds), one, "|change|")
        noise = named(spec.outputs, size * bounds.per_noise, "|noise on {}|", "|noise|")
        parts.append(
            f"{signal.name} is within G12's figure + ({summed(terms)}) "
            f"exp(-{at_most(bounds.rate / 2)} t) + {summed(noise)} of {_aim(design)}"
        )
    return proved(
        "G16",
        "From rest, t seconds after a move of the setpoint or a change of the load, "
        f"{'; '.join(parts)}. |noise| is its largest size.",
    )
