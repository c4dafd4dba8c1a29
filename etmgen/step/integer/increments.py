"""The increments in integers. Every step errs low, so each is at most that of the true state.

A sample's quantisation is one of the errors.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from etmgen.model.counts import MOST
from etmgen.numeric import Array, symmetric
from etmgen.step.integer import scaling
from etmgen.step.integer.feedback import IntegerFeedback
from etmgen.step.integer.ports import fixed, units_of
from etmgen.step.linear import Forms
from etmgen.step.program import (
    ZERO,
    Assign,
    Operand,
    Scale,
    Statement,
    Variable,
    block,
)

# `fresh` and the effect of w each get this much of 31 bits, so that their sum with eta fits.
_MOST_PART = 0.96 * 2**29


class Misreadings(NamedTuple):
    """A column for each error ahead of the rule, at its largest."""

    of_view: Array
    of_wanted: Array


class HeldError:
    """w, the held input less the wanted one, while that is within its limits.

    It is rounded to 16 bits, unless it `is_exact`.
    """

    def __init__(self, feedback: IntegerFeedback, is_exact: bool = False) -> None:
        ports = feedback.ports
        real = feedback.real.ports
        least, most = feedback.counts.inputs
        coarser = scaling.power_of_two_above((most - least) * ports.fineness / MOST).clip(1)
        bits = 16 if (most - least < 2 * MOST).all() else 32
        self.most_counts = np.full(len(most), float(MOST))
        """No size of w has more."""
        if is_exact:
            self.most_counts *= coarser
            coarser = np.ones(len(most))
            bits = 32
        self.real = real.wanted.like("w")
        self.span = (most - least) * feedback.counts.per_input
        self.w = fixed(self.real, bits, units_of(ports.wanted) * coarser)
        whole = feedback.whole | {self.real: self.w}
        difference = real.u_held - real.wanted
        self.statement, loss = scaling.scaled(Assign(self.real, difference), whole, feedback.sizes)
        self.error = loss.absolute


class IntegerIncrements:
    """`fresh` and `effect` leave out the tolerance's allowance, and count in `unit` of V."""

    def __init__(self, feedback: IntegerFeedback, forms: Forms, misread: Misreadings) -> None:
        self._feedback = feedback
        self._forms = forms
        self.held = HeldError(feedback)
        x = feedback.real.state
        held = self.held
        n = len(forms.fresh_rows)
        self._sizes = feedback.sizes | {held.real: held.span}
        of_x, of_w = np.hsplit(forms.held_rows, [n])
        row_sizes = abs(forms.fresh_rows) @ self._sizes[x]
        factor_sizes = abs(of_x) @ self._sizes[x] + abs(of_w) @ held.span

        of_fresh = max(row_sizes.max() / (0.98 * MOST), np.linalg.norm(row_sizes) / 2**15.45) ** 2
        of_effect = max(
            float(np.max(factor_sizes * units_of(held.w))) / (0.98 * MOST),
            float(held.span @ factor_sizes) / 2**30.9,
        )
        self.unit = float(max(row_sizes @ row_sizes, held.span @ factor_sizes) / _MOST_PART)
        self.unit = float(max(self.unit, of_effect, of_fresh))
        # Each is summed as finely as it can be, and then shifted to the common unit.
        finest = (max(own, self.unit / 2**scaling.MOST_SHIFT) for own in (of_fresh, of_effect))
        self._shifts = [math.floor(math.log2(self.unit / own)) for own in finest]
        row_unit, product_unit = (self.unit / 2**shift for shift in self._shifts)

        rows = Variable("rows", x.format, x.size)
        self._rows, own = self._sum(rows, forms.fresh_rows @ x, np.full(n, math.sqrt(row_unit)))
        self.row_errors = own + abs(forms.fresh_rows @ misread.of_view).sum(axis=1)
        self.w_errors = held.error + abs(misread.of_wanted).sum(axis=1)
        factors = held.real.like("factors")
        self._factors, own = self._sum(
            factors, of_x @ x + of_w @ held.real, product_unit / units_of(held.w)
        )
        self.factor_errors = own + abs(of_w) @ held.error
        self.factor_errors += abs(of_x @ misread.of_view - of_w @ misread.of_wanted).sum(axis=1)
        self.sent_errors = abs(misread.of_wanted).sum(axis=1)
        self.sent_errors += feedback.counts.per_input / 2 * (feedback.ports.fineness > 1)
        """How far a fresh input can be from the one that the true state asks for."""

        # From here on the errors are the whole counts that the C allows for.
        self.row_errors = _whole(self.row_errors, units_of(self._rows.target) / 2)
        self.w_errors = _whole(self.w_errors, units_of(held.w))
        self.factor_errors = _whole(self.factor_errors, units_of(self._factors.target))

    def _sum(self, real: Variable, value: Operand, units: Array) -> tuple[Scale, Array]:
        """With its largest error."""
        whole = self._feedback.whole | {self.held.real: self.held.w, real: fixed(real, 16, units)}
        scale, loss = scaling.scaled(Assign(real, value), whole, self._sizes)
        parts = (
            by @ self._sizes[term.source]
            for by, term in zip(loss.of_terms, value.terms, strict=True)
        )
        return scale, sum(parts, loss.absolute)

    def price(self, share: float) -> float:
        """The most that the increment of a fresh input falls short of (1 - share) fresh."""
        of_x, of_w = np.hsplit(self._forms.held_rows, [len(self._forms.fresh_rows)])
        crossed = np.linalg.solve(self._forms.fresh_rows.T, of_x.T / 2)
        form = crossed.T @ crossed / share - symmetric(of_w)
        return float(self.sent_errors @ abs(form) @ self.sent_errors)

    def fresh(self, x: Array) -> Array:
        return np.asarray(np.sum((x @ self._forms.fresh_rows.T) ** 2, axis=-1))

    def shortfall(self, x: Array, w: Array) -> Array:
        """How far under the true increment the computed one can be, but for constant losses."""
        rows = abs(x @ self._forms.fresh_rows.T) + self.row_errors
        factors = (
            abs(np.concatenate([x, w], axis=-1) @ self._forms.held_rows.T) + self.factor_errors
        )
        of_effect = (abs(w) + self.w_errors) @ self.factor_errors + factors @ self.w_errors
        return np.asarray(4 * rows @ self.row_errors + 2 * of_effect + 2 * self.unit)

    def sway(self, x: Array, w: Array, of_x: Array, of_w: Array) -> Array:
        """How much the increment can change, if x and w are that far off."""
        z = np.concatenate([x, w], axis=-1)
        off = np.concatenate([of_x, of_w], axis=-1)
        fresh_rows = self._forms.fresh_rows.T
        held_rows = self._forms.held_rows.T
        rows = of_x @ abs(fresh_rows)
        factors = off @ abs(held_rows)
        of_effect = (abs(w) + of_w) * factors + of_w * abs(z @ held_rows)
        return np.asarray(((2 * abs(x @ fresh_rows) + rows) * rows).sum(-1) + of_effect.sum(-1))

    def blocks(self, fresh: Variable, effect: Variable) -> tuple[Statement, Statement]:
        rows = self._rows.target
        factors = self._factors.target
        w = self.held.w
        of_rows, of_w, of_factors = (
            np.rint(errors / units_of(each))[None]
            for errors, each in (
                (2 * self.row_errors, rows),
                (self.w_errors, w),
                (self.factor_errors, factors),
            )
        )
        w_size = w.like("w_sizes")
        factor_size = factors.like("factor_sizes")
        lowered = w.dot(factors) - of_factors @ w_size - of_w @ factor_size
        return block(
            "fresh_increment",
            "The increment after an update: a sum of squares, less what each row can be off by.",
            replace(self._rows, takes_size=True),
            Scale(fresh, rows.dot(rows) - of_rows @ rows, (self._shifts[0],)),
            gives=[fresh],
        ), block(
            "holding_effect",
            "What keeping the old input adds: w'(2 Mwx x + Mww w), less what either can be off by.",
            self.held.statement,
            self._factors,
            Scale(w_size, ZERO + w, (0,) * w.length, takes_size=True),
            Scale(factor_size, ZERO + factors, (0,) * w.length, takes_size=True),
            Scale(effect, lowered, (self._shifts[1],)),
            gives=[effect],
        )


def _whole(values: Array, units: Array) -> Array:
    return np.asarray(np.ceil(values / units * (1 + 1e-9)) * units)
