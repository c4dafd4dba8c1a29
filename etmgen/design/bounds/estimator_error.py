"""What the estimator's error can do to the true state. See G7 and G11 in docs/proofs/proofs.md.

Sizes are |x| = sqrt(x'Px). The rule's state is what exact arithmetic would give it, from exact
samples and from what the C has stored. Let q hold the prediction's error and the load. It follows
q(k+1) = E q(k) whatever the input is, since the model is given the input that acts. At each tick it
disturbs the rule's state by J q (`disturbance`), and the true state is H q (`gap`) from that.

A jump of the true state moves q by some q0. Take any nu >= sqrt(rho) above E's spectral radius
(`shrink`). By G7's sum, k ticks later the bound on the true state has gained at most nu^k times

    |the first disturbance| + sum_j |J E^j q0| / nu^(j+1) + sup_j |H E^j q0| / nu^j.

`responses.py` bounds the sum and the supremum. nu gives the rate lambda, or a share of the
estimator's if that is less. What noise or rounding leaves in the estimator is a change of q at
every tick, so the effects of all those changes are summed.

G11: the first sample sets the prediction as far as it shows the state. The rest is q0, and the same
sum for its worst direction gives a factor g with

    |x(k)| <= sqrt((V(0) + eta0) rho^k + c) + g nu^k |q0| + D.

The supremum also covers what q adds to the steady input, so that G10 can use the bound.
"""

import math
from typing import NamedTuple

import numpy as np

from etmgen.design.bounds.misreading import Misreading
from etmgen.design.bounds.responses import Response
from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.synthesis.estimator import Estimator

# The bound must decay more slowly than the error, or its sum would not converge.
_RATE_SHARE = 0.8


class ErrorSystem:
    """q = (x - prior, the load) is free of the input: q(k+1) = E q(k) + from_noise n(k)."""

    def __init__(self, model: SampledModel, wiring: Wiring, estimator: Estimator) -> None:
        L = estimator.L
        C = wiring.C
        gain = estimator.load_gain
        per_load = estimator.per_load
        n, p = L.shape
        transition, from_input = model.whole
        over_delay, from_old_input = model.delay
        loads = p if gain else 0
        # Both as rows over (q, n).
        error = np.hstack([np.eye(n) - L @ C, np.zeros((n, loads)), -L])
        load = np.hstack([gain * C, (1 - gain) * np.eye(p, loads), gain * np.eye(p)])
        shift = over_delay @ per_load.state + from_old_input @ per_load.input
        cut = [n + loads]
        self.E, self.from_noise = np.hsplit(np.vstack([transition @ error, load[:loads]]), cut)
        self.gap, self.gap_from_noise = np.hsplit(over_delay @ error + shift @ load, cut)
        """The true state less the rule's."""
        self.steady_input: Array = np.hsplit(per_load.input @ load, cut)[0]
        self.resting_state: Array = np.hsplit(error + per_load.state @ load, cut)[0]
        """Where the true state is at a tick, once the loop has come to rest with this q."""
        self.disturbance: Array = (
            transition @ self.gap - self.gap @ self.E + from_input @ self.steady_input
        )

    def rate(self, lambda_: float, step: float) -> float:
        """At which the square of what it adds to sqrt(V) is claimed to fade."""
        radius = float(abs(np.linalg.eigvals(self.E)).max())
        if not radius:
            return lambda_
        return min(lambda_, _RATE_SHARE * -2 * math.log(max(radius, 1e-3)) / step)


class Effect(NamedTuple):
    """On the bound on sqrt(V), and on the size of q."""

    level: Array
    error: Array


class Effects:
    """Of changes to q. `shrink` is how fast a single one's effect is claimed to fade, per tick.

    `to_limits` measures the steady input as a size of state that would take as much of the limits.
    """

    def __init__(
        self,
        errors: ErrorSystem,
        misreading: Misreading,
        root: Array,
        to_limits: Array,
        shrink: float,
    ) -> None:
        self._errors = errors
        self._misreading = misreading
        n = len(root)
        loads = np.linalg.norm(root @ errors.gap[:, n:], axis=0)
        self.norm: Array = np.diag(np.append(np.zeros(n), np.where(loads > 0, loads, 1.0)))
        """The size of q is |norm q|."""
        self.norm[:n, :n] = root
        drift = errors.steady_input @ (errors.E - np.eye(len(errors.E)))
        disturbances = np.vstack(misreading.disturbance_rows(errors.disturbance, drift))
        seen = root @ errors.gap, to_limits @ errors.steady_input, self.norm
        fading = errors.E / shrink
        self._once = [Response(fading, disturbances / shrink)]
        self._once += [Response(fading, rows, peak=True) for rows in seen]
        self._always = [Response(errors.E, rows) for rows in (disturbances, *seen)]

    def of_worst_start(self, q: Array) -> Effect:
        """Over all unit combinations of the columns, as the first q."""
        at_once = max(float(np.linalg.norm(rows, 2)) for rows in self._first_disturbance(q, 0.0))
        disturbances, gap, steady, size = (response.worst(q) for response in self._once)
        return Effect(np.array(at_once + disturbances + max(gap, steady)), np.array(size))

    def of_each(self, q: Array, state: Array | float = 0.0, every_tick: bool = False) -> Effect:
        """Of each column as a change to q, with which the true state moves by that of `state`."""
        at_once = np.linalg.norm(self._first_disturbance(q, state), axis=1).max(axis=0)
        responses = self._always if every_tick else self._once
        disturbances, gap, steady, size = (response.each(q) for response in responses)
        fade = self._misreading.fade if every_tick else 1.0
        return Effect((at_once + disturbances) / fade + np.maximum(gap, steady), size)

    def _first_disturbance(self, q: Array, state: Array | float) -> tuple[Array, Array]:
        errors = self._errors
        return self._misreading.disturbance_rows(state - errors.gap @ q, errors.steady_input @ q)
