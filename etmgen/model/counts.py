"""Samples and inputs as int16 counts: a value is its zero, plus its counts times their size."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.model.wiring import Ends, RateLimit, SampleRanges, Wiring
from etmgen.numeric import Array, at_least
from etmgen.offers import Offer, Sacrifice, as_list
from etmgen.spec import Spec
from etmgen.spec.signals import Signal, spread

LEAST = -(2**15)
MOST = 2**15 - 1
# In counts. A design is made in doubles, which must resolve a small part of a count at the zero.
_FARTHEST_ZERO = 1e9
# Half a turn each way must fit an int16.
_MOST_PER_TURN = 2**16
# The C takes turns off one at a time.
_MOST_TURNS_IN_RANGE = 16


class _Keys(NamedTuple):
    size: str
    zero: str
    ends: str


_SAMPLE_KEYS = _Keys("target.counts.samples", "target.counts.sample_zero", "plant.sample_range")
_INPUT_KEYS = _Keys("target.counts.inputs", "target.counts.input_zero", "plant.input_limits")


@dataclass(frozen=True, eq=False)
class Counts:
    """The size of one count of each signal, its value at zero counts, and its ends in counts."""

    per_sample: Array
    per_input: Array
    sample_zero: Array
    input_zero: Array
    sensors: list[int]
    """Which measurement each value of the setpoint is. It has that one's counts."""
    samples: Ends
    inputs: Ends

    @classmethod
    def of(cls, spec: Spec, wiring: Wiring) -> Self:
        assert wiring.ranges and wiring.limits
        given = spec.target.counts
        sample_zero = np.array(spread(given.sample_zero, spec.outputs))
        input_zero = np.array(spread(given.input_zero, spec.inputs))
        ranges = Ends(*(end - sample_zero for end in wiring.ranges.samples))
        limits = Ends(*(end - input_zero for end in wiring.limits))
        # The last count stays free, so that a saturated sample is a fault. Inputs keep a bit
        # spare, so that the difference of two still fits.
        widest = np.maximum(abs(np.array(limits)).max(axis=0), limits.most - limits.least)
        per_sample = _sizes(spread(given.samples, spec.outputs), abs(np.array(ranges)).max(axis=0))
        per_input = _sizes(spread(given.inputs, spec.inputs), widest)
        periods = wiring.angles.periods if wiring.angles else np.full(len(per_sample), np.inf)
        per_sample = _whole_turns(spec, per_sample, periods, ranges)
        samples = Ends(*np.rint(np.array(ranges) / per_sample))
        # An encoder that fills an int16 reads the top of its range as the bottom.
        fills_int16 = (samples.least == LEAST) & (np.rint(periods / per_sample) == _MOST_PER_TURN)
        samples = Ends(samples.least, samples.most - (fills_int16 & (samples.most == MOST + 1)))
        # So that a count of 100/255, given to a few digits, still reaches 255.
        slack = np.where(spread(given.inputs, spec.inputs), 1e-3, 0.0)
        inputs = Ends(
            np.ceil(limits.least / per_input - slack), np.floor(limits.most / per_input + slack)
        )
        _require_fit(_SAMPLE_KEYS, samples, per_sample, sample_zero, spec.outputs)
        _require_fit(_INPUT_KEYS, inputs, per_input, input_zero, spec.inputs)
        is_measured = (wiring.tracked[:, None] == wiring.C).all(axis=-1)
        if not is_measured.any(axis=1).all():
            name = spec.tracked[int(is_measured.any(axis=1).argmin())].name
            cause = "in int16 it must be a measurement, whose counts and range it then has"
            cause += f", and {name} is none"
            raise InputError.at(
                "controller.setpoint", cause, "name a measured signal, or use float32"
            )
        reads_all = (samples.least <= LEAST).all() and (samples.most >= MOST).all()
        if reads_all and spec.plant.safe_input is not None:
            cause = "no sample can fault, since every count is inside plant.sample_range"
            fix = "narrow that range to what a good sensor reads"
            raise InputError.at("plant.safe_input", cause, fix)
        if wiring.rate_limit:
            _require_a_count_a_tick(wiring.rate_limit.change, per_input, spec.inputs)
        sensors = [*map(int, is_measured.argmax(axis=1))]
        return cls(per_sample, per_input, sample_zero, input_zero, sensors, samples, inputs)

    @property
    def per_setpoint(self) -> Array:
        return self.per_sample[self.sensors]

    @property
    def setpoint_zero(self) -> Array:
        return self.sample_zero[self.sensors]

    def of_sample(self, sample: Array) -> Array:
        """The nearest counts."""
        return nearest(sample - self.sample_zero, self.per_sample)

    def of_input(self, u: Array) -> Array:
        """The nearest counts."""
        return nearest(u - self.input_zero, self.per_input)

    def sample_at(self, counts: Array) -> Array:
        return self.sample_zero + counts * self.per_sample

    def input_at(self, counts: Array) -> Array:
        return self.input_zero + counts * self.per_input

    def sensed(self, sample: Array) -> Array:
        """To the nearest counts, in the spec's units."""
        return self.sample_at(self.of_sample(sample))

    def rounded_input(self, u: Array) -> Array:
        """To the nearest counts, in the spec's units."""
        return self.input_at(self.of_input(u))

    def exclude(self, sample: Array) -> NDArray[np.bool]:
        """For each sample along the last axis, whether its counts are outside their ends."""
        with np.errstate(over="ignore", invalid="ignore"):
            counts = np.rint((sample - self.sample_zero) / self.per_sample)
        return np.asarray(
            ~((self.samples.least <= counts) & (counts <= self.samples.most)).all(axis=-1)
        )

    def snapped(self, wiring: Wiring) -> Wiring:
        """With the ends that the counts can express, in the spec's units."""
        least, most = self.samples
        samples = Ends(self.sample_at(least - 0.499), self.sample_at(most + 0.499))
        limits = Ends(*(self.input_at(end) for end in self.inputs))
        first = np.clip(self.rounded_input(wiring.u_op), *limits)
        wiring = replace(wiring, limits=limits, ranges=self._ranges(samples), first_input=first)
        if safe := wiring.safe:
            nearest_safe = np.clip(self.rounded_input(safe.input), *limits)
            wiring = replace(wiring, safe=safe._replace(input=nearest_safe))
        if rate := wiring.rate_limit:
            change = _whole_counts(rate.change, self.per_input) * self.per_input
            wiring = replace(wiring, rate_limit=RateLimit(change, rate.format, self.rounded_input))
        if angles := wiring.angles:
            wiring = replace(wiring, angles=replace(angles, least=samples.least, most=samples.most))
        return wiring

    def without_zeros(self) -> Self:
        """The same counts, for signals that count from their zeros already."""
        return replace(
            self,
            sample_zero=np.zeros_like(self.sample_zero),
            input_zero=np.zeros_like(self.input_zero),
        )

    def from_zeros(self, wiring: Wiring) -> Wiring:
        """Snapped, and with each signal less its zero. The integer step is built on this one.

        A zero then only moves the operating point, so it costs the C no bits and no operations.
        """
        moved = replace(
            wiring,
            u_op=wiring.u_op - self.input_zero,
            sample_zero=self.sample_zero,
            setpoint_zero=self.setpoint_zero,
        )
        if safe := wiring.safe:
            moved = replace(moved, safe=safe._replace(input=safe.input - self.input_zero))
        return self.without_zeros().snapped(moved)

    def in_counts(self, wiring: Wiring) -> Wiring:
        """An end that no int16 can pass is left out."""
        least, most = self.samples
        samples = Ends(np.where(least > LEAST, least, -np.inf), np.where(most < MOST, most, np.inf))
        first = self.of_input(wiring.first_input)
        wiring = replace(
            wiring, limits=self.inputs, ranges=self._ranges(samples), first_input=first
        )
        if safe := wiring.safe:
            wiring = replace(wiring, safe=safe._replace(input=self.of_input(safe.input)))
        if rate := wiring.rate_limit:
            change = _whole_counts(rate.change, self.per_input)
            wiring = replace(wiring, rate_limit=RateLimit(change, rate.format))
        if angles := wiring.angles:
            periods = np.rint(angles.periods / self.per_sample)
            wiring = replace(
                wiring, angles=replace(angles, periods=periods, least=least, most=most)
            )
        return wiring

    def _ranges(self, samples: Ends) -> SampleRanges:
        setpoints = Ends(*(end[self.sensors] for end in samples))
        return SampleRanges(samples, setpoints, np.array(self.sensors, dtype=np.intp))


def nearest(values: Array, per_count: Array) -> Array:
    """In counts, as a converter gives them: it saturates, and what is no number reads lowest."""
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(
            np.clip(np.nan_to_num(np.rint(values / per_count), nan=LEAST), LEAST, MOST) + 0.0
        )


def _sizes(given: list[float], widest: Array) -> Array:
    return np.array(
        [g or float(at_least(w / (MOST - 1), 4)) for g, w in zip(given, widest, strict=True)]
    )


def _whole_counts(change: Array, per_count: Array) -> Array:
    """Rounded down, and no more than two int16 can be apart."""
    return np.asarray(np.minimum(np.floor(change / per_count * (1 + 1e-12)), MOST - LEAST))


def _require_a_count_a_tick(change: Array, per_input: Array, inputs: tuple[Signal, ...]) -> None:
    for signal, counts, is_lost in zip(
        inputs, change / per_input, _whole_counts(change, per_input) < 1, strict=True
    ):
        if is_lost:
            cause = f"it allows {signal.name} {counts:.3g} of a count in a tick, so it cannot move"
            fix = f"use finer counts ({_INPUT_KEYS.size}), or a longer step"
            raise InputError.at("plant.rate_limit", cause, fix)


def _whole_turns(spec: Spec, sizes: Array, periods: Array, ranges: Ends) -> Array:
    """The same sizes, with a whole number of counts in each period. By default, a power of two."""
    sizes = sizes.copy()
    given = spread(spec.target.counts.samples, spec.outputs)
    for index in np.flatnonzero(np.isfinite(periods)):
        name = spec.outputs[index].name
        period = periods[index]
        if (ranges.most[index] - ranges.least[index]) / period > _MOST_TURNS_IN_RANGE:
            cause = f"in int16, that of the angle {name} may span {_MOST_TURNS_IN_RANGE} turns"
            raise InputError.at(_SAMPLE_KEYS.ends, cause, "narrow it, or use float32")
        per_turn = period / sizes[index]
        if not given[index]:
            per_turn = min(2.0 ** np.floor(np.log2(per_turn)), _MOST_PER_TURN)
        whole = np.rint(per_turn)
        if abs(per_turn - whole) > 1e-3 or not 2 <= whole <= _MOST_PER_TURN:
            cause = f"a turn of {name} (plant.wrap) is {per_turn:.9g} counts, and must be a whole "
            cause += f"number of them from 2 to {_MOST_PER_TURN:,}"
            fix = "write the size as the period over the counts in a turn"
            raise InputError.at(_SAMPLE_KEYS.size, cause, fix)
        sizes[index] = period / whole
    return sizes


def _require_fit(
    keys: _Keys, ends: Ends, per_count: Array, zeros: Array, signals: tuple[Signal, ...]
) -> None:
    for signal, least, most, size, zero in zip(signals, *ends, per_count, zeros, strict=True):
        about_zero = f" about its zero of {zero:.10g}" if zero else ""
        if least < LEAST or most > MOST:
            cause = f"{keys.ends} takes {signal.name} from {least:.0f} to {most:.0f} counts"
            fix = "narrow the range"
            if most - least <= MOST - LEAST:
                fix += f", or give a value at zero counts that is nearer to it, as {keys.zero}"
            offer = _coarser_counts(keys.size, ends, per_count)
            raise InputError.at(keys.size, f"{cause}{about_zero}, past int16", fix, offer)
        if least >= most:
            cause = f"{keys.ends} leaves {signal.name} less than one count{about_zero}"
            fix = "give the size of one count, in its unit"
            if zero:
                fix += f", and check {keys.zero}"
            raise InputError.at(keys.size, cause, fix)
        if abs(zero) > _FARTHEST_ZERO * size:
            cause = f"that of {signal.name} is {abs(zero) / size:.3g} counts, too many for doubles"
            fix = f"write the plant with {signal.name} counted from that value"
            raise InputError.at(keys.zero, cause, fix)


def _coarser_counts(key: str, ends: Ends, per_count: Array) -> Offer:
    """The least that fit, or else twice those, which leaves a bit spare for differences."""
    least_sizes = per_count * np.maximum(abs(np.array(ends)).max(axis=0) / MOST, 1.0)
    changes = []
    for factor in (1, 2):
        pairs = zip(per_count, least_sizes, strict=True)
        sizes = [at_least(factor * new, 3) if new > old else float(old) for old, new in pairs]
        changes.append({key: as_list(sizes)})
    return Offer.of(Sacrifice.HARDWARE, "make a count larger", *changes)
