"""Rules that span fields, for the controller: one kind, with the keys that this kind needs."""

import cmath
from collections.abc import Iterator, Sequence

import numpy as np

from etmgen.errors import Problem
from etmgen.numeric import counted
from etmgen.offers import Fix, Offer, Sacrifice, as_list
from etmgen.spec.model import Spec
from etmgen.spec.pid import gain_problems, loop_problems
from etmgen.spec.realisation import degree, fraction_problems
from etmgen.spec.sections import ControllerSection
from etmgen.spec.z_integrator import read_denominator
from etmgen.spec.z_polynomials import divided, exact, has_root_at, roots

_KINDS = ("K", "lqr", "dlqr", "poles", "pid", "num", "feedback")
# How far an integrator may be moved, as shares of the speed of the slowest zero.
_LEAKS = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)


def choice_problems(controller: ControllerSection) -> Iterator[Problem]:
    """Those that do not depend on the plant."""
    kinds = [key for key in _KINDS if getattr(controller, key) is not None]
    if controller.den and not controller.num:
        yield Problem("controller.num", "is missing", "add it beside den")
    elif len(kinds) != 1:
        cause = f"{' and '.join(kinds)} each fix the gain" if kinds else "no gain is given"
        fix = "give exactly one of K (with law), lqr, dlqr, poles, pid, num (with den) and feedback"
        yield Problem("controller", cause, fix)
    elif controller.K is not None and controller.law is None:
        yield Problem(
            "controller.law",
            "K needs its sign convention",
            "add `law: u = -Kx` for a gain from MATLAB or python-control, or `law: u = Kx`",
        )
    elif controller.Ki and not controller.K:
        fix = "give K and law beside it; a PID has its `ki` under `pid`"
        yield Problem("controller.Ki", f"goes with a given K, and not with {kinds[0]}", fix)
    elif controller.pid is not None:
        yield from gain_problems(controller)
    elif controller.num:
        yield from _compensator(controller)
    if controller.sample_time and not (controller.num or controller.den):
        yield _needless_sample_time()


def _needless_sample_time() -> Problem:
    key = "controller.sample_time"
    cause = "it says that num and den are in z, and the controller has none"
    offer = Offer.of(Sacrifice.NOTHING, "run the controller at target.step", {key: None})
    return Problem(key, cause, "give num and den", offers=(offer,))


def _compensator(controller: ControllerSection) -> Iterator[Problem]:
    num = controller.num or ()
    den = controller.den
    if den is None:
        yield Problem("controller.den", "is missing", "add it beside num; [1] for a plain gain")
    elif problems := [*fraction_problems("controller", num, den, bool(controller.sample_time))]:
        yield from problems
    elif controller.sample_time:
        yield from _compensator_in_z(num, den)
    elif not num[-1]:
        cause = "it has a zero at s = 0, so it would ignore a constant error"
        yield Problem(
            "controller.num", cause, "cancel that factor of s, or give it some gain there"
        )
    elif degree(den) > 1 and not any(den[-2:]):
        yield _integrates_twice(_leaking_integrators(num, den))


def _compensator_in_z(num: Sequence[float], den: Sequence[float]) -> Iterator[Problem]:
    integrators = read_denominator(den).integrators
    if has_root_at(num, 1):
        cause = "its coefficients add up to zero. That is a zero at z = 1, so it would "
        cause += "cancel the integrator" if integrators else "ignore a constant error"
        fix = "cancel that factor of z - 1, or give the coefficients more digits"
        yield Problem("controller.num", cause, fix)
    elif integrators > 1:
        yield _integrates_twice(_leaking_integrators_in_z(num, den, integrators))


def _integrates_twice(offer: Offer) -> Problem:
    cause = "it integrates twice, and only one integrator can be kept from winding up"
    fix = "take one integrator out of the controller"
    return Problem("controller.den", cause, fix, offers=(offer,))


def _leaking_integrators_in_z(
    num: Sequence[float], den: Sequence[float], integrators: int
) -> Offer:
    others = exact(den)
    for _ in range(integrators):
        others = divided(others, 1)[0]
    slowest = abs(roots(num) - 1).min(initial=1.0)
    fixes = []
    for share in _LEAKS:
        pole = 1 - float(f"{share * slowest:.1g}")
        moved = np.convolve(np.array(others, float), np.poly([1.0] + [pole] * (integrators - 1)))
        words = f"move all but one of the poles at z = 1 to {pole:.12g}"
        fixes.append(Fix(words, {"controller.den": as_list(moved.tolist())}))
    untried = "move all but one of the poles at z = 1 slightly inside the unit circle"
    return Offer(Sacrifice.CONTROLLER, untried, fixes)


def _leaking_integrators(num: Sequence[float], den: Sequence[float]) -> Offer:
    """Moves all poles at s = 0 but one. Far below the controller's zeros, that changes little."""
    untried = "move all but one of the poles at s = 0 slightly to the left"
    others = np.trim_zeros(np.array(den))
    integrators = degree(den) - (len(others) - 1)
    # The slowest zero is no slower than about this, and no root has to be found for it.
    speeds = [abs(num[-1] / c) ** (1 / power) for power, c in enumerate(num[-2::-1], 1) if c]
    slowest = min(speeds, default=1.0)
    fixes = []
    for share in _LEAKS:
        pole = float(f"{share * slowest:.1g}")
        with np.errstate(all="ignore"):
            moved = np.convolve(others, np.poly([0.0] + [-pole] * (integrators - 1)))
        words = f"move all but one of the poles at s = 0 to {-pole:g}"
        fixes.append(Fix(words, {"controller.den": as_list(moved.tolist())}))
    return Offer(Sacrifice.CONTROLLER, untried, fixes)


def controller_problems(spec: Spec) -> Iterator[Problem]:
    """For a spec whose matrices fit each other."""
    controller = spec.controller
    plant = spec.plant
    if controller.pids or controller.num:
        yield from _on_error(spec)
    elif plant.num and (keys := [k for k in ("K", "lqr", "dlqr") if getattr(controller, k)]):
        fix = "use pid, num with den, or poles with an observer; or give the plant as A and B"
        yield Problem(f"controller.{keys[0]}", "needs states, and the plant is num and den", fix)
    elif controller.Ki and len(controller.setpoint or ()) != len(spec.inputs):
        cause = f"needs a setpoint of {counted(len(spec.inputs), 'value')}, one for each input"
        fix = f"name what is integrated, as in `setpoint: [{spec.states[0].name}]` under controller"
        yield Problem("controller.Ki", cause, fix)
    if controller.integral_time and controller.own_state:
        cause = (
            f"it is integral action for a plain gain, and does not go with {controller.own_state}"
        )
        yield Problem("controller.integral_time", cause, "remove it; a PID's is `ti`, under `pid`")
    if plant.Ad:
        yield from _discrete(spec)


def _on_error(spec: Spec) -> Iterator[Problem]:
    key = f"controller.{spec.controller.own_state}"
    setpoint = spec.controller.setpoint
    pids = spec.controller.pids.values()
    if len(spec.inputs) > 1:
        cause = f"it drives one input, and the plant has {len(spec.inputs)}"
        yield Problem(key, cause, "write a spec for each loop, or use K with Ki")
    elif any(pid.measures for pid in pids) or len(pids) > 1:
        yield from loop_problems(spec)
    elif setpoint is None and len(spec.outputs) > 1:
        cause = f"it controls one signal, and {len(spec.outputs)} are measured"
        fix = f"give plant.C one row, or choose with `setpoint: [{spec.outputs[0].name}]`"
        yield Problem(key, cause, fix)
    if spec.observer:
        yield Problem("observer", f"{key} takes the measurement itself", "remove the observer")


def _discrete(spec: Spec) -> Iterator[Problem]:
    if spec.controller.lqr and not spec.plant.num:
        cause = "is for a continuous plant, and this one is Ad and Bd"
        yield Problem("controller.lqr", cause, "write dlqr, which sums the cost over the ticks")
    of_observer = spec.observer.poles if spec.observer else None
    for key, poles in (("controller", spec.controller.poles), ("observer", of_observer)):
        if lone := [p for p in poles or () if poles and p.conjugate() not in poles]:
            cause = f"{lone[0]:g} lacks its conjugate"
            yield Problem(f"{key}.poles", cause, f"add {lone[0].conjugate():g}")
        if pole := next((each for each in poles or () if abs(each) >= 1), None):
            yield Problem(
                f"{key}.poles",
                f"discrete poles are in z, and {_spelt(pole)} is not in the unit circle",
                "give stable poles",
                offers=_poles_in_z(f"{key}.poles", poles or (), spec.target.step),
            )


def _poles_in_z(key: str, poles: Sequence[complex], step: float) -> tuple[Offer, ...]:
    """Those that would be stable in s were probably meant in s."""
    mapped = [cmath.exp(pole * step) if pole.real < 0 else pole for pole in poles]
    if any(abs(pole) >= 1 for pole in mapped):
        return ()
    words = "write exp(pole * step) for a pole in s"
    return (Offer.of(Sacrifice.NOTHING, words, {key: as_list(map(_spelt, mapped))}),)


def _spelt(pole: complex) -> str:
    return f"{pole:.6g}" if pole.imag else f"{pole.real:.6g}"
