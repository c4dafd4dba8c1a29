"""What goes over a link, in words and as JSON. Without a link there is nothing to add."""

from collections.abc import Iterator

from etmgen.design import Design
from etmgen.experiments.deadband_search import Deadband
from etmgen.sim.link import node_names, safe_input, sender_count
from etmgen.sim.samples import Figures, Periodic, Statistics
from etmgen.sim.simulation import Simulation

_SAME_RECEIVER = {
    "input": "",
    "prediction": " The deadband and periodic control have the same receiver, which predicts.",
    "measurement": " The deadband is on each node's samples, and all nodes have the same period.",
}


def share_of_ticks(simulation: Simulation, statistics: Statistics) -> str:
    """The end of a sentence about the updates."""
    if simulation.continuous:
        return ""
    senders = sender_count(simulation.design)
    share = statistics.updates / statistics.runs / simulation.runs.ticks / senders
    return f", on {100 * share:.3g}% of the ticks" + (" of the average node" if senders > 1 else "")


def per_second(count: float, simulation: Simulation) -> str:
    rate = count / len(simulation.runs.initial) / simulation.runs.duration
    return f"{rate:.4g}" if rate < 1000 else f"{rate:,.0f}"


def message_rows(simulation: Simulation, statistics: Statistics) -> Iterator[tuple[str, str]]:
    if not (link := simulation.design.link):
        return
    total = statistics.updates * link.message_bytes
    sizes = f"{link.message_bytes} bytes each: {total:,} bytes"
    yield (
        "messages",
        f"{statistics.updates:,} of {sizes}, or {per_second(total, simulation)} a second",
    )
    if len(link.senders) > 1:
        ticks = statistics.runs * simulation.runs.ticks
        pairs = zip(node_names(simulation.design), statistics.node_updates, strict=True)
        each = (f"{name} {count:,}, on {100 * count / ticks:.3g}%" for name, count in pairs)
        yield "by node", f"{'; '.join(each)} of the ticks"
    yield from _traffic_rows(simulation, statistics)


def _traffic_rows(simulation: Simulation, statistics: Statistics) -> Iterator[tuple[str, str]]:
    design = simulation.design
    traffic = statistics.traffic
    if design.wiring.repeats:
        most = design.wiring.repeats
        yield "repeats", f"{traffic.repeats:,} of those messages: up to {most} after each update"
    if not design.spec.scenario.lost_updates:
        return
    yield "lost", f"{traffic.lost:,} of those messages. The channel {_channel(design)}"
    if safe_input(design) is None:
        return
    text = "no false alarm: losses alone never caused the safe input"
    if ticks := traffic.false_alarm_ticks:
        share = ticks / statistics.runs / simulation.runs.ticks
        text = (
            f"false alarms applied the safe input for {ticks * design.step:.6g} s in all, "
            f"or {100 * share:.3g}% of the time. A longer link.timeout rides out more losses"
        )
    yield "timeouts", text


def _channel(design: Design) -> str:
    scenario = design.spec.scenario
    how = "each on its own"
    if scenario.loss_burst:
        how = f"in bursts of {scenario.loss_burst * design.step:.3g} s on average"
    told = "is told of each loss and sends again" if scenario.loss_reported else "is not told"
    return f"loses {100 * scenario.lost_updates:.3g}%, {how}, and the sender {told}"


def message_legend(design: Design) -> str:
    if not (link := design.link):
        return ""
    whose = ", from any node" if len(link.senders) > 1 else ""
    size = f" An update is one message of {link.message_bytes} bytes{whose}."
    legend = size + _SAME_RECEIVER[link.sends]
    if design.spec.scenario.lost_updates:
        legend += f" All rows have the same channel: it {_channel(design)}."
    if link.repeats:
        legend += (
            f" Repeats count as updates. Your trigger has {link.repeats} after each update, a "
            "deadband has that many or none, whichever does better, and a period has none."
        )
    return legend


def message_record(design: Design, result: Statistics | Periodic | Figures) -> dict[str, object]:
    if not (link := design.link):
        return {}
    record: dict[str, object] = {
        "messages": result.updates,
        "bytes": result.updates * link.message_bytes,
        "messages_by_node": dict(zip(node_names(design), result.node_updates, strict=True)) or None,
    }
    if isinstance(result, Statistics):
        record["repeated_messages"] = result.traffic.repeats
        record["lost_messages"] = result.traffic.lost
        record["false_alarm_time"] = result.traffic.false_alarm_ticks * design.step
    if isinstance(result, Deadband):
        record["link_repeats"] = result.link_repeats
    return record
