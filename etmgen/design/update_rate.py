"""About how often a linear design updates: short seeded runs on the model, with no limits."""

import math
from typing import cast

import numpy as np
from numpy.typing import NDArray

from etmgen.design.deadband.design import DeadbandDesign
from etmgen.design.linear.feedback_design import FeedbackDesign
from etmgen.design.linear.matrix_design import MatrixDesign
from etmgen.numeric import Array
from etmgen.spec.signals import spread

_RUNS = 24
_TIME_CONSTANTS = 5
_STRETCHES = 6
_DECISIONS = 150
# While fewer decisions than this share update, several ticks are taken as one.
_RARE = 0.08
_LONGER = 4
# Updates under noise come in bursts, so their count needs many runs.
_NOISY_RUNS = 128
# Under noise no tick can be skipped. The first third is not counted.
_FEWEST_NOISY_TICKS = 450
_MOST_NOISY_TICKS = 1500


@np.errstate(all="ignore")
def ticks_between_updates(design: FeedbackDesign) -> float:
    """With no noise, as it settles. It needs no scenario, so the header can quote it."""
    starts = design.starts(_RUNS, np.random.default_rng(0)) - design.wiring.x_op
    held, seen, z = design.while_held(starts)
    m = design.n_inputs
    decay = design.lambda_ * design.step
    eta = np.zeros(len(z))
    stride = 1
    ticks = 0
    updates = 0
    for _ in range(_STRETCHES):
        onward = np.linalg.matrix_power(held, stride).T
        before = updates
        decisions = min(math.ceil((_TIME_CONSTANTS / decay - ticks) / stride), _DECISIONS)
        for _ in range(decisions):
            fires, eta = _decided(design, z @ seen.T, eta, stride)
            z[fires, -m:] = 0.0
            z = z @ onward
            ticks = ticks + stride
            updates = updates + int(fires.sum())
        stride *= _LONGER if updates - before < _RARE * decisions * len(z) else 1
    # Each run's first tick updates too.
    return min(ticks / (1 + updates / len(z)), design.wiring.silent_ticks or math.inf)


@np.errstate(all="ignore")
def ticks_between_updates_at_rest(design: FeedbackDesign) -> float:
    """Under the scenario's noise and quantisation. It is infinite if no run updated."""
    spec = design.spec
    loop = design.closed_loop()
    random = np.random.default_rng(0)
    deviation = np.array(spread(spec.scenario.noise, spec.outputs))
    quantum = np.array(spread(spec.scenario.quantisation, spec.outputs))
    # Each run rests at another place between two counts.
    phase = quantum * random.uniform(size=(_NOISY_RUNS, len(quantum)))

    moves = loop.plants.moves(loop.plants.nominal[None])[0]
    change = loop.changes(moves)
    on_fixed, on_drive, on_seen = loop.of_noise
    change_by_noise = on_fixed + loop.into @ moves @ on_drive
    wanted_by_noise = on_drive[design.n_states :][: loop.inputs]
    sample_rows = design.wiring.C @ loop.state[:, : loop.size]

    wished = math.ceil(_TIME_CONSTANTS / (design.lambda_ * design.step))
    ticks = min(max(wished, _FEWEST_NOISY_TICKS), _MOST_NOISY_TICKS)
    s = np.zeros((_NOISY_RUNS, loop.size))
    held = np.zeros((_NOISY_RUNS, loop.inputs))
    eta = np.zeros(_NOISY_RUNS)
    updates = []
    for tick in range(ticks):
        true = s @ sample_rows.T + phase
        noisy = true + deviation * random.standard_normal(true.shape)
        noise = np.where(quantum > 0, np.round(noisy / quantum) * quantum, noisy) - true
        wanted = s @ loop.input[:, : loop.size].T + noise @ wanted_by_noise.T
        seen = np.hstack([s, held - wanted]) @ loop.seen.T + noise @ on_seen.T
        fires, eta = _decided(design, seen, eta, 1)
        held = np.where(fires[:, None] | (tick == 0), wanted, held)
        s = s + np.hstack([s, held - wanted]) @ change.T + noise @ change_by_noise.T
        updates.append(fires.mean())
    share = np.mean(updates[ticks // 3 :])
    return min(float(1 / share), design.wiring.silent_ticks or math.inf)


def _decided(
    design: FeedbackDesign, seen: Array, eta: Array, stride: int
) -> tuple[NDArray[np.bool], Array]:
    """Which runs update, and eta after that many ticks."""
    view = seen[:, : -design.n_inputs]
    w = seen[:, -design.n_inputs :]
    if design.rule == "deadband":
        return np.asarray((abs(w) > cast(DeadbandDesign, design).deadband).any(axis=1)), eta
    forms = cast(MatrixDesign, design).constants.increment.forms
    decay = design.lambda_ * design.step
    allowance = -design.rule_level * math.expm1(-decay)
    fresh = np.sum((view @ forms.fresh_rows.T) ** 2, axis=1) + allowance
    held = fresh + np.sum(w * (seen @ forms.held_rows.T), axis=1)
    leaked = math.exp(-decay * stride) * eta * (design.rule != "static")
    fires = ~(
        leaked + (stride + design.theta / design.step * (design.rule == "dynamic")) * held >= 0
    )
    left = np.where(
        fires, leaked * (design.rule == "dynamic") + stride * fresh, leaked + stride * held
    )
    return fires, left
