"""What the guarantees leave out, where this plant makes that matter."""

import math
from collections.abc import Iterator

import numpy as np

from etmgen.design.common.design import Design
from etmgen.design.common.statement import listed
from etmgen.design.linear.design import FeedbackDesign, as_linear
from etmgen.model.plant_set import PlantSet
from etmgen.model.sampled import sampled
from etmgen.numeric import Array, at_least
from etmgen.spec.signals import spread

# With fewer ticks in a cycle, the largest sample can be under 0.7 of the peak.
_FEWEST_TICKS_PER_CYCLE = 4
# A mode with more damping hardly overshoots.
_MOST_DAMPING = 0.7
# Of the tolerance.
_NOTABLE_OFFSET = 0.1


def plant_notes(design: Design) -> Iterator[str]:
    yield from _fast_modes(design)
    if design.spec.uncertain and design.is_guaranteed:
        yield from _moving_rest(as_linear(design))


def _fast_modes(design: Design) -> Iterator[str]:
    if design.is_discrete:
        return
    matrices = design.A
    if design.spec.uncertain:
        plants = PlantSet(design.spec, design.wiring.delay)
        matrices = plants.at(np.vstack([plants.nominal, plants.corners])).A
    poles = np.linalg.eigvals(matrices).ravel()
    ringing = poles[-poles.real < _MOST_DAMPING * abs(poles)]
    hertz = abs(ringing.imag).max(initial=0.0) / (2 * math.pi)
    if hertz * design.step * _FEWEST_TICKS_PER_CYCLE > 1:
        yield (
            f"The plant rings at {hertz:.3g} Hz, near or past half the tick rate, "
            f"{0.5 / design.step:.3g} Hz. The bounds hold at the ticks, and between them the "
            "output can be several times as far off. To see that mode, tick well over "
            f"{_FEWEST_TICKS_PER_CYCLE} times in each of its cycles."
        )


def _moving_rest(design: FeedbackDesign) -> Iterator[str]:
    """The set's plants share an operating point, which real ones with those ranges may not."""
    spec = design.spec
    if design.loop.removes_offset:
        return
    offsets = _offsets_at_every_tick(design)
    tolerances = np.array(spread(spec.trigger.tolerance or 0.0, spec.watched, math.inf))
    is_notable = offsets > np.maximum(_NOTABLE_OFFSET * tolerances, 1e-9 * offsets.max())
    if not is_notable.any():
        return
    signals = [signal for signal, kept in zip(spec.watched, is_notable, strict=True) if kept]

    def amounts(sizes: Array) -> str:
        return listed(signals, [at_least(size, 2) for size in sizes[is_notable]])

    text = (
        "The ranges apply only to changes from the operating point: every plant is taken to rest "
        "there, with the same input. If they apply to the whole input and state, the loop rests "
        f"off it by up to {amounts(offsets)} even with an update at every tick"
    )
    if (bound := _bound_as_a_load(design)) is not None:
        text += f", and G7 allows {amounts(bound)} under this rule"
    yield f"{text}. Integral action removes that."


def _offsets_at_every_tick(design: FeedbackDesign) -> Array:
    """For each watched signal, the largest on the corners of the set."""
    loop = design.loop.closed
    plants = design.loop.plants
    wiring = design.wiring
    state = _resting_state(design)
    corners = plants.at(plants.corners)
    drifts = (corners.A - design.A) @ state + (corners.B - design.B) @ wiring.u_op
    scale = abs(design.A) @ abs(state) + abs(design.B) @ abs(wiring.u_op)
    drifts *= abs(drifts) > 1e-9 * scale
    if not drifts.any():
        return np.zeros(len(wiring.watched))
    disturbances = [
        drift * step if design.is_discrete else sampled(A, drift[:, None], step).from_input[:, 0]
        for A, drift, step in zip(corners.A, drifts, corners.step, strict=True)
    ]
    changes = loop.changes(plants.moves(plants.corners))[..., : loop.size]
    rests = np.linalg.solve(changes, loop.into @ np.array(disturbances)[..., None])
    return np.asarray(abs(wiring.watched @ rests[:, : design.n_states]).max(axis=(0, 2)))


def _resting_state(design: FeedbackDesign) -> Array:
    """Where the model, read from zero, rests with the operating point's input; or else zero."""
    A = design.A
    from_input = design.B @ design.wiring.u_op
    x_op = design.wiring.x_op
    for state in (x_op, np.linalg.lstsq(A, -from_input, rcond=None)[0]):
        if (abs(A @ state + from_input) <= 1e-6 * (abs(A) @ abs(state) + abs(from_input))).all():
            return np.asarray(state)
    return 0 * x_op


def _bound_as_a_load(design: FeedbackDesign) -> Array | None:
    """A gain g on the resting input acts as a load of (g - 1) / g times that input."""
    uncertain = design.spec.uncertain
    if design.traits.has_width or design.loop.compensator or not uncertain or uncertain.parameters:
        return None
    bounds = design.quadratic.bounds
    if not (uncertain.input_gain and bounds) or bounds.per_load is None:
        return None
    share = max(abs(1 - 1 / gain) for gain in uncertain.input_gain.ends(1.0))
    root = bounds.per_load @ (share * abs(design.wiring.u_op))
    return np.asarray(root * design.quadratic.extent(design.wiring.watched))
