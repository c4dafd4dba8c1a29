"""G18, and what the receiver's header says, on the compiled ends."""

import math
import random
import struct

import numpy as np
import pytest

import etmgen
from etmgen.verify.link_ends import CompiledEnds
from tests.support import ROOT
from tests.support.compensators import changed
from tests.support.links import FAULT, HEALTHY, SILENT, WAITING, Link, servo

HEARTBEAT = 20
KILN = ROOT / "examples/link/kiln.yaml"
KINDS = [
    (sends, precision)
    for sends in ("input", "prediction", "nodes")
    for precision in ("float32", "int16")
]


def wandering(tick):
    return np.array([math.sin(0.03 * tick), math.cos(0.11 * tick)]) * (tick // 150 % 2 + 0.01)


@pytest.fixture(scope="module", params=KINDS, ids="-".join)
def built(request, tmp_path_factory):
    return Link(servo(*request.param, safe_input=0.5), tmp_path_factory.mktemp("link"))


@pytest.fixture
def link(built):
    built.restart()
    return built


def forced(link, sample):
    for sender in link.senders:
        sender.force_update()
    return link.send(np.array(sample))


def settles(link, start, within):
    """Runs on with no loss. The ends must agree by then, and from then on."""
    for tick in range(within + HEARTBEAT):
        link.tick(wandering(start + tick))
        assert link.agrees or tick < within - 1, (start, tick)
    return start + within + HEARTBEAT


def test_after_any_pattern_of_losses_the_ends_agree_within_a_heartbeat(link):
    assert f"again within {HEARTBEAT} ticks" in link.claim("G18")
    chance, tick, differed = random.Random(1), 0, 0
    # Forced, the longest ones lose about a whole round of the sequence numbers.
    for length in [*range(1, 25), 127, 128, 254, 255, 300, 508]:
        share = chance.choice([0.3, 0.8, 1.0]) if length < 100 else 1.0
        for _ in range(length):
            if length % 2 or length > 100:
                chance.choice(link.senders).force_update()
            link.tick(wandering(tick := tick + 1), lambda share=share: chance.random() < share)
        differed += not link.agrees
        tick = settles(link, tick + 1, HEARTBEAT)
    assert differed > 15


def test_force_update_repairs_a_loss_at_the_next_tick(link):
    link.tick(np.zeros(2))
    link.tick(np.ones(2), lambda: True)
    assert not link.agrees
    for sender in link.senders:
        sender.force_update()
    link.tick(np.ones(2))
    assert link.agrees and link.receiver.missed == len(link.senders)


def test_restarts_of_either_end_are_over_as_soon_as_g18_says(link):
    assert f"it takes up to {2 * HEARTBEAT}." in link.claim("G18")
    chance, tick = random.Random(2), settles(link, 0, 1)
    for _ in range(12):
        link.receiver.restart()
        tick = settles(link, tick + chance.randrange(100), HEARTBEAT)
        chance.choice(link.senders).restart()
        tick = settles(link, tick + chance.randrange(100), 1)
        chance.choice(link.senders).restart()
        link.tick(wandering(tick), lambda: True)
        tick = settles(link, tick + 1, 2 * HEARTBEAT)


def test_a_restart_is_taken_though_it_sends_what_the_last_start_did(link):
    first = link.send(wandering(0))
    link.restart()
    settles(link, 0, 100)
    for sender in link.senders:
        sender.restart()
    assert link.send(wandering(0)) == first
    assert all(link.receiver.accept(message) for message in first)


def test_repeats_and_late_messages_are_refused_and_gaps_are_counted(link):
    """Each is delayed by less than a heartbeat, and the numbers wrap round twice."""
    chance, due, newest, refused = random.Random(3), {}, -1, 0
    taken = []
    for tick in range(600):
        message = forced(link, wandering(tick))[-1]
        for _ in range(chance.choice([0, 1, 1, 2]) if tick else 3):
            delay = chance.choice([0, 0, 1, 5, HEARTBEAT - 1]) * bool(due or tick)
            due.setdefault(tick + delay, []).append((tick, message))
        for sent, message in due.get(tick, []):
            assert link.receiver.accept(message) == (sent > newest), (tick, sent)
            taken += [sent] * (sent > newest)
            refused, newest = refused + (sent <= newest), max(newest, sent)
        link.receiver.step()
    assert link.receiver.rejected == refused > 100
    assert link.receiver.missed == newest + 1 - len(taken) > 100


def test_silence_is_reported_and_gives_the_safe_input(link):
    counts = link.design.counts
    safe = [round(0.5 / counts.per_input[0]) if counts else 0.5]
    assert link.receiver.step() == safe and link.receiver.link == WAITING
    messages, states = forced(link, [1.0, 0.0]), []
    for _ in range(HEARTBEAT + 3):
        # A gateway that repeats the last message for ever does not keep the link alive.
        for message in messages:
            link.receiver.accept(message)
        assert (link.receiver.step() == safe) == (link.receiver.link != HEALTHY)
        states.append(link.receiver.link)
    assert f"more than {HEARTBEAT + 1} ticks in coming" in link.claim("G18")
    assert states == [HEALTHY] * (HEARTBEAT + 1) + [SILENT] * 2


def test_the_ends_stay_together_through_faults(link):
    for tick in range(100):
        is_bad = tick % 10 in (3, 4, 5)
        link.tick(wandering(150 + tick) if not is_bad else np.array([4.001, 4.001]))
        assert link.agrees and all((each.status == FAULT) == is_bad for each in link.senders)


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf, 1e30])
def test_a_value_that_no_sender_sends_is_refused(link, value):
    message = forced(link, [1.0, 0.0])[0]
    bad = struct.pack("<h", -32768) if link.design.counts else struct.pack("<f", value)
    assert not link.receiver.accept(message[: -len(bad)] + bad)
    assert not link.receiver.accept(bytes(1) + message[1:])
    assert link.receiver.accept(message) and link.receiver.rejected == 2


def test_a_sender_of_predictions_sends_nothing_that_its_receiver_refuses(tmp_path):
    link = Link(changed(servo("prediction"), plant={"sample_range": None}), tmp_path)
    messages = [forced(link, [0, 1.2**power])[0] for power in range(170, 260)]
    assert messages[0] and not messages[-1]
    assert all(link.receiver.accept(message) for message in messages if message)


def test_the_ends_recover_from_losses_delays_noise_and_restarts_all_at_once(link):
    chance, tick = random.Random(4), 0
    for _ in range(20):
        seen = []
        for _ in range(chance.randrange(1, 80)):
            chance.choice(link.senders).force_update()
            if chance.random() < 0.05:
                chance.choice([*link.senders, link.receiver]).restart()
            seen += filter(None, link.send(wandering(tick := tick + 1)))
            for message in chance.sample(seen, min(len(seen), chance.randrange(3))):
                link.receiver.accept(
                    chance.choice([message[:1], chance.randbytes(1)]) + message[1:]
                )
            link.receiver.step()
        tick = settles(link, tick + 1, 2 * HEARTBEAT)


@pytest.mark.parametrize("takes_over", [True, False])
def test_a_receiver_that_restarts_as_the_manual_says_makes_no_bump(takes_over):
    ends = CompiledEnds(etmgen.make_design(etmgen.load_spec(KILN)), None, ["-O0"])
    ends.reset(1)
    receiver = ends.receiver
    temperature, kept = np.float32([[80]]), np.float32([[40]])
    receiver.call("set_setpoint", temperature)
    ends.deliver(ends.send(0, temperature)[2], np.array([True]))
    assert receiver.call("step")[0] == HEALTHY
    if takes_over:
        assert receiver.call("take_over", receiver.field("received"), kept)[0]
    assert receiver.call("step")[1] == pytest.approx(kept if takes_over else 0)
