"""What goes over a link, in words and as JSON. Without a link there is nothing to add."""

from collections.abc import Iterator

from etmgen.design import Design
from etmgen.sim.link import node_names, sender_count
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


def message_legend(design: Design) -> str:
    if not (link := design.link):
        return ""
    whose = ", from any node" if len(link.senders) > 1 else ""
    size = f" An update is one message of {link.message_bytes} bytes{whose}."
    return size + _SAME_RECEIVER[link.sends]


def message_record(design: Design, result: Statistics | Periodic | Figures) -> dict[str, object]:
    if not (link := design.link):
        return {}
    return {
        "messages": result.updates,
        "bytes": result.updates * link.message_bytes,
        "messages_by_node": dict(zip(node_names(design), result.node_updates, strict=True)) or None,
    }
