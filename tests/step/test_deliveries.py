"""With acknowledgements, the C and the reference count what the receiver really holds."""

import math

import numpy as np
import pytest

import etmgen
from etmgen.verify.link_ends import JoinedNodes
from tests.support.compensators import changed
from tests.support.links import designed, servo

WIDTH = 0.1
SHARE = 1 - math.exp(-0.01 / 0.05)
FADE = 1 - SHARE
# Under u = -x, the error of a held input is minus that of a held sample.
LAG = {
    "name": "lag",
    "plant": {"A": -1, "B": 1, "input_limits": 8, "sample_range": 4},
    "controller": {"law": "u = Kx", "K": -1},
    "trigger": {"rule": "deadband", "deadband": WIDTH, "memory": 0.05, "max_fault_time": 0.03},
    "target": {"step": 0.01},
    "link": {"loss": 0.1, "acknowledged": True, "safe_input": 0},
}
BAD = 5.0


@pytest.fixture(
    scope="module",
    params=[
        (sends, kind)
        for sends in ("input", "measurement")
        for kind in ("reference", "float32", "int16")
    ],
    ids=" ".join,
)
def filtered(request):
    """Gives the filtered error of the held sample after those ticks. A list is a forced one."""
    sends, kind = request.param
    precision = "int16" if kind == "int16" else "float32"
    design = designed(changed(LAG, link={"sends": sends}, target={"precision": precision}))
    if kind == "reference":
        controller = etmgen.ReferenceController(design)
    elif sends == "input":
        controller = etmgen.CompiledController(design)
    else:
        controller = JoinedNodes(design, None, ())

    def play(*ticks):
        controller.reset()
        for tick in ticks:
            if isinstance(tick, list):
                controller.force_update()
            controller.step(np.atleast_1d(tick))
        if sends == "input":
            return -controller.averages.item()
        return controller.link["filtered_w"].item()

    return play


def near(value):
    """int16 rounds the samples, and takes its filter's rounding off the width."""
    return pytest.approx(value, rel=0.02, abs=2e-4)


def test_a_lost_update_leaves_its_error_in_the_filter(filtered):
    assert filtered(1, 1, [1.3], [1.3]) == near(FADE * SHARE * -0.3)


def test_an_update_that_arrives_leaves_nothing(filtered):
    assert filtered(1, 1, [1.3], 1.3) == near(0)


def test_a_second_loss_counts_from_what_last_arrived(filtered):
    after_one = FADE * SHARE * -0.2
    assert filtered(1, 1, [1.2], [1.3], [1.3]) == near(FADE * (after_one + SHARE * -0.3))


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_correction_stops_at_the_band(filtered, sign):
    assert filtered(0, 0, 3 * sign, [3 * sign]) == near(FADE * WIDTH * -sign)


def test_a_forced_update_after_a_tick_that_sent_nothing_is_no_loss(filtered):
    assert filtered(1, 1, [1.3], 1.3, [1.3]) == near(0)


def test_a_bad_sample_neither_hides_a_loss_nor_counts_it_twice(filtered):
    assert filtered(1, 1, [1.3], [BAD]) == near(SHARE * -0.3)
    assert filtered(1, 1, [1.3], [BAD], [1.3]) == near(FADE * SHARE * -0.3)


def test_a_bad_sample_does_not_make_a_lost_update_arrive(filtered):
    assert filtered(1, 1, [1.2], [BAD], 1.2, [1.2]) == near((FADE**2 + FADE) * SHARE * -0.2)


def test_nothing_is_corrected_until_the_receiver_holds_something(filtered):
    assert filtered(1, [1], [1]) == near(0)
    assert filtered(1, 1, BAD, BAD, BAD, 1.3, [1.3]) == near(0)


def acknowledged(sends, precision="float32", **trigger):
    return changed(servo(sends, precision, loss=0.1, acknowledged=True), trigger=trigger)


@pytest.mark.parametrize("make", [etmgen.ReferenceController, etmgen.CompiledController])
@pytest.mark.parametrize("sends", ["input", "prediction"])
def test_only_a_loss_empties_eta(make, sends):
    controller = make(designed(acknowledged(sends, rule="dynamic")))
    x = [0.5, 0.0]
    controller.step(x)
    one_update = controller.memory.item()
    controller.force_update()
    controller.step(x)
    assert controller.memory.item() == pytest.approx(one_update)
    assert controller.step(x)[0] == etmgen.Status.HOLD
    controller.force_update()
    controller.step(x)
    assert controller.memory.item() > 1.5 * one_update > 0


@pytest.mark.parametrize(
    "spec",
    [
        acknowledged("input", rule="static"),
        acknowledged("input", rule="envelope"),
        acknowledged("input", rule="deadband"),
        acknowledged("nodes", rule="deadband"),
        acknowledged("prediction", rule="deadband", memory=0.1),
    ],
)
def test_a_rule_with_nothing_to_correct_gets_no_field(spec):
    def fields(of):
        return [[f.name for f in each.program.fields] for each in designed(of).link.senders]

    assert fields(spec) == fields(changed(spec, link={"acknowledged": False, "repeats": 0}))


def test_the_receiver_gets_no_field():
    design = designed(acknowledged("nodes", rule="deadband", memory=0.1))
    names = {field.name for field in design.link.receiver.fields}
    assert not names & {"arrived", "has_updated", "was_forced"}


def test_take_over_forgets_what_had_arrived():
    with_pi = changed(LAG, plant={"C": [[1]]}) | {"controller": {"pid": {"kp": 1, "ki": 1}}}
    controller = etmgen.CompiledController(designed(with_pi))
    controller.step([0])
    controller.step([0])
    assert controller.call("take_over", np.float32([0]), np.float32([2]))[0]
    for _ in range(2):
        controller.force_update()
        controller.step([0])
    assert controller.averages.item() == 0
