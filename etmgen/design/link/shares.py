"""Splits a certificate's increment among sensor nodes, each of which sees only its own states.

With e the received states less the true ones, the nodes' forms must sum to at most the increment at
w = Ke. Their etas then sum to at most the one eta, so whatever was proved of that still holds.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from etmgen.design.linear.design import FeedbackDesign
from etmgen.design.loop.held_model import HeldModel
from etmgen.design.loop.short_rules import IncrementRule
from etmgen.design.loop.short_run import ShortRun
from etmgen.design.search import cones
from etmgen.design.search.budget import Budget
from etmgen.formats import FloatFormat
from etmgen.numeric import Array, symmetric

_HOLDS = (2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
# The search ends when this many longer holds in a row have done no better.
_PATIENCE = 4
# Of what a fresh input earns: left to the solver's error and rounding, and the least for a node.
_SPARE = 0.02
_LEAST_FRESH = 0.05
_TRIAL_RUNS = 64
_TRIAL_DECAYS = 10.0
_MOST_TRIAL_TICKS = 1500

Rows = Sequence[Sequence[int]]


def split_increment(design: FeedbackDesign, nodes: Rows, budget: Budget) -> list[Array] | None:
    """Each node's form, over its states and then their errors. None if none is found."""
    problem = _Split(design, nodes)
    best = None
    fewest = math.inf
    tried = 0
    for ticks in _HOLDS:
        forms = problem.solved(ticks, budget)
        tried = tried + 1
        if forms and (updates := problem.updates(forms)) < fewest:
            best = forms
            fewest = updates
            tried = 0
        if best and tried == _PATIENCE:
            break
    return best


class _Split:
    """It works in units in which each state's own largest share of `fresh` is alike."""

    def __init__(self, design: FeedbackDesign, nodes: Rows) -> None:
        self._design = design
        n = design.n_states
        forms = design.quadratic.constants.increment.forms
        self._places = [[*rows, *(n + row for row in rows)] for rows in nodes]
        fresh = forms.fresh_rows.T @ forms.fresh_rows
        of_x, of_w = np.hsplit(forms.held_rows, [n])
        self._sizes = np.tile(np.sqrt(np.diag(np.linalg.inv(fresh))), 2)
        K = design.K * self._sizes[:n]
        of_w = symmetric(of_w)
        by_w = np.hstack([of_x / 2 * self._sizes[:n], of_w @ K])
        fresh = fresh * np.outer(self._sizes[:n], self._sizes[:n])
        self._whole = np.block([[fresh, by_w[:, :n].T @ K], [K.T @ by_w]])
        self._least = float(np.linalg.eigvalsh(fresh)[0])
        # The receiver rounds its Kx, by at most this for a z of length 1.
        off = FloatFormat(design.precision).error(n + 3) * math.sqrt(2) * np.linalg.norm(K, axis=1)
        self._rounding = float(2 * off @ np.linalg.norm(by_w, axis=1) + off @ abs(of_w) @ off)
        hold = design.loop.model.whole
        self._closed = hold.transition + hold.from_input @ design.K

    def _spread(self, ticks: int) -> Array:
        """Of z, as the loop settles with every node sending once in that many ticks."""
        design = self._design
        n = self._design.n_states
        starts = np.linalg.inv(design.certificate.state_root)
        held = scipy.linalg.solve_discrete_lyapunov(self._closed, starts @ starts.T)
        ages = np.unique(np.linspace(0, ticks - 1, 8).round().astype(int))
        moved = (np.linalg.matrix_power(self._closed, age) for age in ages)
        rows = [np.vstack([each, np.eye(n) - each]) / self._sizes[:, None] for each in moved]
        return np.asarray(np.mean([each @ held @ each.T for each in rows], axis=0))

    def solved(self, ticks: int, budget: Budget) -> list[Array] | None:
        """The node that earns least on such a run, for its size, earns as much as it can."""
        spread = self._spread(ticks)
        size = len(self._whole)
        least = self._least
        bases = [least * cones.basis(len(places)) for places in self._places]
        edges = np.cumsum([0, *map(len, bases)])
        count = edges[-1] + 1
        placed = np.zeros((edges[-1] + 1, size, size))
        limits = []
        for places, basis, first in zip(self._places, bases, edges, strict=False):
            own = np.zeros((count, len(places), len(places)))
            half = len(places) // 2
            own[first : first + len(basis)] = basis
            placed[np.ix_(range(count), places, places)] += own
            moments = spread[np.ix_(places, places)]
            earned = np.tensordot(own, moments) / least / np.trace(moments[:half, :half])
            earned[-1] = -1.0
            limits.append((np.zeros((1, 1)), earned[:, None, None]))
            limits.append((-_LEAST_FRESH * np.eye(half), own[:, :half, :half] / least))
        room = self._whole - (_SPARE * least + self._rounding) * np.eye(size)
        limits.append((room / least, -placed / least))
        found = cones.minimise(-np.eye(count)[-1], limits, budget, 1e-7)
        if found is None or not np.isfinite(found).all():
            return None
        total = _in_round_figures(np.tensordot(found, placed, 1))
        blocks = [total[np.ix_(places, places)] for places in self._places]
        is_sound = np.linalg.eigvalsh(self._whole - total)[0] > self._rounding + 1e-9 * least
        if not (is_sound and np.linalg.eigvalsh(total[: size // 2, : size // 2])[0] > 0):
            return None
        units = (np.outer(self._sizes[places], self._sizes[places]) for places in self._places)
        return [block / unit for block, unit in zip(blocks, units, strict=True)]

    def updates(self, forms: Sequence[Array]) -> float:
        """Of the busiest node and of all, on a short seeded trial: an estimate to choose by."""
        design = self._design
        n = design.n_states
        placed = np.zeros((len(forms), 2 * n, 2 * n))
        owners = np.full((len(forms), n), False)
        for node, (places, M) in enumerate(zip(self._places, forms, strict=True)):
            placed[node][np.ix_(places, places)] = M
            owners[node, places[: len(places) // 2]] = True
        decay = design.lambda_ * design.step
        rule = IncrementRule(design.traits, placed, owners, decay, design.theta / design.step)
        # What the nodes send is the state, so w is the error in that.
        states = np.eye(n, 2 * n)
        change = np.hstack(
            [self._closed - np.eye(n), design.loop.model.whole.from_input @ design.K]
        )
        model = HeldModel(change, wanted=states, view=states, sample=np.zeros((0, n)))
        starts = design.deviations(np.random.default_rng(0).standard_normal((_TRIAL_RUNS, n)))
        ticks = min(math.ceil(_TRIAL_DECAYS / decay), _MOST_TRIAL_TICKS)
        counts = ShortRun(model, rule, starts).updates(ticks)
        return float(counts.max() + counts.mean())


def _in_round_figures(form: Array) -> Array:
    """The solver's last digits would make the C differ by processor."""
    return np.asarray(np.vectorize(lambda entry: float(f"{entry:.5g}"))(symmetric(form)))
