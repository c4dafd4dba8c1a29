"""What each feature of a real loop promises, in words: G1 behind it, and G7 to G12."""

import math
from collections.abc import Iterator

import numpy as np

from etmgen.design.bounds.true_state import Bounds
from etmgen.design.claims.terms import MOST_NAMED, Terms, named, of_setpoint, per_unit, summed
from etmgen.design.common.statement import Guarantee, listed, proved
from etmgen.design.linear.design import FeedbackDesign
from etmgen.numeric import at_least, at_most


def feature_guarantees(design: FeedbackDesign) -> Iterator[Guarantee]:
    yield from _limits(design)
    if design.quadratic.bounds and design.spec.features:
        for claim in (_pushes, _tolerance, _load):
            yield from claim(design, design.quadratic.bounds)
    elif design.spec.sends == "measurement" and design.decay_rate:
        yield from _tolerance(design, None)


def decay_behind_estimation(design: FeedbackDesign, bound: str) -> str:
    wiring = design.wiring
    bounds = design.quadratic.bounds
    assert bounds is not None
    largest = "the rest of this bound"
    rest = ""
    when = "At every tick"
    if wiring.delay:
        when = f"{wiring.delay:.15g} s after every tick, with t = 0 at the first such moment"
        largest += ", or sqrt(V) at the first tick,"
    if len(wiring.tracked):
        rest = " less the setpoint's steady state"
    elif wiring.x_op.any():
        rest = " less the operating point"
    return (
        f"{when}, sqrt(V) <= sqrt({bound}){' + E (G11)' * bool(design.spec.observer)} + D. "
        f"V = x'Px, where x is the true state{rest}. Rounding adds "
        f"{rounding_text(design, bounds, largest)}."
    )


def rounding_text(design: FeedbackDesign, bounds: Bounds, largest: str) -> str:
    rounding = bounds.rounding
    terms = [(rounding.constant, ""), *_by_size(design, bounds), (rounding.per_bound, "peak")]
    if bounds.per_load is not None and design.loop.estimator.load_gain:
        terms[-1:-1] = named(
            design.spec.inputs, rounding.per_input_load, "|load on {}|", "|load on u|"
        )
    sizes = (
        ", and |...| is the largest size so far of that input or setpoint" if len(terms) > 2 else ""
    )
    return f"D = {summed(terms)}, where peak is the largest that {largest} has been{sizes}"


def _pushes(design: FeedbackDesign, bounds: Bounds) -> Iterator[Guarantee]:
    spec = design.spec
    jump = "A jump d of the state adds at most sqrt(d'Pd) to G1's bound on sqrt(V)"
    if design.loop.estimator.predicts or design.wiring.lag:
        jump = "A jump of the true state at a tick adds to G1's bound on sqrt(V) at most "
        jump += per_unit(spec.states, bounds.per_jump)
    if spec.tracked:
        jump += f"; a move of the setpoint adds {per_unit(spec.tracked, bounds.per_move)}"
    is_late = design.wiring.delay and len(design.quadratic.P) == design.n_states
    since = "the moment at which that tick's update acts" if is_late else "that tick"
    lasting = ""
    if bounds.per_load is not None and design.loop.estimator.load_gain:
        jump += f"; a change of a constant load adds {per_unit(spec.inputs, bounds.per_load)}"
    elif bounds.per_load is not None:
        lasting = f"; a load on an input {per_unit(spec.inputs, bounds.per_load)}"
    yield proved(
        "G7",
        f"{jump}. That fades as exp(-{at_most(bounds.rate / 2)} t), from {since}. Noise, by its "
        f"largest size, adds at most {per_unit(spec.outputs, bounds.per_noise)}{lasting}.",
    )


def _tolerance(design: FeedbackDesign, bounds: Bounds | None) -> Iterator[Guarantee]:
    if not (level := design.tolerance_level):
        return
    end = (
        bounds.rounding.at_rest(level) if bounds and design.has_preprocessing else math.sqrt(level)
    )
    # Twelve digits, so that the tolerance that binds is printed as it was given.
    values = [
        at_least(float(f"{end * size:.12g}"), 3)
        for size in design.quadratic.extent(design.wiring.watched)
    ]
    within = f"the deviations are at most {listed(design.spec.watched, values)}"
    if not (bounds and design.has_preprocessing):
        yield proved("G8", f"G1's bound ends at V = {at_least(level)}, where {within}.")
        return
    terms = _by_size(design, bounds)
    statement = f"With no load, in the long run sqrt(V) <= {summed([(end, ''), *terms])}, "
    statement += "rounding included. "
    if terms:
        statement += f"At the first term {within}, and they grow in proportion."
    yield proved("G8", statement + (f"There {within}." if not terms else ""))


def _limits(design: FeedbackDesign) -> Iterator[Guarantee]:
    region = design.quadratic.unclamped
    alone = design.quadratic.region_alone(design)
    always = "The input never leaves its limits."
    if region is None:
        return
    if design.decay_rate is None:
        yield proved("G10", always)
        return
    if alone is None:
        cause = "the limits leave no room around the operating point for the tolerance, eta0"
        cause += " and rounding"
        yield Guarantee("G10", "code", "not claimed", f"{always} No region is known: {cause}.")
        return
    starts = f"with one state off, {listed(design.spec.states, [at_most(a, 3) for a in alone])}"
    always += " With no FAULT," if design.wiring.ranges else ""
    word = "it" if design.wiring.ranges else "It"
    if not design.has_preprocessing:
        level = at_most(region.level - design.eta0)
        yield proved("G10", f"{always} {word} is never clamped from V(0) <= {level}: {starts}.")
        return
    taken = (region.weights[:, None] * abs(design.loop.estimator.per_setpoint.input)).max(axis=0)
    taken += design.quadratic.bounds.rest_shift if design.quadratic.bounds else 0.0
    room = at_most(math.sqrt(region.level))
    terms = of_setpoint(design, taken)
    if (
        design.quadratic.bounds
        and design.quadratic.bounds.per_load is not None
        and design.loop.estimator.load_gain
    ):
        # V counts from the loaded plant's rest, where the input is already nearer to a limit.
        # Unless there are inputs to spare, only the input rests elsewhere, and by just the load.
        is_square = len(design.spec.tracked) == design.n_inputs
        by_load = region.weights if is_square else design.quadratic.bounds.per_load
        terms += named(design.spec.inputs, by_load, "|load on {}|", "|load on u|")
    room += "".join(f" - {summed([term])}" for term in terms if term[0])
    yield proved(
        "G10",
        f"{always} {word} is not clamped while G1's bound on sqrt(V), with what G7 adds, is at "
        f"most {room}. About the operating point, a start {starts} keeps to that.",
    )


def observer_guarantee(design: FeedbackDesign) -> Iterator[Guarantee]:
    if not ((bounds := design.quadratic.bounds) and design.loop.estimator.source):
        return
    unseen = design.loop.estimator.unseen
    meaning = "(I - first_guess C) x, by the design record"
    hidden = np.diag(unseen) > 0.5
    if np.allclose(unseen, np.diag(hidden), rtol=0, atol=1e-12):
        seen = (design.spec.states[index].name for index in np.flatnonzero(~hidden))
        meaning = f"x with {', '.join(seen)} set to zero"
    elif len(unseen) <= MOST_NAMED + 1:
        meaning = f"[{'; '.join(' '.join(f'{entry:.7g}' for entry in row) for row in unseen)}] x"
    yield proved(
        "G11",
        f"The observer's start adds E = {at_least(bounds.per_unseen, 3)} sqrt(e'Pe) "
        f"exp(-{at_most(bounds.rate / 2)} t), where e is what the first sample does not show: "
        f"{meaning}.",
    )


def _load(design: FeedbackDesign, bounds: Bounds) -> Iterator[Guarantee]:
    if not design.loop.estimator.load_gain:
        return
    spec = design.spec
    rounding = bounds.rounding
    terms = [(rounding.at_rest(design.tolerance_level or design.floor), "")]
    terms += _by_size(design, bounds)
    terms += named(spec.inputs, rounding.per_input_load, "|load on {}|", "|load on u|")
    load = "a constant load on the input"
    other = ""
    if rounding.per_load is not None:
        terms.append((rounding.per_load, "sqrt(b'Pb)"))
        other = "; b is any load on dx/dt that does not come in with an input"
        load = "a constant load"
    parts = [
        f"{signal.name} settles within {summed([(size * factor, text) for factor, text in terms])}"
        f"{f' {signal.unit}' * bool(signal.unit)} of the setpoint"
        for signal, size in zip(
            spec.tracked, design.quadratic.extent(design.wiring.tracked), strict=True
        )
    ]
    yield proved(
        "G12",
        f"Under {load}, if no input is clamped, {'; '.join(parts)}. The further terms are for "
        f"rounding, by the sizes at rest{other}.",
    )


def _by_size(design: FeedbackDesign, bounds: Bounds) -> Terms:
    """The terms of the rounding that grow with the setpoint and the input."""
    terms = of_setpoint(design, bounds.rounding.per_setpoint)
    terms += named(design.spec.inputs, bounds.rounding.per_input, "|{}|", "|u|")
    return [term for term in terms if term[0] > 1e-25]
