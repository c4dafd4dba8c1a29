"""Puts a tick together: the check of the sample, a law with its rule, the limits, the heartbeat."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from etmgen.model.run_time_signals import RunTimeSignal
from etmgen.model.wiring import Wiring
from etmgen.numeric import Array
from etmgen.step.deliveries import DeliveryWatch
from etmgen.step.lead import Leading
from etmgen.step.messages import COUNT_MESSAGE, Heartbeat, Repeats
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
    Setter,
    Size,
    Statement,
    Variable,
    Whole,
    block,
    fields_of,
    writes,
)
from etmgen.step.safe_input import FaultWatch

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
    on_loss: Sequence[Statement] = ()
    """Ahead of the next tick, if a link with acknowledgements has lost an update."""
    lead: Leading | None = None
    """If there is one, `decide` is its."""
    remember: Sequence[Statement] = ()
    """Once the input is settled."""
    on_set: Mapping[RunTimeSignal, Sequence[Statement]] = field(default_factory=dict)
    """What each signal's setter does with a good value."""
    on_take_over: Sequence[Statement] = ()
    macros: tuple[Constant, ...] = ()
    memory: Variable | None = None
    filtered_w: Variable | None = None
    estimator: tuple[Variable, ...] = ()
    started: Variable | None = None
    prediction: Prediction | None = None


def assemble(ports: Ports, wiring: Wiring, law: Law) -> Program:
    """Raises PrecisionLimit for a constant that the format cannot hold."""
    in_range, range_macros = _sample_range(ports, wiring)
    of_sample = [ports.usable(ports.sample), *in_range] if law.checks_sample else in_range
    # Behind sensor nodes, the heartbeat and the repeats are theirs.
    is_behind_nodes = ports.spec.sends == "measurement"
    heard = [IsSet(ports.has_samples)] if is_behind_nodes and wiring.safe else []
    of_sample = [*heard, *of_sample]
    can_fault = bool(_can_fail([*of_sample, law.is_sound]))
    ticks = None if is_behind_nodes else wiring.silent_ticks
    heartbeat = Heartbeat(ports, ticks) if ticks else None
    repeats = Repeats(ports, wiring.repeats) if wiring.repeats and not is_behind_nodes else None
    watch = _fault_watch(ports, wiring, can_fault)
    deliveries = _deliveries(ports, law)
    forget = deliveries.forget if deliveries else []

    step = [deliveries.begin_tick] if deliveries else []
    step += _run(ports, wiring, law, of_sample, can_fault, watch, deliveries)
    if watch:
        is_good = [*heard, ports.usable(ports.sample), *in_range]
        step += _watch_faults(ports, wiring, law, watch, is_good, heartbeat, forget)
    if deliveries or (watch and not is_behind_nodes):
        step.append(Assign(ports.was_forced, ZERO))
    if heartbeat:
        step.append(heartbeat.count)
    if repeats:
        step.append(repeats.repeat(watch.has_failed if watch else None))
    step.append(Assign(ports.command, ports.u_held))
    setters = [_setter(ports, wiring, signal, body) for signal, body in law.on_set.items() if body]

    meaning = (
        "The time from a sample until its update acts. Late and early both void the guarantee."
    )
    delay = (ports.macro("DELAY_SECONDS", wiring.delay, meaning),) if wiring.delay > 0 else ()
    counts = heartbeat and heartbeat.most, repeats and repeats.count, watch and watch.most
    timing = (ports.step,), delay, *((each,) for each in counts if each and each is not ONE)
    macros = *timing, law.macros, range_macros, ports.guards
    message: tuple[Variable, ...] = ()
    if _is_sender(ports):
        message = law.prediction.sent if law.prediction else (ports.u_held,)
    take_over = None
    if law.on_take_over:
        take_over = _take_over(ports, wiring, law, in_range, watch, forget)
    return Program(
        explanation=law.explanation,
        sample=ports.sample,
        command=ports.command,
        sizes=_sizes(ports, law),
        macros=tuple(filter(None, macros)),
        fields=fields_of([*step, *(each for body in law.on_set.values() for each in body)]),
        memory=law.memory,
        filtered_w=law.filtered_w,
        means=law.lead.offering.means if law.lead else (),
        estimator=law.estimator,
        started=law.started,
        step=Block("step", "", step, (ports.status, ports.command)),
        setters=tuple(setters),
        take_over=take_over,
        message=message,
        prediction=law.prediction,
        faults=watch.faults if watch else None,
        repeats_left=repeats.left if repeats else None,
        can_fault=can_fault,
    )


def _is_sender(ports: Ports) -> bool:
    return ports.spec.sends in ("input", "prediction")


def _deliveries(ports: Ports, law: Law) -> DeliveryWatch | None:
    link = ports.spec.link
    if link and link.acknowledged and law.on_loss and _is_sender(ports):
        return DeliveryWatch(ports, law.on_loss)
    return None


def _run(
    ports: Ports,
    wiring: Wiring,
    law: Law,
    of_sample: Sequence[Condition],
    can_fault: bool,
    watch: FaultWatch | None,
    deliveries: DeliveryWatch | None,
) -> list[Statement]:
    """From the sample to the status and the held input."""
    coast = [law.prediction.coast] if law.prediction else []
    decide = [*coast, *law.before_limits, *ports.find_limits(wiring)]
    decide += _within_limits(ports, wiring, law)
    if law.lead:
        decide.insert(0, Assign(law.lead.took_offer, ZERO))
    decide += _send(ports, law, deliveries)
    if watch and wiring.safe and law.on_take_over:
        of_sample = [watch.is_running, *of_sample]
    run = _guarded(of_sample, [*law.sense, *_guarded([law.is_sound], [*decide, *law.remember])])
    if can_fault:
        return [Assign(ports.status, FAULT), *run, *_after_a_fault(ports, coast)]
    done = Assign(ports.must_update, ZERO)
    return [*run, If(IsSet(ports.must_update), [done], comment=_SPARES_A_STORE)]


def _fault_watch(ports: Ports, wiring: Wiring, can_fault: bool) -> FaultWatch | None:
    if safe := wiring.safe:
        return FaultWatch(ports, safe.ticks, safe.input) if can_fault else None
    if wiring.fault_ticks and can_fault and _is_sender(ports):
        return FaultWatch(ports, wiring.fault_ticks, None)
    return None


def _watch_faults(
    ports: Ports,
    wiring: Wiring,
    law: Law,
    watch: FaultWatch,
    is_good: Sequence[Condition],
    heartbeat: Heartbeat | None,
    forget: Sequence[Statement],
) -> list[Statement]:
    resume = None
    if wiring.safe and law.on_take_over:
        resume = If(Joined(_can_fail(is_good)), _taking_over(law, watch))
    controller = [*law.sense, *law.decide, *law.on_update, *law.remember]
    if ports.spec.sends == "measurement":
        return [watch.watch(controller, [], resume, [])]
    resends: list[Condition] = [IsSet(ports.was_forced)]
    if heartbeat and _is_sender(ports):
        resends.append(heartbeat.is_nearly_due)
    on_update = [COUNT_MESSAGE, *forget] if _is_sender(ports) else []
    return [watch.watch(controller, on_update, resume, resends)]


def _send(ports: Ports, law: Law, deliveries: DeliveryWatch | None) -> list[Statement]:
    updates = Compare(ports.status, "==", UPDATE)

    def unless_offered(store: Statement) -> Statement:
        return If(IsSet(law.lead.took_offer, False), [store]) if law.lead else store

    sent: list[Statement] = []
    if law.prediction:
        sent += [*law.prediction.store, law.prediction.adopt]
    elif not law.send:
        sent.append(unless_offered(Assign(ports.u_held, ports.wanted)))
    sent += law.on_update
    if _is_sender(ports):
        sent.append(COUNT_MESSAGE)
    if deliveries:
        sent.append(deliveries.on_update)
    # A law's own `send` may find that there is nothing new after all.
    stages = [[unless_offered(law.send)], sent] if law.send else [sent]
    return [If(updates, stage) for stage in stages if stage]


def _sizes(ports: Ports, law: Law) -> tuple[tuple[Size, str], ...]:
    sizes = {ports.state.size: "states", ports.command.size: "inputs"}
    if ports.sample is not ports.state:
        sizes[ports.sample.size] = "measurements"
    for signal, argument in ports.arguments.items():
        sizes.setdefault(argument.size, f"values in a {signal.name}")
    sizes.setdefault(ports.view.size, "signals that the rule is given")
    for each in law.estimator:
        sizes.setdefault(each.size, f"values in the {each.name}")
    return tuple((size, what) for size, what in sizes.items() if size and size.length)


def _setter(
    ports: Ports, wiring: Wiring, signal: RunTimeSignal, body: Sequence[Statement]
) -> Setter:
    value = ports.arguments[signal]
    is_good = [ports.usable(value)]
    if ends := signal.ends(wiring):
        ends = ports.limits_of_signal(ends)
        least = _end(value, "MIN", ends.least, signal.end_macros(ports.spec, wiring, "MIN"))
        most = _end(value, "MAX", ends.most, signal.end_macros(ports.spec, wiring, "MAX"))
        is_good += _within(value, least, most)
    accepted = Variable("accepted", Whole.FLAG)
    checked = [Assign(accepted, ZERO), *_guarded(is_good, [*body, Assign(accepted, ONE)])]
    return Setter(signal, Block(signal.setter, "", checked, (accepted,)), bool(_can_fail(is_good)))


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


def _take_over(
    ports: Ports,
    wiring: Wiring,
    law: Law,
    in_range: Sequence[Condition],
    watch: FaultWatch | None,
    forget: Sequence[Statement],
) -> Block:
    accepted = Variable("accepted", Whole.FLAG)
    u = ports.command
    checks = [ports.usable(ports.sample), *in_range, ports.usable(u)]
    if wiring.limits:
        least, most = ports.limits(wiring.limits, u)
        checks += [Compare(u, ">=", least), Compare(u, "<=", most)]
    body = [*_taking_over(law, watch), Assign(ports.u_held, u), Assign(ports.must_update, ONE)]
    taken = If(Joined(checks), [*body, *forget, Assign(accepted, ONE)])
    return Block("take_over", "", [Assign(accepted, ZERO), taken], (accepted,))


def _taking_over(law: Law, watch: FaultWatch | None) -> list[Statement]:
    body = [*law.on_take_over]
    if law.filtered_w:
        body.append(Assign(law.filtered_w, ZERO))
    if law.lead:
        body += law.lead.offering.on_take_over
    if watch:
        body.append(Assign(watch.faults, ZERO))
    return body


def _within_limits(ports: Ports, wiring: Wiring, law: Law) -> Sequence[Statement]:
    if not wiring.is_limited:
        return law.decide
    wanted = ports.wanted
    status = ports.status
    least, most = ports.limits_now(wiring)
    ends = Compare(wanted, "<", least, anywhere=True), Compare(wanted, ">", most, anywhere=True)
    beyond = Joined(ends, anywhere=True)
    clamp = [*law.on_clamp, Clamp(wanted, least, most)]
    if law.lead:
        clamp += law.lead.offering.after_clamp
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


def _sample_range(ports: Ports, wiring: Wiring) -> tuple[list[Condition], tuple[Constant, ...]]:
    """The conditions on the sample, and the macros that they use."""
    if wiring.ranges is None:
        return [], ()
    names = [signal.name.upper() for signal in ports.spec.outputs]
    ends = wiring.ranges.samples
    least = _end(ports.sample, "MIN", ends.least, tuple(f"SAMPLE_MIN_{name}" for name in names))
    most = _end(ports.sample, "MAX", ends.most, tuple(f"SAMPLE_MAX_{name}" for name in names))
    conditions = _within(ports.sample, least, most)
    meaning = "A sample outside its range is a fault. The ends are inside."
    return conditions, (replace(least, meaning=meaning), most) if conditions else ()


def _end(value: Variable, word: str, end: Array, macros: tuple[str, ...]) -> Constant:
    name = word if macros else f"{value.name}_{word.lower()}"
    return Constant(name, value.format, value.size, units=value.units, value=end, macros=macros)


def _within(value: Variable, least: Constant, most: Constant) -> list[Condition]:
    conditions: list[Condition] = []
    if np.isfinite(least.values).any():
        conditions.append(Compare(value, ">=", least))
    if np.isfinite(most.values).any():
        conditions.append(Compare(value, "<=", most))
    return conditions
