"""Which count an update sends, where an int16 deadband has a memory."""

import numpy as np

from etmgen.numeric import Array
from etmgen.reference.averages import Averages, low_pass
from etmgen.reference.linear import DeadbandLaw


def dithered(law: DeadbandLaw, averages: Array, wanted: Array) -> Array:
    """The nearest count; or the one on the other side, if that would take z out of the band.

    Any other design's wanted input, and one that is beyond a limit, is left as it is.
    """
    design = law.design
    counts = design.counts
    if counts is None or design.wiring.limits is None:
        return wanted
    filtered_w = Averages.split(design, averages).filtered_w
    if not filtered_w.shape[-1]:
        return wanted
    count = counts.of_input(wanted)
    if_nearest = low_pass(filtered_w, counts.input_at(count) - wanted, design.memory_share)
    leaves_band = abs(if_nearest) > law.widths
    count -= np.where(leaves_band, np.sign(if_nearest), 0.0)
    is_within = (np.clip(wanted, *design.wiring.limits) == wanted).all(axis=-1, keepdims=True)
    return np.where(is_within, counts.input_at(count), wanted)
