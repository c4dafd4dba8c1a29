"""What a law makes of one sample. The reference controller runs any law that can say this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from etmgen.design import Design
from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.numeric import Array
from etmgen.reference.interface import Marks
from etmgen.reference.rules import Options


@dataclass(frozen=True)
class Before:
    """All that a tick starts from."""

    sample: Array
    u_held: Array
    memory: Array
    estimator: Array
    started: Marks
    must_update: Marks
    setpoint: Array
    u_before: Array | None = None
    """The last tick's input, where a receiver that predicts has moved on from that to `u_held`."""
    other_signals: Mapping[RunTimeSignal, Array] = field(default_factory=dict)
    """What firmware has set besides the setpoint."""
    averages: Array = field(default_factory=lambda: np.zeros(0))
    """Those of a deadband's memory and of a lead, joined: see Averages."""

    @property
    def u_last(self) -> Array:
        return self.u_held if self.u_before is None else self.u_before


@dataclass(frozen=True)
class Assessment:
    options: Options
    wanted: Array
    fault: Marks


class ReferenceLaw(Protocol):
    estimator_size: int

    def plant(self) -> Callable[..., Array]:
        """The one that G1 speaks of."""
        ...

    def assess(self, before: Before) -> Assessment: ...

    def remembered(self, before: Before, u: Array, updated: Marks) -> Array:
        """The estimator after a tick with no fault."""
        ...

    def shifted(self, estimator: Array, moved: Array) -> Array:
        """The estimator after the setpoint has moved."""
        ...


def is_out_of_range(design: Design, values: Array) -> Marks:
    # The C judges a value after it has been rounded to its type.
    with np.errstate(over="ignore"):
        size = abs(values.astype(design.float_precision))
    return np.asarray(~(size < design.sample_limit).all(axis=-1))


def is_outside_its_range(design: Design, sample: Array) -> Marks:
    ranges = design.wiring.ranges
    if design.counts:
        return design.counts.exclude(sample)
    if ranges is None:
        return np.full(sample.shape[:-1], False)
    return ranges.samples.exclude(sample, design.precision)


def is_bad_sample(design: Design, sample: Array) -> Marks:
    """By itself, whatever the controller would make of it."""
    return is_out_of_range(design, sample) | is_outside_its_range(design, sample)
