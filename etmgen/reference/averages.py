"""What a deadband's memory and a lead average over the ticks, by their definitions."""

from typing import NamedTuple

import numpy as np

from etmgen.design import Design
from etmgen.model.wiring import Ends
from etmgen.numeric import Array


class Averages(NamedTuple):
    """Each has one entry an input, or none if the design does not keep it."""

    filtered_w: Array
    """z, which moves towards w = u - wanted at each tick."""
    mean: Array
    """Of the wanted input."""
    mean_of_mean: Array

    @classmethod
    def at_rest(cls, design: Design, u: Array) -> "Averages":
        """As if u had always been wanted and held: after init, take_over or a clamped input."""
        filtered, mean, mean_of_mean = average_sizes(design)
        return cls(np.zeros_like(u[..., :filtered]), u[..., :mean], u[..., :mean_of_mean])

    @classmethod
    def split(cls, design: Design, joined: Array) -> "Averages":
        return cls(*np.split(joined, np.cumsum(average_sizes(design))[:-1], axis=-1))

    @property
    def joined(self) -> Array:
        return np.concatenate(self, axis=-1)


def average_sizes(design: Design) -> tuple[int, int, int]:
    lead = design.lead
    # Behind sensor nodes, the memory is theirs.
    has_memory = design.memory_share < 1 and design.spec.sends != "measurement"
    has_mean = lead is not None and lead.mean_share is not None
    has_slope = has_mean and lead is not None and lead.slope != 0
    m = design.n_inputs
    return (m if has_memory else 0), (m if has_mean else 0), (m if has_slope else 0)


def low_pass(average: Array, value: Array, share: float) -> Array:
    """A first-order filter's next output. One that is not kept stays empty."""
    if not average.shape[-1]:
        return average
    return (1 - share) * average + share * value


def with_wanted(design: Design, averages: Averages, wanted: Array) -> Averages:
    """With the means moved on by this tick's wanted input."""
    if design.lead is None or design.lead.mean_share is None:
        return averages
    mean = low_pass(averages.mean, wanted, design.lead.mean_share)
    mean_of_mean = low_pass(averages.mean_of_mean, mean, design.lead.mean_share)
    return Averages(averages.filtered_w, mean, mean_of_mean)


def averages_after(
    design: Design, joined: Array, wanted: Array, u: Array, limits: Ends | None
) -> Array:
    """After a tick with no fault and with those limits, which ends with u as the input."""
    if not joined.shape[-1]:
        return joined
    averages = with_wanted(design, Averages.split(design, joined), wanted)
    filtered_w = low_pass(averages.filtered_w, u - wanted, design.memory_share)
    following = averages._replace(filtered_w=filtered_w).joined
    if limits is None:
        return following
    clamped = np.clip(wanted, *limits)
    is_clamped = (clamped != wanted).any(axis=-1, keepdims=True)
    return np.where(is_clamped, Averages.at_rest(design, clamped).joined, following)
