"""From the sample to what a linear rule is given: setpoint, observer, load and delay.

Inside, states count from the setpoint's steady state. They are small at rest, so their rounding is
too, however far the setpoint is from zero.
"""

import numpy as np

from etmgen.model.matrices import EPS
from etmgen.model.run_time_signals import SETPOINT
from etmgen.model.sampled import Hold, SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.step.feedback import DROPPED, Feedback, StoredSignal, into_same_turn
from etmgen.step.ports import Ports
from etmgen.step.program import (
    ONE,
    ZERO,
    Accumulate,
    Assign,
    If,
    IsSet,
    Operand,
    Statement,
    Sum,
    Variable,
    block,
)
from etmgen.synthesis.estimator import Estimator


class Estimation(Feedback):
    def __init__(
        self,
        ports: Ports,
        wiring: Wiring,
        model: SampledModel,
        estimator: Estimator,
        remainders: bool,
    ) -> None:
        super().__init__(ports, wiring, remainders, "has_prediction")
        self.model = model
        self._estimator = estimator
        x = ports.state
        y = ports.sample
        meaning = "The setpoint, less its value at the operating point."
        setpoint = ports.setpoint.like("setpoint", meaning, ZERO)
        self.stored[SETPOINT] = StoredSignal(setpoint, wiring.first_setpoint, on_set=[])
        meaning = "The state that the model expects at the next tick, less the steady state."
        self.prediction = x.like("prediction", meaning, ZERO)
        self.prior = x.like("prior")
        meaning = "The lasting part of the innovation: a constant load, as the samples show it."
        self.load = y.like("load", meaning, ZERO)
        self._remainder = x.like("prediction_remainder", DROPPED.format("prediction"), ZERO)
        self._innovation = y.like("innovation")

        estimate = self._deviation()
        if estimator.predicts:
            estimate = self._observe(estimate)
        load = self._integrate() if estimator.load_gain else ZERO
        self.steady_input = self._steady_input(load)
        acting, drift = self._over_delay(estimate) if wiring.delay else (estimate, None)
        self.state = self._less_load(acting, load)
        if estimator.predicts:
            self._predict(acting, drift)
        if len(wiring.tracked):
            self._move_setpoint()

    @property
    def fields(self) -> tuple[Variable, ...]:
        estimator = self._estimator
        return ((self.prediction,) if estimator.predicts else ()) + (
            (self.load,) if estimator.load_gain > 0 else ()
        )

    def _deviation(self) -> Variable:
        wiring = self.wiring
        sample = self.ports.sample
        state = self._estimator.per_setpoint.state
        # Where the terms cancel, only the doubles' rounding is left of them.
        is_there = abs(wiring.C @ state) > 4 * EPS * (abs(wiring.C) @ abs(state))
        at_rest = (wiring.C @ state * is_there) @ self.setpoint + wiring.resting_sample
        if wiring.angles:
            return self._find_short_way(at_rest)
        if not at_rest.terms:
            return sample
        meaning = "The sample, less its value at the steady state."
        return self._find(sample, "deviation", meaning, sample - at_rest)

    def _observe(self, measured: Variable) -> Variable:
        estimator = self._estimator
        prior = self.prior
        innovation = self._innovation
        first = [Assign(prior, estimator.first_guess @ measured, "As far as one sample shows it.")]
        if self.keeps_remainders:
            first.append(Assign(self._remainder, ZERO))
        body: list[Statement] = [
            If(IsSet(self.started), [Assign(prior, self.prediction)], first),
            Assign(innovation, measured - self.wiring.C @ prior),
        ]
        if angles := self.wiring.angles:
            self.same_turn = into_same_turn(prior, innovation, angles.periods, angles.directions)
            body += self.same_turn
        meaning = "The innovation is how far the sample is from what the model expected."
        gives = [prior] if self.keeps_remainders else []
        estimate = measured
        if estimator.source:
            estimate = prior.like("estimate")
            body.append(Assign(estimate, prior + estimator.L @ innovation))
            meaning = f"The observer. {meaning}"
            gives = [*gives, estimate]
        if self.keeps_remainders or estimator.load_gain > 0:
            gives.append(innovation)
        self.sense.append(block("observe", meaning, *body, gives=gives))
        return estimate

    def _integrate(self) -> Variable:
        gain = self._estimator.load_gain * np.eye(self.load.length)
        meaning = "Integral action. The model is given the clamped input, so this cannot wind up."
        kept = (np.eye(len(gain)) - gain) @ self.load
        load = self._find(self.load, "new_load", meaning, kept + gain @ self._innovation)
        if not self.keeps_remainders:
            self.remember.append(Assign(self.load, load))
            return load
        change = self.load.like("change")
        remainder = self.load.like("load_remainder", DROPPED.format("load"), ZERO)
        add = Accumulate(self.load, self.load, change, remainder)
        meaning = "The same sum, with nothing lost."
        self.remember.append(
            block("store_load", meaning, Assign(change, gain @ (self._innovation - self.load)), add)
        )
        return load

    def _steady_input(self, load: Operand) -> Variable | None:
        estimator = self._estimator
        value = estimator.per_setpoint.input @ self.setpoint + estimator.per_load.input @ load
        value += self.wiring.u_op
        value += self.feedforward
        self.steady_input_varies = any(term.source is not ONE for term in value.terms)
        meaning = "The input that holds the plant at its steady state."
        if self.feedforward:
            meaning = "The feedforward, with the input that holds the plant at its steady state."
        return (
            self._find(self.ports.wanted, "steady_input", meaning, value) if value.terms else None
        )

    def _moved(self, stretch: Hold, state: Variable, change_only: bool) -> Sum:
        """The state after a stretch with the held input, or how far that is from where it was."""
        steady = self._estimator.per_setpoint.input @ self.setpoint + self.wiring.u_op
        transition: Array = stretch.transition - change_only * np.eye(state.length)
        moved = transition @ state + stretch.from_input @ (self.ports.u_held - steady)
        if not self.ports.spec.has_reference:
            return moved
        # A reference is no state of rest, so the plant would drift away from it.
        drift = (stretch.transition - np.eye(state.length)) @ self._estimator.per_setpoint.state
        return moved + drift @ self.setpoint

    def _over_delay(self, estimate: Variable) -> tuple[Variable, Variable | None]:
        meaning = "The state at the end of the delay, when an update would act."
        moved = self._moved(self.model.delay, estimate, self.keeps_remainders)
        if not self.keeps_remainders:
            return self._find(self.prior, "ahead", meaning, moved), None
        drift = self._find(self.prior, "drift", "How far the state moves during the delay.", moved)
        return self._find(self.prior, "ahead", meaning, estimate + drift), drift

    def _less_load(self, state: Variable, load: Operand) -> Variable:
        delay = self.model.delay
        per_load = self._estimator.per_load
        moves = np.hstack([delay.transition, delay.from_input])
        rest = np.vstack(per_load)
        # Where terms cancel, what rounding leaves of them would cost a multiply.
        is_real = abs(moves @ rest) > len(rest) * EPS * abs(moves) @ abs(rest)
        shift = (is_real * (moves @ rest)) @ load
        meaning = "How far the state is from where it must rest to carry the load."
        return self._find(self.prior, "error", meaning, state - shift) if shift.terms else state

    def _predict(self, acting: Variable, drift: Variable | None) -> None:
        moved = self._moved(self.model.after_delay, acting, self.keeps_remainders)
        meaning = "The state at the next tick, by the exactly sampled model."
        if self.keeps_remainders:
            change = self.prior.like("change")
            body: list[Statement] = [
                Assign(change, self._estimator.L @ self._innovation + drift + moved),
                Accumulate(self.prediction, self.prior, change, self._remainder),
            ]
            self.remember.append(block("predict", meaning, *body))
        elif self.wiring.delay < self.model.step:
            self.remember.append(block("predict", meaning, Assign(self.prediction, moved)))
        else:
            self.remember.append(
                Assign(self.prediction, acting, "The delay ends at the next tick.")
            )
        self.remember.append(Assign(self.started, ONE))

    def _move_setpoint(self) -> None:
        new = self.ports.setpoint
        first = self.wiring.first_setpoint
        if not self._estimator.predicts:
            self.on_setpoint.append(Assign(self.setpoint, new - first))
            return
        if first.any():
            self.on_setpoint.append(Assign(offset := new.like("offset"), new - first))
            new = offset
        moved = new.like("moved")
        change = self.prior.like("change")
        why = "The prediction counts from the steady state, which moves with the setpoint."
        shift = -self._estimator.per_setpoint.state @ moved
        self.on_setpoint.append(Assign(moved, new - self.setpoint, why))
        if self.keeps_remainders:
            add = Accumulate(self.prediction, self.prediction, change, self._remainder)
            self.on_setpoint.extend([Assign(change, shift), add])
        else:
            self.on_setpoint.append(Assign(self.prediction, self.prediction + shift))
        self.on_setpoint.append(Assign(self.setpoint, new))
