"""A PID, or a cascade of them."""

import numpy as np

from etmgen.numeric import Array
from etmgen.spec.sections import Pid
from etmgen.synthesis.compensator import TUSTIN, Compensator


def pid_compensator(pid: Pid, error: Array, step: float) -> Compensator:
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
        source=f"{letters} with {', '.join(terms)}, {TUSTIN}",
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
