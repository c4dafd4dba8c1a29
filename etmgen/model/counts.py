"""Samples and inputs as int16 counts. Zero counts is zero."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from etmgen.errors import InputError
from etmgen.model.wiring import Ends, SampleRanges, Wiring
from etmgen.numeric import Array, at_least
from etmgen.offers import Offer, Sacrifice, as_list
from etmgen.spec import Spec
from etmgen.spec.signals import Signal, spread

LEAST = -(2**15)
MOST = 2**15 - 1


@dataclass(frozen=True, eq=False)
class Counts:
    """The size of one count of each signal, and its ends in counts."""

    per_sample: Array
    per_input: Array
    sensors: list[int]
    """Which measurement each value of the setpoint is. It has that one's counts."""
    samples: Ends
    inputs: Ends

    @classmethod
    def of(cls, spec: Spec, wiring: Wiring) -> Self:
        assert wiring.ranges and wiring.limits
        given = spec.target.counts
        ranges = wiring.ranges.samples
        limits = wiring.limits
        # The last count stays free, so that a saturated sample is a fault. Inputs keep a bit
        # spare, so that the difference of two still fits.
        widest = np.maximum(abs(np.array(limits)).max(axis=0), limits.most - limits.least)
        per_sample = _sizes(spread(given.samples, spec.outputs), abs(np.array(ranges)).max(axis=0))
        per_input = _sizes(spread(given.inputs, spec.inputs), widest)
        samples = Ends(*np.rint(np.array(ranges) / per_sample))
        # So that a count of 100/255, given to a few digits, still reaches 255.
        slack = np.where(spread(given.inputs, spec.inputs), 1e-3, 0.0)
        inputs = Ends(
            np.ceil(limits.least / per_input - slack), np.floor(limits.most / per_input + slack)
        )
        _require_fit("samples", "sample_range", samples, per_sample, spec.outputs)
        _require_fit("inputs", "input_limits", inputs, per_input, spec.inputs)
        is_measured = (wiring.tracked[:, None] == wiring.C).all(axis=-1)
        if not is_measured.any(axis=1).all():
            cause = "in int16 it must be a measurement, whose counts and range it then has"
            raise InputError.at(
                "controller.setpoint", cause, "name a measured signal, or use float32"
            )
        return cls(per_sample, per_input, [*map(int, is_measured.argmax(axis=1))], samples, inputs)

    @property
    def per_setpoint(self) -> Array:
        return self.per_sample[self.sensors]

    def sensed(self, sample: Array) -> Array:
        return nearest(sample, self.per_sample) * self.per_sample

    def exclude(self, sample: Array) -> NDArray[np.bool]:
        """For each sample along the last axis, whether its counts are outside their ends."""
        with np.errstate(over="ignore", invalid="ignore"):
            counts = np.rint(sample / self.per_sample)
        return np.asarray(
            ~((self.samples.least <= counts) & (counts <= self.samples.most)).all(axis=-1)
        )

    def snapped(self, wiring: Wiring) -> Wiring:
        """With the ends that the counts can express, in the spec's units."""
        least, most = self.samples
        samples = Ends((least - 0.499) * self.per_sample, (most + 0.499) * self.per_sample)
        limits = Ends(*(end * self.per_input for end in self.inputs))
        first = np.clip(nearest(wiring.u_op, self.per_input) * self.per_input, *limits)
        return replace(wiring, limits=limits, ranges=self._ranges(samples), first_input=first)

    def in_counts(self, wiring: Wiring) -> Wiring:
        """An end that no int16 can pass is left out."""
        least, most = self.samples
        samples = Ends(np.where(least > LEAST, least, -np.inf), np.where(most < MOST, most, np.inf))
        first = nearest(wiring.first_input, self.per_input)
        return replace(wiring, limits=self.inputs, ranges=self._ranges(samples), first_input=first)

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


def _require_fit(
    key: str, of: str, ends: Ends, per_count: Array, signals: tuple[Signal, ...]
) -> None:
    for signal, least, most in zip(signals, *ends, strict=True):
        if least < LEAST or most > MOST:
            cause = (
                f"plant.{of} takes {signal.name} from {least:.0f} to {most:.0f} counts, past int16"
            )
            offer = _coarser_counts(f"target.counts.{key}", ends, per_count)
            raise InputError.at(f"target.counts.{key}", cause, "narrow the range", offer)
        if least >= most:
            cause = f"plant.{of} leaves {signal.name} less than one count"
            raise InputError.at(
                f"target.counts.{key}", cause, "give the size of one count, in its unit"
            )


def _coarser_counts(key: str, ends: Ends, per_count: Array) -> Offer:
    """The least that fit, or else twice those, which leaves a bit spare for differences."""
    least_sizes = per_count * np.maximum(abs(np.array(ends)).max(axis=0) / MOST, 1.0)
    changes = []
    for factor in (1, 2):
        pairs = zip(per_count, least_sizes, strict=True)
        sizes = [at_least(factor * new, 3) if new > old else float(old) for old, new in pairs]
        changes.append({key: as_list(sizes)})
    return Offer.of(Sacrifice.HARDWARE, "make a count larger", *changes)
