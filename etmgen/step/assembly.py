"""Puts a tick together: the check of the sample, a law with its rule, the limits, the heartbeat."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from etmgen.model.wiring import Ends, Wiring
from etmgen.step.ports import Ports
from etmgen.step.program import (
    FAULT,
    HOLD,
    ONE,
    UPDATE,
    ZERO,
    Assign,
    Block,
    Clamp,
    Compare,
    Condition,
    Constant,
    If,
    IsSet,
    Joined,
    Prediction,
    Program,
    Statement,
    Variable,
    Whole,
    block,
    fields_of,
    writes,
)

_AFTER_A_FAULT = "After a fault the next good sample updates. The test spares most ticks a store."
_SPARES_A_STORE = "The test spares most ticks a store."


@dataclass(frozen=True, kw_only=True)
class Law:
    """How a kind of controller gets from a sample to the status and the wanted input."""

    explanation: str
    checks_sample: bool
    """False if `is_sound` finds any sample that is not usable."""
    sense: Sequence[Statement]
    """Like `is_sound`, it changes nothing, since the tick may yet fault."""
    is_sound: Condition
    decide: Sequence[Statement]
    before_limits: Sequence[Statement] = ()
    """If these give the wanted input, one beyond its limits is sent without asking the rule."""
    send: Statement | None = None
    """In place of storing the wanted input. It then decides which updates only repeat."""
    on_update: Sequence[Statement] = ()
    on_clamp: Sequence[Statement] = ()
    remember: Sequence[Statement] = ()
    """Once the input is settled."""
    on_setpoint: Sequence[Statement] = ()
    on_take_over: Sequence[Statement] = ()
    macros: tuple[Constant, ...] = ()
    memory: Variable | None = None
    estimator: tuple[Variable, ...] = ()
    started: Variable | None = None
    prediction: Prediction | None = None


def assemble(ports: Ports, wiring: Wiring, law: Law) -> Program:
    """Raises PrecisionLimit for a constant that the format cannot hold."""
    status = ports.status
    updates = Compare(status, "==", UPDATE)
    is_sender = ports.spec.sends in ("input", "prediction")
    prediction = law.prediction
    coast = [prediction.coast] if prediction else []
    sent = [*([*prediction.store, prediction.adopt] if prediction else []), *law.on_update]
    if is_sender:
        sent.append(_count_message())
    # A law's own `send` may find that there is nothing new after all.
    sends = [[law.send], sent] if law.send else [[Assign(ports.u_held, ports.wanted), *sent]]
    if prediction and not law.send:
        sends = [sent]
    decide = [*coast, *law.before_limits, *_within_limits(ports, wiring.limits, law)]
    decide += [If(updates, each) for each in sends if each]
    run = [*law.sense, *_guarded([law.is_sound], [*decide, *law.remember])]
    in_range, of_setpoint, range_macros = _ranges(ports, wiring)
    of_sample = [ports.usable(ports.sample), *in_range] if law.checks_sample else in_range
    run = _guarded(of_sample, run)
    can_fault = bool(_can_fail([*of_sample, law.is_sound]))
    # Behind sensor nodes, the heartbeat is theirs.
    silent_ticks = None if ports.spec.sends == "measurement" else wiring.silent_ticks
    heartbeat, heartbeat_macros = _heartbeat(ports, silent_ticks)
    if can_fault:
        run = [Assign(status, FAULT), *run, *_after_a_fault(ports, coast)]
    else:
        done = Assign(ports.must_update, ZERO)
        run.append(If(IsSet(ports.must_update), [done], comment=_SPARES_A_STORE))
    step = [*run, *heartbeat, Assign(ports.command, ports.u_held)]

    accepted = Variable("accepted", Whole.FLAG)
    is_good = [ports.usable(ports.setpoint), *of_setpoint]
    move: list[Statement] = [
        Assign(accepted, ZERO),
        *_guarded(is_good, [*law.on_setpoint, Assign(accepted, ONE)]),
    ]
    meaning = (
        "The time from a sample until its update acts. Late and early both void the guarantee."
    )
    delay = (ports.macro("DELAY_SECONDS", wiring.delay, meaning),) if wiring.delay > 0 else ()
    macros = (ports.step,), delay, heartbeat_macros, law.macros, range_macros, ports.guards
    sizes = {
        ports.state.size: "states",
        ports.command.size: "inputs",
        **({ports.sample.size: "measurements"} if ports.sample is not ports.state else {}),
        ports.setpoint.size: "values in a setpoint",
    }
    sizes.setdefault(ports.view.size, "signals that the rule is given")
    for field in law.estimator:
        sizes.setdefault(field.size, f"values in the {field.name}")
    return Program(
        explanation=law.explanation,
        sample=ports.sample,
        command=ports.command,
        sizes=tuple((size, what) for size, what in sizes.items() if size and size.length),
        macros=tuple(filter(None, macros)),
        fields=fields_of([*step, *law.on_setpoint]),
        memory=law.memory,
        estimator=law.estimator,
        started=law.started,
        step=Block("step", "", step, (status, ports.command)),
        set_setpoint=Block("set_setpoint", "", move, (accepted,)) if law.on_setpoint else None,
        take_over=_take_over(ports, wiring, law, in_range) if law.on_take_over else None,
        message=(prediction.sent if prediction else (ports.u_held,)) * is_sender,
        prediction=prediction,
        can_fault=can_fault,
        can_refuse_setpoint=bool(_can_fail(is_good)),
    )


def _after_a_fault(ports: Ports, coast: Sequence[Statement]) -> list[Statement]:
    faults = Compare(ports.status, "==", FAULT)
    must_update = ports.must_update
    pending = If(faults, [Assign(must_update, ONE)], [Assign(must_update, ZERO)])
    changes = Joined([IsSet(must_update), faults], anywhere=True)
    body: list[Statement] = [If(changes, [pending], comment=_AFTER_A_FAULT)]
    if coast:
        body.insert(0, If(faults, coast, comment="The receiver's model runs on."))
    return body


def _can_fail(conditions: Sequence[Condition]) -> list[Condition]:
    return [each for each in conditions if each != Joined([])]


def _guarded(conditions: Sequence[Condition], body: Sequence[Statement]) -> list[Statement]:
    kept = _can_fail(conditions)
    return [If(Joined(kept), body)] if kept else [*body]


def _take_over(ports: Ports, wiring: Wiring, law: Law, in_range: Sequence[Condition]) -> Block:
    accepted = Variable("accepted", Whole.FLAG)
    u = ports.command
    checks = [ports.usable(ports.sample), *in_range, ports.usable(u)]
    if wiring.limits:
        least, most = ports.limits(wiring.limits, u)
        checks += [Compare(u, ">=", least), Compare(u, "<=", most)]
    body = [*law.on_take_over, Assign(ports.u_held, u), Assign(ports.must_update, ONE)]
    taken = If(Joined(checks), [*body, Assign(accepted, ONE)])
    return Block("take_over", "", [Assign(accepted, ZERO), taken], (accepted,))


def _count_message() -> Statement:
    meaning = "Of the last message: 1 for the first after init, and then 2 to 255 over and over."
    number = Variable("sequence", Whole.COUNT, meaning=meaning, initial=ZERO)
    wraps = Compare(number, "==", ZERO + np.array([255.0]))
    choice = If(wraps, [Assign(number, ZERO + np.array([2.0]))], [Assign(number, number + ONE)])
    return block("count_message", "", choice)


def _within_limits(ports: Ports, limits: Ends | None, law: Law) -> Sequence[Statement]:
    if limits is None:
        return law.decide
    wanted = ports.wanted
    status = ports.status
    least, most = ports.limits(limits)
    ends = Compare(wanted, "<", least, anywhere=True), Compare(wanted, ">", most, anywhere=True)
    beyond = Joined(ends, anywhere=True)
    clamp = [*law.on_clamp, Clamp(wanted, least, most)]
    differs = Compare(wanted, "!=", ports.u_held, anywhere=True)
    is_new = Joined([IsSet(ports.must_update), differs], anywhere=True)
    changed = [v for each in clamp for v in writes(each) if not v.initial]
    if law.send:
        return [If(beyond, [*clamp, Assign(status, UPDATE)], law.decide)]
    saturate = block(
        "saturate",
        "Clamps the new input. An update that would only repeat the held one is not sent.",
        *(clamp if law.before_limits else [If(beyond, clamp)]),
        If(is_new, [Assign(status, UPDATE)], [Assign(status, HOLD)]),
        gives=[status, *changed[::-1]],
    )
    if law.before_limits:
        return [If(beyond, [saturate], law.decide)]
    return [*law.decide, If(Compare(status, "==", UPDATE), [saturate])]


def _ranges(
    ports: Ports, wiring: Wiring
) -> tuple[list[Condition], list[Condition], tuple[Constant, ...]]:
    """The conditions on the sample and on the setpoint, and the macros that they use."""
    if wiring.ranges is None:
        return [], [], ()
    names = np.array([signal.name.upper() for signal in ports.spec.outputs])
    meaning = "A sample outside its range is a fault. The ends are inside."

    def ends(value: Variable, of_value: Ends, signals: Sequence[str]) -> list[Constant]:
        shape = value.format, value.size, meaning, value.units
        return [
            Constant(word, *shape, value=end, macros=tuple(f"SAMPLE_{word}_{s}" for s in signals))
            for word, end in zip(("MIN", "MAX"), of_value, strict=True)
        ]

    def within(value: Variable, least: Constant, most: Constant) -> list[Condition]:
        both: list[Condition] = [Compare(value, ">=", least), Compare(value, "<=", most)]
        return [
            c for c, end in zip(both, (least, most), strict=True) if np.isfinite(end.values).any()
        ]

    samples = ends(ports.sample, wiring.ranges.samples, [*names])
    setpoints = ends(ports.setpoint, wiring.ranges.setpoints, [*names[wiring.ranges.sensors]])
    of_sample = within(ports.sample, *samples)
    return of_sample, within(ports.setpoint, *setpoints), tuple(samples) if of_sample else ()


def _heartbeat(ports: Ports, ticks: int | None) -> tuple[list[Statement], tuple[Constant, ...]]:
    if ticks is None:
        return [], ()
    meaning = "The most ticks from one update to the next, while samples are good."
    most = replace(ports.macro("MAX_SILENCE_TICKS", ticks, meaning), format=Whole.COUNT)
    left = Variable("ticks_left", Whole.COUNT, None, "Ticks until the heartbeat is due.", (), most)
    count = block(
        "count_silence",
        "Makes the next tick update if the silence would otherwise grow too long.",
        If(Compare(ports.status, "==", UPDATE), [Assign(left, most)]),
        If(Compare(left, ">", ONE), [Assign(left, left - ONE)], [Assign(ports.must_update, ONE)]),
    )
    return [count], (most,)
