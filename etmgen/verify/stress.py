"""Samples that no model would produce: jumps of every size, rest, extremes and faults."""

import numpy as np

from etmgen.design import Design
from etmgen.model.run_time_signals import RunTimeSignal, signals_of
from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.reference.deliveries import counts_losses
from etmgen.reference.interface import Marks
from etmgen.sim.environment import Environment
from etmgen.sim.scenario import SEED
from etmgen.spec import Precision

TICKS = 400
RUNS = 16
_FAULT_SHARE = 0.03
# With acknowledgements a forced tick reports a loss, and several must come in a row.
_LOSS_SHARE = 0.4


class StressEnvironment(Environment):
    """Plays the samples whatever the controller answers, with forced updates and new signals."""

    def __init__(self, design: Design) -> None:
        super().__init__(design, lambda x, *inputs: x)
        self._samples = _samples(design)
        random = np.random.default_rng(SEED)
        wiring = design.wiring
        shares = np.full((TICKS, RUNS), _FAULT_SHARE)
        if counts_losses(design):
            shares[TICKS // 3 : 2 * TICKS // 3] = _LOSS_SHARE
        self._requests = random.random((TICKS, RUNS)) < shares
        states = wiring.x_op + _jumps(design, random)
        self._signals = {}
        for signal in signals_of(design.spec):
            ends = signal.ends(wiring) or (-np.inf, np.inf)
            self._signals[signal] = np.clip(signal.trial_values(wiring, states), *ends)

    def sense(self, tick: int, x: Array) -> Array:
        return np.asarray(self._samples[tick])

    def requests(self, tick: int) -> Marks | None:
        # Not at the start, where it would hide an init that does not ask for an update.
        return self._requests[tick] if tick > 1 else None

    def signals(self, tick: int) -> dict[RunTimeSignal, Array]:
        if tick % 50 != 49:
            return {}
        return {signal: values[tick] for signal, values in self._signals.items()}


def _jumps(design: Design, random: np.random.Generator) -> Array:
    directions = random.standard_normal((TICKS, RUNS, design.n_states))
    return design.deviations(directions / np.linalg.norm(directions, axis=-1, keepdims=True))


def _samples(design: Design) -> Array:
    random = np.random.default_rng(SEED)
    wiring = design.wiring
    shape = (TICKS, RUNS)
    jumps = _jumps(design, random)
    sizes = 10 ** random.uniform(-5, 0, (*shape, 1))
    sizes[0] = 1
    samples = np.cumsum(jumps * sizes, axis=0) @ wiring.C.T
    samples[:, ::2] /= 5  # these stay near a nonlinear design's region, and the others leave it

    limit = design.sample_limit
    samples[:, 1] = 0
    samples[:, 0] *= np.sqrt(design.floor)
    samples += wiring.C @ wiring.x_op
    samples[:, 2] = 0.999 * limit * random.choice([-1, 1], samples[:, 2].shape)
    if design.counts and wiring.ranges:
        # Square waves between the ends, of every period, drive a filter as far as it can go.
        waves = np.arange(TICKS)[:, None] // (
            1 + np.arange(TICKS)[:, None] // 40 * random.integers(1, 4, design.n_outputs)
        )
        samples[:, 2] = np.where(waves % 2, *wiring.ranges.samples)
    if ranges := design.wiring.ranges:
        _fold_into(ranges.samples, samples[:, 3:], design.float_precision, random)

    faulty = random.random(shape) < _FAULT_SHARE
    faulty[0, -2:] = True  # the only way to see the input that init sets
    if wiring.fault_ticks:
        faulty[TICKS // 2 :][: wiring.fault_ticks + 2, 3:7] = True
    ticks, runs = np.nonzero(faulty)
    states = random.integers(design.n_outputs, size=len(ticks))
    huge = float(np.finfo(design.float_precision).max)
    bad = [np.nan, np.inf, -np.inf, limit, -limit, 30 * limit, -1e3 * limit, huge]
    samples[ticks, runs, states] = np.resize(bad, len(ticks))
    return np.asarray(samples)


def _fold_into(
    ends: Ends, samples: Array, precision: Precision, random: np.random.Generator
) -> None:
    """Brings the samples inside their ranges, but for some on each end and some just past it."""
    for index in np.flatnonzero(np.isfinite(ends.least)):
        least = ends.least[index]
        most = ends.most[index]
        values = samples[..., index]
        folded = most - abs((values - least) % (2 * (most - least)) - (most - least))
        values[...] = np.where((values < least) | (values > most), folded, values)
        on_ends = np.array([least, most], dtype=precision)
        with np.errstate(over="ignore"):
            past = np.nextafter(on_ends, np.array([-np.inf, np.inf], dtype=precision))
        # A target that flushes to zero cannot tell a subnormal number from an end of zero.
        past = np.where(on_ends == 0, np.sign(past) * np.finfo(precision).smallest_normal, past)
        chosen = random.random(values.shape) < 4 * _FAULT_SHARE / len(ends.least)
        values[chosen] = np.resize([*on_ends, *past], chosen.sum())
