"""How far a deadband, and the C's errors, can take the loop from updating at every tick.

This is G17 in docs/proofs/proofs.md. Each error adds its largest size times the sum of the sizes of
its response t. A width bounds an error in the input; or in a sensor node, one in the sample, which
enters as noise does. Each rounding is one more error, and in floats the feedforward has a term of
its own, so it needs no range.

With a memory, the width d bounds z, for z(k) = a z(k-1) + (1 - a) e(k), where e is the error and
an update makes it zero. Let g(k) = (t(k) - a t(k-1)) / (1 - a). Summing by parts gives the bound
d sum |g(k)|, if z starts at zero. So init, take_over and a wanted input beyond a limit empty the
memory. A comparison that starts at another z gains

    a z t(k) / (1 - a) = z sum_j a^(j+1) g(k-j),

which is less than the bound, and fades. In floats, the filter's own rounding takes a few units in
the last place of the width, over 1 - a.
"""

from dataclasses import dataclass, replace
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
    memory_share: float = 1.0
    proves: bool = True
    """Otherwise the set is only searched."""

    def of(self, step: LinearStep, sizes: Sizes) -> Strays:
        m = self.loop.closed.inputs
        errors = LoopRoundingErrors(self.loop, step, by_size=True)
        count = errors.pushes.shape[1]
        is_first = errors.first.any(axis=0)
        pushes = np.hstack(
            [np.zeros((len(self.root), m)), errors.pushes, errors.first[:, is_first]]
        )
        inputs = np.hstack([np.eye(m), errors.of_input, np.zeros((m, is_first.sum()))])
        peaks, filtered = self._peaks(self.root @ pushes, inputs)
        later = peaks.gains[:, m : m + count]
        gains = later.copy()
        gains[:, is_first] += peaks.gains[:, m + count :]
        terms = [found for row in gains if (found := errors.terms(row))]
        if len(terms) < len(gains):
            raise PrecisionLimit("its rounding errors would feed on themselves", RESCALE)
        rounding = tuple(each for each, _ in terms)
        usual = np.array([each.at(sizes) for each in rounding])
        per_width = filtered[:, :m]
        if self.loop.spec.sends == "measurement":
            # A node sends its first sample, so its deadband has no part in a filter's start.
            per_width = np.array(
                [(errors.terms(row) or terms[i])[1] for i, row in enumerate(later)]
            )
            if self.memory_share < 1:
                # The receiver's rounding follows the sample's own error, which is not filtered.
                samples = per_width.shape[1]
                of_rounding = (per_width - later[:, :samples]) * 2 / self.memory_share
                per_width = filtered[:, m : m + samples] + of_rounding
        return Strays(peaks, rounding, usual, per_width)

    def _peaks(self, pushes: Array, inputs: Array) -> tuple[Peaks, Array]:
        """And the gains from errors that are within 1 only once the memory has filtered them.

        Such an error is (z - a z_before) / (1 - a), for some |z| <= 1. That filter commutes with
        the loop, so it is applied to the outputs: y + a / (1 - a) times y's last change.
        """
        closed = self.loop.closed.in_terms_of(self.root)
        watched = self.loop.wiring.watched
        outputs = watched @ closed.state[:, : closed.size]
        count = len(outputs)
        if self.memory_share < 1:
            closed = closed.with_last_change(watched)
            pushes = np.pad(pushes, ((0, count), (0, 0)))
            of_change = (1 / self.memory_share - 1) * np.eye(count)
            outputs = np.block([[outputs, 0 * of_change], [outputs, of_change]])
        peaks = PeakSearch(closed, outputs, pushes, inputs).run(self.proves)
        if not np.isfinite(peaks.gains).all():
            cause = "a plant of the set does not settle even if every tick updates"
            fix = "narrow the ranges, or use a gain with more margin"
            raise InputError.at("uncertain", cause, fix)
        return replace(peaks, gains=peaks.gains[:count]), peaks.gains[-count:]
