"""The compiled ends of two heaters and of the cart over a bad radio, beside sending at every tick.

Each example runs its own scenario 200 times, with no max_silence. The design is told the channel's
share of losses, but not that they come in bursts, and chooses the repeats, heartbeat and timeout.
The rows with no losses have no `link.loss`. The rival sends at every tick over the same channel,
with the same timeout. The default repeats were chosen on seed 1000, and this is another.

A distance is from the loop that sends at every tick and loses nothing, on the same noise. It is the
largest in any run that did not fall: over the whole run, which has a large move of the setpoint,
and over its second half, which has none. The tolerances are 0.5 degC for the oven, 1 K for the kiln
and 0.05 m for the cart. No sender keeps a heater's tolerance while its setpoint moves far: a large
change that comes two ticks late is enough.

A false alarm is a timeout while the sender still runs, and switches a heater off.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
import yaml

import etmgen
from benchmarks.reporting import report, table
from benchmarks.specs import EXAMPLES
from etmgen.design.common.timeline import Timeline
from etmgen.numeric import two_digits
from etmgen.reference.interface import Status
from etmgen.reference.sampling import hold_transition
from etmgen.sim.channel import lost_messages
from etmgen.spec.signals import spread
from etmgen.verify.link_ends import SILENT, CompiledEnds

# The first output of each is the one with a tolerance.
LOOPS = {"oven.yaml": "input", "link/kiln.yaml": "measurement", "cart_pendulum.yaml": "input"}
# The share that is lost, and the ticks that a burst lasts on average.
CHANNELS = [(0.0, None), (0.01, None), (0.1, None), (0.3, None), (0.1, 5), (0.3, 5)]
RUNS = 200
SEED = 2000


class Outcome(NamedTuple):
    outputs: np.ndarray
    """By tick and run."""
    share_sent: float
    falls: np.ndarray
    """Which runs left the range of a sensor."""
    false_alarms: int


def designed(file, **link):
    spec = yaml.safe_load((EXAMPLES / file).read_text())
    spec["trigger"].pop("max_silence", None)
    spec["link"] = {"sends": LOOPS[file], **link}
    return etmgen.make_design(etmgen.parse_spec(spec))


def run(design, lost, seed, at_every_tick=False):
    spec = design.spec
    wiring = design.wiring
    ticks, runs, _ = lost.shape
    ends = CompiledEnds(design, None, ["-O2"])
    ends.reset(runs)
    (sender,) = ends.senders
    controller = ends.receiver if spec.sends == "measurement" else sender
    timeline = Timeline(design)
    carrier = hold_transition(design.A, design.B, design.step)
    Ad, Bd = np.hsplit(carrier[: design.n_states], [design.n_states])
    under_way = deque([np.zeros((runs, design.n_inputs))] * round(wiring.lag / design.step))
    random = np.random.default_rng(seed)
    noise = np.array(spread(spec.scenario.noise, spec.outputs))
    quantum = np.array(spread(spec.scenario.quantisation, spec.outputs))

    x = np.zeros((runs, design.n_states))
    outputs = np.empty((ticks, runs))
    falls = was_silent = np.full(runs, False)
    sent = false_alarms = 0
    for tick in range(ticks):
        if tick in timeline.setpoints:
            controller.call("set_setpoint", timeline.setpoints[tick].astype(np.float32))
        x += timeline.jumps.get(tick, 0.0)
        y = (x + wiring.x_op) @ wiring.C.T
        outputs[tick] = y[:, 0]
        least, most = wiring.ranges.samples
        falls = falls | ((y < least) | (y > most)).any(axis=-1)
        y += noise * random.standard_normal(y.shape)
        if quantum.any():
            y = quantum * np.round(y / quantum)

        sender.force_update(at_every_tick)
        status, _, message = ends.send(0, y)
        sends = status == Status.UPDATE
        ends.deliver(message, sends & ~lost[tick, :, 0])
        if spec.link.acknowledged:
            sender.force_update(sends & lost[tick, :, 0])
        state, u = ends.receiver.call("step")
        sent += sends.sum()
        false_alarms += ((state == SILENT) & ~was_silent).sum()
        was_silent = state == SILENT

        under_way.append(u - wiring.u_op)
        moved = x @ Ad.T + (under_way.popleft() + timeline.load(tick)[0]) @ Bd.T
        x = np.where(falls[:, None], x, moved)
    return Outcome(outputs, sent / (ticks * runs), falls, false_alarms)


def cells(outcome, ideal):
    distances = abs(outcome.outputs - ideal.outputs)[:, ~outcome.falls]
    parts = distances, distances[len(distances) // 2 :]
    largest = ", ".join(f"{two_digits(part.max(initial=0.0)):g}" for part in parts)
    return [f"{outcome.share_sent:.1%}", largest, outcome.falls.sum(), outcome.false_alarms]


def rows_of(file, runs, seed):
    plain = designed(file, loss=0.01)
    shape = round(plain.spec.scenario.duration / plain.step), runs, 1
    ideal = run(plain, np.full(shape, False), seed, at_every_tick=True)
    for share, burst in CHANNELS:
        lost = lost_messages(shape, share, burst, seed + 1)
        channel = f"{share:.0%}" + (f" in bursts of {burst}" if burst else "")
        if not share:
            yield [plain.name, channel, "the rule", *cells(run(designed(file), lost, seed), ideal)]
            continue
        repeating = designed(file, loss=share)
        acknowledged = designed(file, loss=share, acknowledged=True)
        for name, outcome in {
            "repeats": run(repeating, lost, seed),
            "acknowledged": run(acknowledged, lost, seed),
            "every tick": run(repeating, lost, seed, at_every_tick=True),
        }.items():
            yield [plain.name, channel, name, *cells(outcome, ideal)]


def blocks():
    headers = "loop", "lost", "sender", "ticks that send", "distance", "falls", "false alarms"
    yield table([row for file in LOOPS for row in rows_of(file, RUNS, SEED)], headers)


if __name__ == "__main__":
    report(__file__, "A bad radio", blocks)
