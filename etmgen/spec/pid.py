"""Rules that span fields, for a PID and for a cascade of them."""

from collections.abc import Iterator

from etmgen.errors import Problem
from etmgen.offers import Offer, Sacrifice
from etmgen.spec.model import Spec
from etmgen.spec.sections import ControllerSection, Pid

MAX_LOOPS = 4


def gain_problems(controller: ControllerSection) -> Iterator[Problem]:
    """Those that do not depend on the plant."""
    pids = controller.pids
    if not 1 <= len(pids) <= MAX_LOOPS:
        cause = f"it lists {len(pids)} loops, and a cascade has up to {MAX_LOOPS}"
        yield Problem("controller.pid", cause, "give each loop's gains, the outer loop first")
        return
    has_integral_outside = False
    loops = [*pids.items()]
    for place, (key, pid) in enumerate(loops):
        yield from _gains(key, pid)
        if has_integral_outside and not any(later.gains[1] for _, later in loops[place:]):
            yield from _inside_the_last_integral(key, pid)
        has_integral_outside |= pid.gains[1] != 0


def _inside_the_last_integral(key: str, pid: Pid) -> Iterator[Problem]:
    """That integral is kept in the input's units, so it must reach the input by a plain gain."""
    if pid.gains[2] and pid.derivative_on == "error":
        cause = "a loop with no integral cannot differentiate that of an outer loop"
        yield Problem(f"{key}.derivative_on", cause, "use `measurement`, or give this loop a ki")
    if not pid.setpoint_weight:
        cause = "with no integral, this loop would ignore the outer one"
        yield Problem(f"{key}.setpoint_weight", cause, "raise it, or give this loop a ki")


def _gains(key: str, pid: Pid) -> Iterator[Problem]:
    for gain, time in (("ki", "ti"), ("kd", "td")):
        if getattr(pid, gain) is not None and getattr(pid, time) is not None:
            cause = f"{gain} and {time} each set the same term"
            yield Problem(f"{key}.{time}", cause, "give kp, ki and kd; or kp, ti and td")
    kp, ki, kd = pid.gains
    if not kp and (pid.ti or pid.td):
        cause = f"{'ti' if pid.ti else 'td'} acts through kp, which is zero"
        yield Problem(f"{key}.kp", cause, "give kp; or give ki and kd, which stand alone")
    elif not (kp or ki):
        cause = (
            "a derivative alone would ignore a constant error" if kd else "all its gains are zero"
        )
        yield Problem(key, cause, "give kp or ki")
    if kd and not pid.filter:
        yield Problem(
            f"{key}.filter",
            "a derivative with no filter would pass on all of the sensor's noise",
            "give the filter's time constant. Half a step gives the plain difference of two "
            "samples",
            offers=(_usual_filter(key, abs(kd / kp)),) if kp else (),
        )
    if pid.integral_limits and not ki:
        yield Problem(f"{key}.integral_limits", "there is no integral", "give ki, or remove them")


def _usual_filter(key: str, derivative_time: float) -> Offer:
    words = "take a tenth of kd/kp, as is usual"
    changes = {f"{key}.filter": f"{derivative_time / 10:.2g}"}
    return Offer.of(Sacrifice.CONTROLLER, words, changes)


def loop_problems(spec: Spec) -> Iterator[Problem]:
    """What each loop measures."""
    names = [signal.name for signal in spec.outputs]
    fix = f"name one of the measurements: {', '.join(names[:12])}"
    if len(spec.controller.pids) > len(names):
        fix = "give the plant as A and B, with a measurement for each loop"
    taken: list[str] = []
    for key, pid in spec.controller.pids.items():
        if pid.measures is None:
            yield Problem(
                key, "this loop of the cascade measures nothing", f"add `measures`: {fix}"
            )
        elif pid.measures not in names:
            yield Problem(f"{key}.measures", f"`{pid.measures}` is not measured", fix)
        elif pid.measures in taken:
            cause = f"an outer loop measures {pid.measures} already"
            yield Problem(f"{key}.measures", cause, "give each loop a measurement of its own")
        elif spec.plant.C and not any(spec.plant.C[names.index(pid.measures)]):
            cause = f"the row of plant.C for {pid.measures} is zero, so this loop measures nothing"
            yield Problem(f"{key}.measures", cause, "correct that row")
        taken.append(pid.measures or "")
    if taken[0] and spec.setpoint_entries != (taken[0],):
        cause = f"the setpoint is that of the outer loop, which measures {taken[0]}"
        yield Problem("controller.setpoint", cause, "remove it")
