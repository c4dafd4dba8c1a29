"""Compares every tick of a run with the Python reference, from the same state.

Two free-running controllers part for good after one borderline decision. So the reference is
given the sample, the held input and the memory that the checked controller had at that tick.
"""

import numpy as np

from etmgen.design import Design
from etmgen.numeric import Array
from etmgen.reference.averages import Averages, average_sizes, averages_after
from etmgen.reference.interface import Marks, Status
from etmgen.reference.lead import judged
from etmgen.reference.linear import DeadbandLaw, FeedbackLaw
from etmgen.step.integer.ports import units_of
from etmgen.step.integer.rules import MOST_ETA
from etmgen.verify.deliveries import correction_error
from etmgen.verify.integer_margins import integer_average_errors
from etmgen.verify.lead_margins import average_errors
from etmgen.verify.replay import Ticks
from etmgen.verify.verdict import Check, where


class AgreementCheck:
    def __init__(self, design: Design, name: str) -> None:
        self._design = design
        self._name = name
        self._memory_name = "eta" if not design.traits.restarts else "the limit on V"
        self._failure = ""
        self._ticks = self._borderline = self._faults = 0

    @property
    def _has_nodes(self) -> bool:
        """The rule's memory is then theirs, and another check follows it."""
        return self._design.spec.sends == "measurement"

    def see(self, ticks: Ticks) -> None:
        if self._failure:
            return
        trace = ticks.trace
        findings = self._bookkeeping(ticks) | self._offer(ticks) | self._averages(ticks)
        findings |= self._rule(ticks) | self._estimator(ticks)
        # Those ticks have a check of their own.
        findings = {text: bad & ~ticks.restarts for text, bad in findings.items()}
        failures = [(np.argwhere(bad)[0], text) for text, bad in findings.items() if bad.any()]
        if failures:
            (tick, run), text = min(failures, key=lambda failure: failure[0][0])
            self._failure = f"{text}, first {where(trace.t[tick], run)}"
        self._ticks += trace.status.size
        self._faults += int((trace.status == Status.FAULT).sum())

    def result(self) -> Check:
        if self._failure:
            return Check(self._name, False, self._failure)
        faults = f", {self._faults:,} of them faults" if self._faults else ""
        ticks = f"{self._ticks:,} ticks{faults}"
        if self._borderline:
            detail = f"the C and the Python reference agree on {ticks}"
            detail += f"; on {self._borderline:,}, rounding could tip the decision"
        else:
            detail = f"the C and the Python reference decide alike on all {ticks}"
        return Check(self._name, True, detail)

    def _bookkeeping(self, ticks: Ticks) -> dict[str, Marks]:
        """What must hold exactly."""
        trace = ticks.trace
        memory = self._memory_name
        updated, held, fault = (
            trace.status == s for s in (Status.UPDATE, Status.HOLD, Status.FAULT)
        )
        is_its_own = not self._has_nodes
        before = ticks.before.memory
        after = trace.memory[1:]
        first = trace.t[:-1, None] == 0
        must_fault = ticks.margins.must_fault
        may_fault = ticks.margins.may_fault
        changed = (trace.u != ticks.before.u_held).any(axis=-1)
        repeats = updated & ~changed & ~ticks.before.must_update & bool(self._design.wiring.limits)
        safe = self._design.wiring.safe
        is_safe = trace.faults[1:] == safe.ticks if safe else np.array(False)
        field = self._design.program.memory
        eta0 = self._design.eta0
        least = 1e-37
        if field and self._design.counts:
            least = units_of(field)[0]
            eta0 = min(eta0, MOST_ETA * least)
        wrong_start = ~np.isclose(before, eta0, rtol=1e-6, atol=least)
        estimator_kept = ~(
            abs(trace.estimator[1:] - ticks.before.estimator) > ticks.margins.rounding.shift
        )
        return {
            f"{memory} starts at the wrong value": wrong_start & first,
            "a bad sample does not return FAULT": must_fault & ~fault,
            "a good sample returns neither HOLD nor UPDATE": ~(
                updated | held | (fault & may_fault)
            ),
            "no update at the start, after a fault, or when one is due": ticks.before.must_update
            & held,
            "u changes without an update": ~updated & changed & ~is_safe,
            "an update repeats the held input": repeats,
            f"a fault changes {memory}": fault & (after != before) & is_its_own,
            "a fault changes the estimator": fault & ~estimator_kept.all(axis=-1),
            "the estimator starts at the wrong value": first & trace.estimator[:-1].any(axis=-1),
        }

    def _rule(self, ticks: Ticks) -> dict[str, Marks]:
        trace = ticks.trace
        limits = ticks.limits
        options = ticks.assessment.options
        margins = ticks.margins
        after = trace.memory[1:]
        updated, held = (
            (trace.status == s) & ~margins.unknown for s in (Status.UPDATE, Status.HOLD)
        )

        def is_near(expected: Array | float) -> Marks:
            return np.asarray(abs(after - expected) <= margins.memory)

        command = wanted = ticks.assessment.wanted
        as_updated = is_near(options.if_updated)
        may_repeat = np.full(held.shape, False)
        if limits:
            command = np.clip(wanted, limits.least, limits.most)
            may_repeat |= (abs(command - ticks.before.u_held) <= margins.input).all(axis=-1)
            excess = np.maximum(limits.least - wanted, wanted - limits.most)
            is_reset = options.if_clamped != options.if_updated
            as_updated &= (excess <= margins.input).all(axis=-1) | ~is_reset
            as_updated |= (excess >= -margins.input).any(axis=-1) & (after == options.if_clamped)

        skips = held & may_repeat & as_updated
        differs = np.where(options.slack < 0, held & ~skips, updated) & ~ticks.before.must_update
        clear = ~(abs(options.slack) <= margins.slack)
        self._borderline += int((differs | (margins.unknown & ~margins.must_fault)).sum())
        off_gain = ~(abs(trace.u - command) <= margins.input).all(axis=-1)
        if lead := ticks.lead:
            # Whether it was right to send the offer is another finding.
            is_offer = _sends_the_offer(ticks)
            if_accepted = lead.offer.assessment.options.if_held
            as_updated &= ~(is_offer & off_gain)
            as_updated |= is_offer & (abs(after - if_accepted) <= lead.memory)
            off_gain &= ~is_offer
        off_memory = (updated & ~as_updated) | (held & ~skips & ~is_near(options.if_held))
        # Integers claim to err on one side only.
        exact = np.maximum(
            np.where(held & ~may_repeat, 0.0, options.if_updated), held * options.if_held
        )
        if ticks.lead and self._design.counts and isinstance(ticks.law, FeedbackLaw):
            # An offer earns what holding the input that was sent would.
            if_offered = judged(ticks.law, ticks.before, trace.u).assessment.options.if_held
            exact = np.where(updated & _sends_the_offer(ticks), np.fmax(exact, if_offered), exact)
        is_high = (after > exact + 1e-6 * margins.memory) | (
            differs & held & ~may_repeat & (self._design.traits.rests_on_v)
        )
        is_high &= (
            (held | updated) & bool(self._design.counts) & ~margins.rounding.shift.any(axis=-1)
        )
        return {
            "the C counts on more than the exact rule earns": is_high,
            "u is not the feedback on an update": updated & off_gain,
            "the C holds where the Python rule updates": differs & clear & held,
            "the C updates where the Python rule holds": differs & clear & updated,
            f"{self._memory_name} differs from Python's": off_memory & (not self._has_nodes),
        }

    def _offer(self, ticks: Ticks) -> dict[str, Marks]:
        if not (lead := ticks.lead):
            return {}
        trace = ticks.trace
        margins = ticks.margins
        forced = ticks.before.must_update
        updated = (trace.status == Status.UPDATE) & ~margins.unknown
        command = np.clip(ticks.assessment.wanted, *(ticks.limits or (None, np.inf)))
        is_wanted = (abs(trace.u - command) <= margins.input).all(axis=-1)
        is_offer = _sends_the_offer(ticks)
        only_offer = updated & is_offer & ~is_wanted
        only_wanted = updated & is_wanted & ~is_offer
        return {
            "a forced update sends the offer": only_offer & forced,
            "the C sends an offer that the Python rule refuses": only_offer & ~lead.may_accept,
            "the C withholds an offer that the Python rule accepts": (
                only_wanted & ~forced & lead.must_accept
            ),
            "u is neither the feedback nor the offer on an update": updated
            & ~is_wanted
            & ~is_offer,
        }

    def _averages(self, ticks: Ticks) -> dict[str, Marks]:
        design = self._design
        trace = ticks.trace
        before = ticks.before.averages
        if not before.shape[-1]:
            return {}
        after = trace.averages[1:]
        wanted = ticks.assessment.wanted
        fault = trace.status == Status.FAULT
        start = Averages.at_rest(design, design.wiring.first_input).joined
        wrong_start = ~np.isclose(before, start, rtol=1e-6, atol=1e-37).all(axis=-1)
        expected = averages_after(design, before, wanted, trace.u, ticks.limits)
        is_off = ~(abs(after - expected) <= errors_of_averages(design, ticks, trace.u))
        is_off &= (~fault & ~ticks.margins.unknown)[..., None]
        is_kept = abs(after - before) <= _errors_of_corrections(ticks)
        filtered_w, means = np.split(is_off, average_sizes(design)[:1], axis=-1)
        return {
            "the controller does not show its `averages`": np.isnan(before).all(axis=-1),
            "an average starts at the wrong value": wrong_start & (trace.t[:-1, None] == 0),
            "a fault changes an average": fault & ~is_kept.all(axis=-1),
            "the filtered w differs from Python's": np.asarray(filtered_w.any(axis=-1)),
            "a mean differs from Python's": np.asarray(means.any(axis=-1)),
        }

    def _estimator(self, ticks: Ticks) -> dict[str, Marks]:
        trace = ticks.trace
        expected = ticks.law.remembered(ticks.before, trace.u, trace.status == Status.UPDATE)
        near = abs(trace.estimator[1:] - expected) <= ticks.margins.rounding.estimator
        differs = ~near.all(axis=-1) & (trace.status != Status.FAULT)
        return {"the estimator differs from Python's": differs}


def errors_of_averages(design: Design, ticks: Ticks, u: Array) -> Array:
    """After each tick, if it ends with the input u."""
    wanted = ticks.assessment.wanted
    of_wanted = ticks.margins.input
    if design.counts and isinstance(ticks.law, FeedbackLaw):
        errors = integer_average_errors(ticks.law.design, of_wanted).joined
    else:
        errors = average_errors(design, ticks.before, wanted, u, of_wanted).joined
    errors = errors + _errors_of_corrections(ticks)
    if not (limits := ticks.limits):
        return errors
    is_clamped = (np.clip(wanted, *limits) != wanted).any(axis=-1, keepdims=True)
    return np.where(is_clamped, Averages.at_rest(design, of_wanted).joined, errors)


def _errors_of_corrections(ticks: Ticks) -> Array:
    """Of the averages that each tick starts from. Only a reported loss leaves any."""
    errors = np.zeros_like(ticks.before.averages)
    law = ticks.law
    if isinstance(law, DeadbandLaw) and (field := law.design.program.filtered_w):
        errors[ticks.after_loss, : field.length] = correction_error(field, law.widths)
    return errors


def _sends_the_offer(ticks: Ticks) -> Marks:
    """Whether the input after each tick is that, as far as rounding can tell."""
    assert ticks.lead
    return np.asarray((abs(ticks.trace.u - ticks.lead.offer.u) <= ticks.lead.input).all(axis=-1))
