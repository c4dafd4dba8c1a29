"""The scale and the ends of an int16 node's memory.

The field holds z / share, so a tick adds w exactly and rounds only what fades. An error of e in
each tick moves z by at most e, which comes off the width.
"""

from typing import NamedTuple

import numpy as np

from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.step.integer.memory import filtered_loss, filtered_test
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.integer.shares import MOST_CUT, FilterShare
from etmgen.step.ports import Ports
from etmgen.step.program import ZERO, Statement, Variable

# In 32 bits, the difference of two int16 can be this much finer than a count, beside such a field.
MOST_FINENESS = 2.0**14
_MOST_STORED = 2.0**29


class CountedMemory(NamedTuple):
    filtered_w: Variable
    test: list[Statement]
    on_loss: list[Statement]


def widest_with_memory(share: float) -> float:
    """In counts. The field for a wider deadband would not fit."""
    return _MOST_STORED * share


def counted_memory(ports: Ports, widths: Array, share: FilterShare, meaning: str) -> CountedMemory:
    """`widths` are in counts of the sample, and need not be whole."""
    y = ports.sample
    room = widest_with_memory(share.value) / widths.clip(min=1 / MOST_FINENESS)
    fineness = np.clip(2.0 ** np.floor(np.log2(room)), 1, MOST_FINENESS)
    ends = np.floor((widths * fineness - 0.5) / (1 + MOST_CUT) / share.value).clip(min=0)
    units = units_of(y) * share.value / fineness
    sizes = ", ".join(f"{unit:.9g}" for unit in units)
    filtered = fixed(y, 32, units, Ends(-ends, ends))
    filtered = filtered.like("filtered_w", f"{meaning} A count is {sizes}.", ZERO)
    w = np.diag(fineness) @ ports.u_held - np.diag(fineness) @ y
    test = filtered_test(ports, filtered, w, ends, share)
    return CountedMemory(filtered, test, filtered_loss(ports, filtered, fineness))
