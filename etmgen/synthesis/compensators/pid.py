"""A PID, or a cascade in which each loop gives the setpoint of the next.

The innermost integral is the compensator's own, in the input's units. The others, and the
derivatives' filters, are entries of its filter.
"""

from dataclasses import dataclass, field

import numpy as np

from etmgen.errors import InputError
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.spec import Spec
from etmgen.spec.sections import Pid
from etmgen.synthesis.compensator import TUSTIN, Compensator, Integral


@dataclass
class _Entry:
    """Of v, as a row over a."""

    meaning: str
    row: Array
    gain: float
    """On the output of the last loop so far."""


@dataclass
class _FilterEntry:
    """It moves by a share of one entry of v. The two rows are over the sample and the setpoint."""

    view: int
    share: float
    settled: Array
    first: Array


@dataclass
class _Output:
    """Of the loops so far: the gains on v, and these."""

    direct: Array
    per_integral: float = 0.0
    view: list[_Entry] = field(default_factory=list)

    @property
    def row(self) -> Array:
        """Over a, without the innermost integral."""
        return sum((entry.gain * entry.row for entry in self.view), self.direct)

    def scale(self, factor: float) -> None:
        self.direct = factor * self.direct
        self.per_integral *= factor
        for entry in self.view:
            entry.gain *= factor


class _Cascade:
    def __init__(self, spec: Spec, wiring: Wiring, measured: Array) -> None:
        self._spec = spec
        self._wiring = wiring
        self._step = spec.target.step
        self._loops = [*spec.controller.pids.items()]
        gains = [pid.gains for _, pid in self._loops]
        integrating = [place for place, (_, ki, _) in enumerate(gains) if ki]
        self._innermost = max(integrating, default=None)
        self._given = measured.shape[1] + 1
        size = len(integrating[:-1]) + sum(kd != 0 for _, _, kd in gains)
        self._a = np.eye(self._given + size)
        names = [signal.name for signal in spec.outputs]
        self._samples = [measured[0] @ self._a[: self._given - 1]]
        self._samples += [self._a[names.index(pid.measures or "")] for _, pid in self._loops[1:]]

        self._output = _Output(direct=self._a[self._given - 1])
        self._filter: list[_FilterEntry] = []
        self._outer_integrals: dict[int, int] = {}
        """By loop, its entry of the filter."""
        self._errors: dict[int, int] = {}
        """By loop that integrates, its entry of v."""
        self._passes: list[float] = []
        """By loop, what a unit of its setpoint adds to its output at once."""
        self._outer_derivative: int | None = None
        for place in range(len(self._loops)):
            self._close(place)

    def _close(self, place: int) -> None:
        pid = self._loops[place][1]
        kp, ki, kd = pid.gains
        output = self._output
        setpoint = output.row
        y = self._samples[place]
        of = f" of {pid.measures}" if len(self._loops) > 1 else ""
        passes = kp * pid.setpoint_weight + ki * self._step / 2
        if ki:
            # The error is in v, so the outer loops act through it.
            output.scale(0.0)
            output.direct = kp * (pid.setpoint_weight - 1) * setpoint
            self._errors[place] = len(output.view)
            output.view.append(_Entry(f"the error{of}", setpoint - y, kp + ki * self._step / 2))
        else:
            output.scale(kp * pid.setpoint_weight)
            output.direct = output.direct - kp * y
        if kd:
            on_error = pid.derivative_on == "error"
            differenced = setpoint - y if on_error else -y
            lag = _lag(pid, self._step) + self._step / 2
            meaning = f"what is differentiated{of.replace('of', 'for', 1)}, less its filtered value"
            if place == 0:
                self._outer_derivative = len(output.view)
            own = self._add_to_filter(len(output.view), self._step / lag, differenced, differenced)
            output.view.append(_Entry(meaning, differenced - own, kd / lag))
            passes += kd / lag if on_error else 0.0
        if place == self._innermost:
            output.per_integral = 1.0
        elif ki:
            # Taking over leaves the next loop with no error.
            self._outer_integrals[place] = len(self._filter)
            settled = self._samples[place + 1] - output.row
            own = self._add_to_filter(self._errors[place], ki * self._step, settled, 0 * y)
            output.direct = output.direct + own
        self._passes.append(passes)

    def _add_to_filter(self, view: int, share: float, settled: Array, first: Array) -> Array:
        """The rows may use the earlier entries. Gives the new one as a row over a."""
        given = self._given
        for entry, on_settled, on_first in zip(
            self._filter, settled[given:].copy(), first[given:].copy(), strict=False
        ):
            settled = settled[:given] + on_settled * entry.settled
            first = first[:given] + on_first * entry.first
        self._filter.append(_FilterEntry(view, share, settled[:given], first[:given]))
        return np.asarray(self._a[given + len(self._filter) - 1])

    def compensator(self) -> Compensator:
        output = self._output
        views = np.eye(len(output.view))
        size = len(self._filter)
        integration = np.zeros((0, len(views)))
        if (place := self._innermost) is not None:
            ki = self._loops[place][1].gains[1]
            integration = output.per_integral * ki * self._step * views[[self._errors[place]]]
        first = np.array([entry.first[:-1] for entry in self._filter])
        return Compensator(
            source=self._source(),
            notes=tuple(self._notes()),
            meanings=tuple(entry.meaning for entry in output.view),
            view=np.reshape([entry.row for entry in output.view], (-1, len(self._a))) + 0.0,
            gain=np.array([[entry.gain for entry in output.view]]) + 0.0,
            direct=output.direct[None] + 0.0,
            integration=integration,
            from_view=np.reshape(
                [entry.share * views[entry.view] for entry in self._filter], (size, len(views))
            ),
            from_signals=np.zeros((size, len(self._a))),
            from_input=np.zeros((size, 1)),
            settled=np.reshape([entry.settled for entry in self._filter], (size, self._given))
            + 0.0,
            first=first + 0.0 if first.any() else None,
            K=np.zeros((1, 0)),
            integrals=tuple(self._integral(place) for place in self._errors),
            outer_derivative=self._outer_derivative,
        )

    def _integral(self, place: int) -> Integral:
        key, pid = self._loops[place]
        wiring = self._wiring
        if place + 1 < len(self._loops):
            at_rest = float(self._samples[place + 1][: len(wiring.C)] @ wiring.C @ wiring.x_op)
            what = f"setpoint of {self._loops[place + 1][1].measures}"
        else:
            at_rest = float(wiring.u_op[0])
            what = "input"
        least, most = pid.integral_limits or (-np.inf, np.inf)
        if not least <= at_rest <= most:
            raise InputError.at(
                f"{key}.integral_limits",
                f"they leave out the steady {what}, {at_rest:g}, which the integral must supply",
                "widen them; or, if the firmware adds a bias, add that to both",
            )
        scale = self._output.per_integral if place == self._innermost else 1.0
        least, most = sorted(scale * (end - at_rest) for end in (least, most))
        return Integral(
            name=pid.measures or "",
            entry=self._outer_integrals.get(place),
            sign=float(np.sign(np.prod(self._passes[place + 1 :]) * scale)),
            least=least,
            most=most,
        )

    def _source(self) -> str:
        loops = [_described(pid, self._step) for _, pid in self._loops]
        if len(loops) == 1:
            return f"{loops[0]}, {TUSTIN}"
        named = (
            f"on {pid.measures}, {text}" for (_, pid), text in zip(self._loops, loops, strict=True)
        )
        return f"a cascade ({'; '.join(named)}), {TUSTIN}"

    def _notes(self) -> list[str]:
        return [
            f"{key}.filter is shorter than a tick can show, so it is half a step, "
            f"{self._step / 2:g} s. The derivative is then the plain difference of two samples."
            for key, pid in self._loops
            if pid.gains[2] and (pid.filter or 0.0) < 0.499 * self._step
        ]


def pid_compensator(spec: Spec, wiring: Wiring, measured: Array) -> Compensator:
    """`measured` gives what the setpoint sets, from a sample."""
    return _Cascade(spec, wiring, measured).compensator()


def _lag(pid: Pid, step: float) -> float:
    """Tustin's method rings under half a step. At that, it is the plain difference."""
    return max(pid.filter or 0.0, step / 2)


def _described(pid: Pid, step: float) -> str:
    gains = dict(zip(("kp", "ki", "kd"), pid.gains, strict=True))
    terms = [f"{name} = {gain:.6g}" for name, gain in gains.items() if gain]
    if gains["kd"]:
        terms.append(f"a filter of {_lag(pid, step):.6g} s on the {pid.derivative_on}")
    if pid.setpoint_weight != 1:
        terms.append(f"a setpoint weight of {pid.setpoint_weight:g}")
    letters = "".join(name[1].upper() for name, gain in gains.items() if gain)
    return f"{letters} with {', '.join(terms)}"
