"""A deadband's memory on whole counts.

It keeps the leaky sum of w, which is the filtered w over the share. So w is added exactly, and only
the leak is rounded. An error of e in each leak moves the filtered w by at most e, which comes off
the width.
"""

import math
from dataclasses import dataclass

import numpy as np

from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.ports import Ports
from etmgen.step.program import (
    HOLD,
    UPDATE,
    ZERO,
    Assign,
    Compare,
    Constant,
    If,
    IsSet,
    Joined,
    Scale,
    Statement,
    Variable,
)

# The difference of two int16, with that many bits below a count, leaves room for that sum.
_MOST_FINE_BITS = 14
_MOST_SUM = 2.0**29
# Of each of the leak's two factors.
_FACTOR_BITS = 15


@dataclass(frozen=True)
class CountedMemory:
    filtered_w: Variable
    test: list[Statement]
    """Sets the status, and advances the filter by w; or by zero, if the status is an update."""


def widest_with_memory(share: float) -> float:
    """In counts. The sum for a wider deadband would not fit."""
    return _MOST_SUM * share


def counted_memory(ports: Ports, widths: Array, share: float, meaning: str) -> CountedMemory:
    """On w = held - wanted, both int16. `widths` are in counts, and need not be whole."""
    widths = widths.clip(max=widest_with_memory(share))
    room = widest_with_memory(share) / widths.clip(min=1e-30)
    per_count = 2.0 ** np.floor(np.log2(room)).clip(max=_MOST_FINE_BITS)
    exact_limits = widths * per_count / share

    leak_bits = min(_FACTOR_BITS - math.ceil(math.log2(share)), 31)
    factor = round(share * 2**leak_bits)
    dropped_bits = np.array([max(int(end).bit_length() - _FACTOR_BITS, 0) for end in exact_limits])
    rounded_share = factor / 2**leak_bits
    leak_error = abs(rounded_share - share) * exact_limits + rounded_share * 2.0**dropped_bits + 1
    limits = np.floor(exact_limits - leak_error / share).clip(min=0)

    units = units_of(ports.wanted) * share / per_count
    wide = fixed(ports.wanted, 32, units)
    within_limits = fixed(ports.wanted, 32, units, Ends(-limits, limits))
    filtered = within_limits.like("filtered_w", meaning, ZERO)
    coarse = wide.like("coarse")
    leak = wide.like("leak")
    faded = within_limits.like("faded")
    if_held = wide.like("if_held")
    least = Constant("least", wide.format, wide.size, value=-limits)
    most = Constant("most", wide.format, wide.size, value=limits)
    unshifted = (0,) * wide.length
    finer = np.diag(per_count)
    inside = [Compare(if_held, "<=", most), Compare(if_held, ">=", least)]
    test: list[Statement] = [
        Scale(coarse, ZERO + filtered, tuple(map(int, dropped_bits))),
        Scale(
            leak,
            (factor * np.eye(wide.length)) @ coarse,
            tuple(map(int, leak_bits - dropped_bits)),
        ),
        Scale(faded, filtered - leak, unshifted, clamps=True),
        Scale(if_held, faded + finer @ ports.u_held - finer @ ports.wanted, unshifted),
        Assign(ports.status, UPDATE),
        If(
            Joined([IsSet(ports.must_update, False), *inside]),
            [Assign(filtered, if_held), Assign(ports.status, HOLD)],
            [Assign(filtered, faded)],
        ),
    ]
    return CountedMemory(filtered, test)
