"""Estimates of the shortest interval and the longest step, from seeded states of the region.

tau_exact is the earliest event of the continuous rule from those states. max_step is the longest
step tried at which a fresh input earns at all of them, and G1 holds on short runs from some, and
from states at the formulas' seams. A feedback that jumps away from rest, as when it cancels dry
friction, may pass at no step: the held input is wrong for the rest of the step after a jump.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from etmgen.model.nonlinear.routine import Routine
from etmgen.numeric import Array, counted
from etmgen.spec import Spec
from etmgen.step.nonlinear import NonlinearStep
from etmgen.step.ports import Ports
from etmgen.step.program import HOLD
from etmgen.step.rules import FLOAT_RULES, RuleConstants
from etmgen.step.run import Run
from etmgen.synthesis.nonlinear.closed_loop import ClosedLoop
from etmgen.synthesis.power_law import PowerLaw

_RUNS = 96
_SEAM_RUNS = 120
_TICKS = 60
_SEAM_PIECES = 24
_FINE_PIECES = 50
_SHRINK = 0.85
_MOST_SHRINKS = 60
# Until this share of the fastest time constant, Euler's method is accurate enough.
_BARELY_MOVED = 0.03


@dataclass(frozen=True, eq=False)
class Breach:
    start: Array
    what: str


@dataclass(frozen=True, eq=False)
class Timing:
    spec: Spec
    model: ClosedLoop
    routines: Mapping[str, Routine]
    states: Array
    seam_states: Array
    speed: float
    """The largest norm of the open or closed loop's Jacobian among the states."""
    slope: float
    """Of beta, where it is linear."""
    law: PowerLaw
    floor: float
    tolerance: float
    """The level of V that the allowance aims at. The floor comes on top."""

    def allowance(self, step: float) -> float:
        return self.tolerance - float(self.law.after(self.tolerance, step))

    def first_event(self, theta: float) -> tuple[float, Array]:
        """Of the continuous rule, after an update with eta = 0. The static rule is theta = inf."""
        start = self.states
        u = self.model.k(self.states)
        x = start
        eta = np.zeros(len(start))
        supply = self._supply(start, u, start)
        time = 0.0
        piece = 1e-7 / self.speed
        before = np.ones(len(start))
        for _ in range(2000):
            old_supply = supply
            if time * self.speed < _BARELY_MOVED:
                x = x + piece * self.model.plant.f(x, u)
            else:
                x = self._flow(x, u, piece)
                self.model.log.add(x, start)
            supply = self._supply(x, u, start)
            eta = self._leaked(eta, piece) + piece * (supply + old_supply) / 2
            test = supply if math.isinf(theta) else eta + theta * supply
            if (lost := ~(test > 0)).any():
                shares = np.where(lost, np.nan_to_num(before / (before - test)), np.inf)
                return time + piece * float(shares.min()), start[np.argmin(shares)]
            time = time + piece
            before = test
            piece = min(0.03 * time, 0.3 / self.speed)
        return time, start[0]  # no event comes sooner

    def longest_step(self, theta: float) -> float:
        """0 if even a very short one fails."""
        outside = self.states[self.model.V(self.states) > self.tolerance]
        step = replace(self, states=outside).first_event(0.0)[0]
        for _ in range(_MOST_SHRINKS):
            if not (self.breach(step, theta) or self.breach(_SHRINK * step, theta)):
                return step
            step *= _SHRINK
        return 0.0

    def breach(self, step: float, theta: float, ticks: int = _TICKS) -> Breach | None:
        """None if a fresh input always earns, and runs of the C's rule stay under the law."""
        model = self.model
        tick = self._tick(step, theta)
        given = {tick.ports.state: self.states, tick.ports.wanted: model.k(self.states)}
        earned = Run(given).execute([tick.if_fresh])[tick.increment][:, 0]
        if not (earned >= 0).all():
            what = "even a new input does not make V fall fast enough"
            return Breach(self.states[np.argmin(earned)], what)
        x = self.states[:: max(1, len(self.states) // _RUNS)]
        # A feedback that is not smooth chatters at rest, so some runs start nearly there.
        near_rest = model.rest + 1e-3 * (x[::8] - model.rest)
        usual = np.vstack([x, near_rest])
        seams = self._seam_starts(step)
        pieces = [_SEAM_PIECES if len(seams) else 1] + [1] * (ticks - 1)
        breach = self._run(np.vstack([usual, seams]), step, theta, pieces)
        if not (breach and len(seams)):
            return breach
        # A long piece makes too much of a narrow feature of the plant, so that needs confirming.
        return self._run(usual, step, theta, [1] * ticks) or self._run(
            seams, step, theta, [_FINE_PIECES] * ticks
        )

    def _run(self, first: Array, step: float, theta: float, pieces: list[int]) -> Breach | None:
        """`pieces` has, for each tick, the fewest in which the plant is integrated."""
        model = self.model
        x = first
        sample = first
        start = model.V(x)
        u = model.k(x)
        parts = self._tick(step, theta)
        ports = parts.ports
        run = Run({parts.memory: np.zeros((len(x), 1))} if parts.memory else {})
        run.values[ports.must_update] = np.zeros(1)
        for tick, fewest in enumerate(pieces):
            wanted = model.k(x)
            run.values |= {ports.state: x, ports.wanted: wanted}
            run.values |= {ports.u_held: u, parts.x_held: sample}
            keeps = run.execute([parts.trigger])[ports.status] == HOLD.value
            u = np.where(keeps, u, wanted)
            sample = np.where(keeps, sample, x)
            x = self._flow(x, u, step, fewest)
            bound = self.law.after(start, (tick + 1) * step) + self.tolerance + self.floor
            model.log.add(x, sample)
            if not (kept := model.V(x) <= bound + 1e-9 * start).all():
                what = f"V passes its bound after {counted(tick + 1, 'tick')}"
                return Breach(first[np.argmin(kept)], what)
        return None

    def _seam_starts(self, step: float) -> Array:
        """States on a seam, and states whose look-ahead lands on one and takes it for the step."""
        model = self.model
        on = self.seam_states[:_SEAM_RUNS]
        before = on
        for _ in range(4):
            before = on - step / 2 * model.plant.f(before, model.k(before))
        return np.vstack([on, before[model.V(before) <= model.V(self.states).max()]])

    def _supply(self, x: Array, u: Array, sample: Array) -> Array:
        others = (u, self.model.k(x)) if self.model.alpha is None else (sample,)
        return self.routines["supply"].function(x, *others)[..., 0]

    def _tick(self, step: float, theta: float) -> NonlinearStep:
        """The C's own, for another step and with exact constants."""
        spec = self.spec.changed("target", step=step, precision="float64")
        ports = Ports(spec, np.zeros(len(spec.inputs)), math.inf)
        constants = RuleConstants(
            math.exp(-self.slope * step), 1 + theta / step, 0.0, self.allowance(step)
        )
        return NonlinearStep(ports, self.routines, FLOAT_RULES[spec.trigger.rule](ports, constants))

    def _leaked(self, eta: Array, time: float) -> Array:
        if "beta" not in self.routines:
            return eta * math.exp(-self.slope * time)
        return np.maximum(eta - time * self.routines["beta"].function(eta[:, None])[:, 0], 0.0)

    def _flow(self, x: Array, u: Array, time: float, fewest: int = 1) -> Array:
        """The classical Runge-Kutta method, in pieces that are short for the plant."""
        pieces = min(max(math.ceil(time * self.speed / 0.4), fewest), _FINE_PIECES)
        f = self.model.plant.f
        h = time / pieces
        for _ in range(pieces):
            k1 = f(x, u)
            k2 = f(x + h / 2 * k1, u)
            k3 = f(x + h / 2 * k2, u)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + f(x + h * k3, u))
        return x
