"""A controller with a state of its own, from tick to tick: a PID, a compensator, or K with Ki.

Under a load it rests at a state that nobody knows. So its rule is given only signals that are zero
at every rest: the error if that is integrated, and those by which its filter changes.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.polynomial import Polynomial

from etmgen.errors import InputError
from etmgen.model.sampled import SampledModel
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.sections import Pid
from etmgen.synthesis.gain import signed
from etmgen.synthesis.observer import find_observer

_TUSTIN = "sampled by Tustin's method"


@dataclass(frozen=True, eq=False, kw_only=True)
class Compensator:
    """With a = (sample, setpoint, filter), and all signals counted from the operating point:

    v = view a;   wanted = gain v + direct a + integral;   integral += integration v;
    filter += from_view v + from_signals a + from_input u + from_w (u - wanted).
    """

    source: str
    notes: tuple[str, ...] = ()
    meanings: tuple[str, ...]
    """Of each entry of v."""
    view: Array
    gain: Array
    direct: Array
    integration: Array
    """It has no rows if nothing is integrated."""
    from_view: Array
    from_signals: Array
    from_input: Array
    from_w: Array | None = None
    settled: Array
    """The filter at rest, from the sample and the setpoint."""
    first: Array | None
    """The filter at the start, from the first sample. Without this it starts at zero."""
    K: Array
    """On the state, if there is such a gain. Otherwise it has no columns."""
    L: Array | None = None

    @property
    def integrates(self) -> bool:
        return bool(len(self.integration))

    @property
    def feedback(self) -> Array:
        """u less the integral, from a."""
        return np.asarray(self.gain @ self.view + self.direct)

    @property
    def matrices(self) -> dict[str, Array]:
        names = ("view", "gain", "direct", "integration", "from_view", "from_signals", "from_input")
        found = {name: getattr(self, name) for name in (*names, "from_w")}
        return {name: matrix for name, matrix in found.items() if matrix is not None}

    def with_feedback_seen(self) -> Self:
        """For a plain gain, whose v would be empty. A deadband does not need it zero at rest."""
        one = np.ones((1, 1))
        none = np.zeros((0, 1))
        own: dict[str, Any] = {
            "view": self.direct,
            "gain": one,
            "direct": 0 * self.direct,
            "integration": none,
        }
        return replace(self, meanings=("the feedback",), from_view=none, **own)

    def with_trend(self, share: float) -> Self:
        """The rule also sees the feedback less its recent mean, which moves that share a tick."""
        m = len(self.gain)
        size, given = self.settled.shape
        fed = self.feedback
        first = self.first if self.first is not None else np.zeros((size, given - m))
        return replace(
            self._widened("the feedback less its recent mean", np.hstack([fed, -np.eye(m)]), share),
            settled=np.vstack([self.settled, fed[:, :given] + fed[:, given:] @ self.settled]),
            first=np.vstack([first, fed[:, : given - m] + fed[:, given:] @ first]),
        )

    def with_mean_of_w(self, share: float) -> Self:
        """The rule also sees the recent mean of w. It can then tell noise in w from a drift."""
        m = len(self.gain)
        size, given = self.settled.shape
        mean = np.eye(m, given + size + m, given + size)
        wider = self._widened("the recent mean of u less the wanted input", mean, -share)
        return replace(wider, from_w=share * np.eye(size + m, m, -size))

    def _widened(self, meaning: str, rows: Array, share: float) -> Self:
        """With one more entry of v for each input, and one of the filter that moves by it."""
        m, views = self.gain.shape
        wider = ((0, 0), (0, m))
        longer = ((0, m), (0, 0))
        return replace(
            self,
            meanings=(*self.meanings, *[meaning] * m),
            view=np.vstack([np.pad(self.view, wider), rows]),
            gain=np.pad(self.gain, wider),
            direct=np.pad(self.direct, wider),
            integration=np.pad(self.integration, wider),
            from_view=np.vstack(
                [np.pad(self.from_view, wider), share * np.eye(m, views + m, views)]
            ),
            from_signals=np.pad(self.from_signals, (0, m)),
            from_input=np.pad(self.from_input, longer),
            settled=np.pad(self.settled, longer),
            first=None if self.first is None else np.pad(self.first, longer),
        )


def find_compensator(spec: Spec, wiring: Wiring, model: SampledModel) -> Compensator:
    controller = spec.controller
    measured = _measured(wiring)
    error = np.hstack([-measured, np.eye(len(measured))])
    if controller.pid:
        return _pid(controller.pid, error, model.step)
    if controller.num and controller.den:
        num, den = (Polynomial(each[::-1]).trim() for each in (controller.num, controller.den))
        return _transfer_function(num, den, error, model.step)
    return _with_integral(spec, wiring, model, error)


def _measured(wiring: Wiring) -> Array:
    """The rows that give what the setpoint sets, from a sample."""
    rows = np.linalg.lstsq(wiring.C.T, wiring.tracked.T, rcond=None)[0].T
    if not np.allclose(
        rows @ wiring.C, wiring.tracked, rtol=0, atol=1e-9 * abs(wiring.tracked).max()
    ):
        cause = "the controller needs its error, so it must be measured"
        raise InputError.at("controller.setpoint", cause, "choose what the rows of C give")
    return np.asarray(np.where(abs(rows - rows.round()) < 1e-12, rows.round(), rows) + 0.0)


def _pid(pid: Pid, error: Array, step: float) -> Compensator:
    kp, ki, kd = pid.gains
    of_setpoint = np.eye(1, error.size, error.size - 1)
    # Tustin's method rings for a filter under half a step, and there it is the plain difference.
    lag = max(pid.filter or 0.0, step / 2) + step / 2
    differenced = error - of_setpoint * (pid.derivative_on == "measurement")
    filters = int(kd != 0)
    kept = np.array([ki != 0, kd != 0])
    view = np.block([[error, np.zeros((1, filters))], [differenced, -np.ones((1, filters))]])
    direct = kp * (error * (not ki) - (1 - pid.setpoint_weight) * of_setpoint)
    terms = [f"{name} = {gain:.6g}" for name, gain in (("kp", kp), ("ki", ki), ("kd", kd)) if gain]
    if kd:
        terms.append(f"a filter of {lag - step / 2:.6g} s on the {pid.derivative_on}")
    if pid.setpoint_weight != 1:
        terms.append(f"a setpoint weight of {pid.setpoint_weight:g}")
    note = (
        "controller.pid.filter is shorter than a tick can show, so it is half a step, "
        f"{step / 2:g} s. The derivative is then the plain difference of two samples."
    )
    letters = ("P" if kp else "") + ("I" if ki else "") + ("D" if kd else "")
    meanings = ("the error", "what is differentiated, less its filtered value")
    return Compensator(
        source=f"{letters} with {', '.join(terms)}, {_TUSTIN}",
        notes=((note,) if kd and (pid.filter or 0.0) < 0.499 * step else ()),
        meanings=tuple(text for text, is_kept in zip(meanings, kept, strict=True) if is_kept),
        view=view[kept],
        gain=np.array([[kp + ki * step / 2, kd / lag]])[:, kept],
        direct=np.pad(direct, ((0, 0), (0, filters))) + 0.0,
        integration=np.array([[ki * step, 0.0]])[: ki != 0, kept],
        from_view=np.array([[0.0, step / lag]])[:filters, kept],
        from_signals=np.zeros((filters, view.shape[1])),
        from_input=np.zeros((filters, 1)),
        settled=differenced[:filters],
        first=differenced[:, :-1] if filters else None,
        K=np.zeros((1, 0)),
    )


def _transfer_function(num: Polynomial, den: Polynomial, error: Array, step: float) -> Compensator:
    """An integrator is split off. The rest is a chain: the error filtered, and its differences."""
    s = Polynomial([0.0, 1.0])
    ki = 0.0
    source = f"a compensator of order {den.degree()}, {_TUSTIN}"
    if not den.coef[0]:
        den = den // s
        ki = num.coef[0] / den.coef[0]
        num = (num - ki * den) // s
    order = den.degree()

    def in_differences(polynomial: Polynomial) -> Array:
        """For s = d / (1 + d step / 2), where d is the change in a tick over the step."""
        terms = (
            c * s**k * (1 + s * step / 2) ** (order - k) for k, c in enumerate(polynomial.coef)
        )
        coefficients = sum(terms, 0 * s).coef
        return np.pad(coefficients, (0, order + 1 - len(coefficients)))

    a = in_differences(den)
    b = in_differences(num)
    speed = abs(a[0] / a[-1]) ** (1 / max(order, 1))
    a, b = (each * speed ** np.arange(order + 1) / a[0] for each in (a, b))
    # Each link of the chain as a row over a. The last is how fast the filter's last entry changes.
    e = np.pad(error, ((0, 0), (0, order)))
    chain = np.eye(order, e.size, error.size)
    chain = np.vstack([chain, (e - a[:-1] @ chain) / a[-1]])
    sees_error = int(ki != 0)
    if sees_error:
        # With the error in v, the first link need not be read.
        gain = np.append(b[0] + ki * step / 2, b[1:] - b[0] * a[1:])
        direct = 0 * e
    else:
        gain = b[1:]
        direct = b[0] * chain[:1]
    changes = (f"the change of filter[{index}], scaled" for index in range(order))
    return Compensator(
        source=source,
        meanings=(*(["the error"] if sees_error else []), *changes),
        view=np.vstack([e[:sees_error], chain[1:]]),
        gain=gain[None],
        direct=direct,
        integration=ki * step * np.eye(sees_error, len(gain)),
        from_view=speed * step * np.eye(order, len(gain), sees_error),
        from_signals=np.zeros((order, e.size)),
        from_input=np.zeros((order, 1)),
        settled=np.eye(order, 1) @ error,
        first=None,
        K=np.zeros((1, 0)),
    )


def _with_integral(spec: Spec, wiring: Wiring, model: SampledModel, error: Array) -> Compensator:
    """The integral sums the errors of the earlier ticks, as in MATLAB's discrete lqi."""
    controller = spec.controller
    C = wiring.C
    transition, from_input = model.whole
    K, Ki = (signed(gain or (), controller) for gain in (controller.K, controller.Ki))
    m, n = K.shape
    filters = len(transition) * bool(spec.observer)
    estimate = np.eye(n, n + m)
    first = np.zeros((0, n))
    L = None
    source = f"K and Ki, given as {controller.law}"
    if spec.observer:
        observer = find_observer(model, C, spec.observer, bool(spec.plant.Ad))
        L = observer.L
        first = np.linalg.pinv(C).astype(float)
        estimate = np.hstack([L, np.zeros((n, m)), np.eye(n) - L @ C])
        source += f"; the filter starts with the prediction of an observer {observer.source}"
    prediction = np.eye(filters, estimate.shape[1], error.shape[1])
    return Compensator(
        source=source,
        meanings=tuple(f"the error of {signal.name}" for signal in spec.tracked),
        view=np.pad(error, ((0, 0), (0, filters))),
        gain=np.zeros((m, m)),
        direct=K @ estimate,
        integration=Ki * model.step,
        from_view=np.zeros((filters, m)),
        from_signals=(transition @ estimate)[:filters] - prediction,
        from_input=from_input[:filters],
        settled=np.pad(first, ((0, 0), (0, m))),
        first=first if filters else None,
        K=K,
        L=L,
    )
