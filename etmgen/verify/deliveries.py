"""Which updates of a trace were reported lost, and how exactly the C can correct for them."""

import numpy as np

from etmgen.design import Design
from etmgen.formats import FloatFormat
from etmgen.numeric import Array
from etmgen.reference.deliveries import Deliveries, Loss
from etmgen.reference.interface import Marks
from etmgen.step.integer.ports import ends_of, units_of
from etmgen.step.program import Variable

# A step that is not clamped is at most two widths. It is rounded three times, and its sum once.
_ROUNDINGS = 8


class DeliveryReplay:
    """Follows one sender through consecutive traces."""

    def __init__(self, design: Design) -> None:
        self._deliveries = Deliveries(design, ())

    def see(self, forced: Marks, held: Array, updates: Marks, has_failed: Marks) -> Loss:
        """All are by tick and run. `held` is from before each tick, the last two from after it."""
        losses = Loss(np.empty(forced.shape, dtype=bool), np.empty(held.shape))
        for tick in range(len(forced)):
            loss = self._deliveries.begin_tick(forced[tick], held[tick])
            losses.is_reported[tick] = loss.is_reported
            losses.error[tick] = loss.error
            self._deliveries.end_tick(updates[tick], has_failed[tick])
        return losses


def band_of(filtered_w: Variable, widths: Array) -> Array:
    """In integers, a bound on the filter's rounding has come off the widths."""
    if isinstance(filtered_w.format, FloatFormat):
        return widths
    return np.minimum(widths, ends_of(filtered_w).most * units_of(filtered_w))


def correction_error(filtered_w: Variable, widths: Array) -> Array:
    """How far the corrected filter can be from the exact one. Integers round nothing here."""
    format = filtered_w.format
    if isinstance(format, FloatFormat):
        return format.error(_ROUNDINGS) * widths + _ROUNDINGS * format.tiny
    return 1e-9 * widths
