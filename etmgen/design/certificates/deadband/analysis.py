"""How far a deadband, and the C's errors, can take the loop from updating at every tick."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from etmgen.design.bounds.true_state import RoundingTerms, Sizes
from etmgen.design.loop.feedback_loop import FeedbackLoop
from etmgen.design.loop.rounding_errors import LoopRoundingErrors
from etmgen.errors import InputError
from etmgen.formats import RESCALE, PrecisionLimit
from etmgen.numeric import Array
from etmgen.step.linear import LinearStep
from etmgen.synthesis.sampled.peaks import Peaks, PeakSearch


class Strays(NamedTuple):
    peaks: Peaks
    rounding: tuple[RoundingTerms, ...]
    usual: Array
    """What the rounding comes to at the given sizes."""
    per_width: Array
    """For each watched signal, per unit of each signal that has a deadband."""

    def at(self, sizes: Sizes) -> Array:
        """What the rounding comes to, for each watched signal."""
        return np.array([each.at(sizes) for each in self.rounding])


@dataclass(frozen=True, eq=False)
class StrayAnalysis:
    loop: FeedbackLoop
    root: Array
    """Of a V for the model, in whose terms the sums keep their digits."""

    def of(self, step: LinearStep, sizes: Sizes) -> Strays:
        loop = self.loop
        root = self.root
        closed = self.loop.closed
        m = self.loop.closed.inputs
        errors = LoopRoundingErrors(loop, step, by_size=True)
        count = errors.pushes.shape[1]
        is_first = errors.first.any(axis=0)
        pushes = root @ np.hstack(
            [np.zeros((closed.size, m)), errors.pushes, errors.first[:, is_first]]
        )
        inputs = np.hstack([np.eye(m), errors.of_input, np.zeros((m, is_first.sum()))])
        peaks = PeakSearch(closed.in_terms_of(root), loop.wiring.watched, pushes, inputs).run()
        if not np.isfinite(peaks.gains).all():
            cause = "a plant of the set does not settle even if every tick updates"
            raise InputError.at(
                "uncertain", cause, "narrow the ranges, or use a gain with more margin"
            )
        gains = peaks.gains[:, m : m + count].copy()
        gains[:, is_first] += peaks.gains[:, m + count :]
        terms = [found for row in gains if (found := errors.terms(row))]
        if len(terms) < len(gains):
            raise PrecisionLimit("its rounding errors would feed on themselves", RESCALE)
        rounding = tuple(each for each, _ in terms)
        usual = np.array([each.at(sizes) for each in rounding])
        per_width = peaks.gains[:, :m]
        if loop.spec.sends == "measurement":
            # A node sends its first sample, so its deadband has no part in a filter's start.
            later = peaks.gains[:, m : m + count]
            per_width = np.array(
                [(errors.terms(row) or terms[i])[1] for i, row in enumerate(later)]
            )
        return Strays(peaks, rounding, usual, per_width)
