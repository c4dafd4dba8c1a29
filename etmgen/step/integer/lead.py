"""What an update offers, in whole counts. The rule judges those, so no guarantee rests on this."""

from dataclasses import replace

import numpy as np

from etmgen.model.counts import LEAST, MOST
from etmgen.model.wiring import Ends
from etmgen.numeric import Array
from etmgen.step.integer import scaling
from etmgen.step.integer.feedback import IntegerFeedback
from etmgen.step.integer.ports import ends_of, fixed, units_of, zeros_of
from etmgen.step.integer.rules import IntegerDecision
from etmgen.step.integer.shares import MOST_CUT, FilterShare, rounded
from etmgen.step.lead import Leading, Offering, earlier, with_lead
from etmgen.step.program import ZERO, Assign, Operand, Scale, Statement, Sum, Variable, block
from etmgen.synthesis.lead import LeadGains

# A mean has this many bits below its first word, so that a small step does not round to nothing.
_MORE_BITS = 8
_MORE_BITS_IF_SLOW = 14
_SLOW_SHARE = 2.0**-11


class IntegerLead:
    """`K` is the gain that the lead's own stands in for. Raises PrecisionLimit."""

    def __init__(
        self, feedback: IntegerFeedback, decision: IntegerDecision, K: Array, gains: LeadGains
    ) -> None:
        self._feedback = feedback
        self._ports = ports = feedback.ports
        least, most = feedback.counts.inputs
        self._span = most - least
        self._largest = np.maximum(-least, most)
        self._whole = dict(feedback.whole)
        self._sizes = feedback.sizes
        self._find: list[Statement] = []
        self.gains = gains
        """As the C has them."""
        self.gain_change: Array = 0 * K if gains.gain is None else gains.gain - K
        self.offer_error = np.zeros(len(K))
        """What the offer's own sums lose, before it is rounded to counts."""
        self.mean_error = np.zeros(len(K))
        """What one tick's step of a mean loses."""

        fields = decision.memory, decision.filtered_w
        copies = {field: earlier(field) for field in fields if field}
        full = Ends(np.full(len(K), LEAST), np.full(len(K), MOST))
        offer = fixed(ports.command.like("offer"), 16, units_of(ports.command), full)
        offering = Offering(offer=offer, find=[])
        if gains.mean_share is not None:
            offering = self._with_means(offering, FilterShare(gains.mean_share))
        value = self._base(offering.means) + self.gain_change @ feedback.real.state
        if gains.mirror:
            value += self._mirrored(copies[decision.filtered_w] if decision.filtered_w else None)
        offering = replace(offering, find=[*self._find, self._sum(offer, value)])
        self.leading: Leading = with_lead(
            ports, feedback.wiring, decision.decide, [*copies.items()], offering, keeps_held=True
        )

    def _with_means(self, offering: Offering, share: FilterShare) -> Offering:
        ports = self._ports
        self.gains = replace(self.gains, mean_share=share.value)
        bits = _MORE_BITS if share.value >= _SLOW_SHARE else _MORE_BITS_IF_SLOW
        widest = np.maximum(self._span, self._largest)
        fineness = np.maximum(2.0 ** (np.floor(np.log2(MOST / widest)) + bits), ports.fineness)
        units = units_of(ports.command) / fineness
        least, most = self._feedback.counts.inputs
        zeros = zeros_of(ports.command)
        like = fixed(ports.wanted, 32, units, Ends(least * fineness, most * fineness), zeros)
        first = ZERO + self._feedback.wiring.first_input * fineness
        scale = f"A count is {', '.join(f'{unit:.9g}' for unit in units)}."
        if zeros.any():
            scale += " It has the input's zero."
        means = [like.like("mean", f"The running mean of the wanted input. {scale}", first)]
        if self.gains.slope:
            meaning = "The running mean of that. The difference of the two shows the slope."
            means.append(like.like("mean_of_mean", f"{meaning} {scale}", first))

        unshifted = (0,) * len(units)
        wanted = np.diag(fineness / ports.fineness) @ ports.wanted
        command = np.diag(fineness) @ ports.command
        sources: list[Operand] = [wanted, *means]
        body: list[Statement] = []
        for mean, source in zip(means, sources, strict=False):
            change = fixed(ports.wanted.like(f"{mean.name}_change"), 32, units)
            body += share.of(source - mean, self._span * fineness, change, "")
            body.append(Scale(mean, mean + change, unshifted, clamps=True))
        span = self._span * units_of(ports.command)
        self.mean_error = units / 2 + MOST_CUT * share.value * span
        return replace(
            offering,
            means=tuple(means),
            track=[block("track_wanted", "Averages the wanted input, for the next offer.", *body)],
            after_clamp=[Scale(mean, wanted, unshifted) for mean in means],
            on_take_over=[Scale(mean, command, unshifted) for mean in means],
        )

    def _base(self, means: tuple[Variable, ...]) -> Sum:
        """The wanted input; or its mean, carried on along its slope."""
        per_input = units_of(self._ports.command)
        source = means[0] if means else self._ports.wanted
        base = self._term(1.0, "base", source, units_of(source), self._largest * per_input)
        if len(means) < 2:
            return base
        trend = means[0] - means[1]
        span = self._span * per_input
        return base + self._term(self.gains.slope, "trend", trend, units_of(source), span)

    def _mirrored(self, earlier_memory: Variable | None) -> Sum:
        ports = self._ports
        factor = -self.gains.mirror
        span = self._span * units_of(ports.command)
        if earlier_memory is None:
            w = np.diag(ports.fineness) @ ports.u_held - ports.wanted
            return self._term(factor, "mirrored", w, units_of(ports.wanted), span)
        units = units_of(earlier_memory)
        widths = ends_of(earlier_memory).most * units
        return self._term(factor, "mirrored", earlier_memory, units, widths)

    def _term(self, factor: float, name: str, value: Operand, units: Array, size: Array) -> Sum:
        """The factor times a value of 32 bits, which is cut to 16 so that the product fits."""
        cuts = np.ceil(np.log2(size / units / MOST) - 1e-9).clip(0)
        # An 8-bit part shifts by a whole byte at once.
        cuts = np.where((cuts > 4) & (cuts < 8), 8, cuts)
        real = self._feedback.real.ports.wanted.like(name)
        self._whole[real] = short = fixed(real, 16, units * 2.0**cuts)
        self._sizes[real] = size
        self._find.append(rounded(short, value, cuts))
        self.offer_error += abs(factor) * units_of(short) / 2
        return (factor * np.eye(real.length)) @ real

    def _sum(self, offer: Variable, value: Sum) -> Scale:
        real = self._feedback.real.ports.wanted.like("offer")
        scale, loss = scaling.scaled(Assign(real, value), self._whole | {real: offer}, self._sizes)
        half_count = np.where(scale.shifts, units_of(offer) / 2, 0.0)
        self.offer_error += loss.absolute - half_count
        for by, term in zip(loss.of_terms, value.terms, strict=True):
            self.offer_error += by @ self._sizes[term.source]
        return replace(scale, clamps=True)
