"""About how often a linear design updates: estimates from short seeded runs on the model.

Over a lossy link, repeats and resends count as updates.
"""

import math

import numpy as np

from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.linear.short_setups import held_model, increment_rule, short_lead, width_rule
from etmgen.design.loop.short_messages import extra_messages, messages_of_update
from etmgen.design.loop.short_rules import ShortRule
from etmgen.design.loop.short_run import Fittings, ShortRun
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


def ticks_between_updates(design: FeedbackDesign) -> float:
    """With no noise, as it settles."""
    starts = design.starts(_RUNS, np.random.default_rng(0)) - design.wiring.x_op
    run = _short_run(design, starts @ design.loop.initial_maps.first.T)
    duration = _TIME_CONSTANTS / (design.lambda_ * design.step)
    stride = 1
    ticks = 0
    updates = 1.0
    for _ in range(_STRETCHES):
        decisions = min(math.ceil((duration - ticks) / stride), _DECISIONS)
        if decisions <= 0:
            break
        [more] = run.updates(decisions, stride)
        ticks += decisions * stride
        updates += more
        if more < _RARE * decisions:
            stride *= _LONGER
    return min(ticks / updates, _ticks_of_heartbeat_alone(design))


def ticks_between_updates_at_rest(design: FeedbackDesign) -> float:
    """Under the scenario's noise and quantisation. It is infinite if no run updated."""
    spec = design.spec
    random = np.random.default_rng(0)
    deviation = np.array(spread(spec.scenario.noise, spec.outputs))[:, None]
    quantum = np.array(spread(spec.scenario.quantisation, spec.outputs))[:, None]
    # Each run rests at another place between two counts.
    phase = quantum * random.uniform(size=(len(quantum), _NOISY_RUNS))

    def noise_on(sample: Array) -> Array:
        noisy = sample + phase + deviation * random.standard_normal(sample.shape)
        counted = np.round(noisy / np.where(quantum > 0, quantum, 1.0)) * quantum
        return np.asarray(np.where(quantum > 0, counted, noisy) - sample - phase)

    wished = math.ceil(_TIME_CONSTANTS / (design.lambda_ * design.step))
    third = min(max(wished, _FEWEST_NOISY_TICKS), _MOST_NOISY_TICKS) // 3
    run = _short_run(design, np.zeros((_NOISY_RUNS, design.loop.closed.size)))
    run.updates(third, 1, noise_on)
    [updates] = run.updates(2 * third, 1, noise_on)
    ticks = 2 * third / updates if updates else math.inf
    return min(float(ticks), _ticks_of_heartbeat_alone(design))


def _ticks_of_heartbeat_alone(design: FeedbackDesign) -> float:
    ticks = design.wiring.silent_ticks
    return ticks / messages_of_update(design.spec, ticks) if ticks else math.inf


def _short_run(design: FeedbackDesign, starts: Array) -> ShortRun:
    if design.traits.has_width:
        rule: ShortRule = width_rule(design, design.band.widths, np.array([design.memory_share]))
    else:
        rule = increment_rule(design)
    lead = short_lead(design, [design.spec.trigger.lead] * len(starts))
    fittings = Fittings(extra_messages=extra_messages(design.spec))
    return ShortRun(held_model(design), rule, starts, fittings, lead)
