"""G21's figures, against closed forms and against the reference controller's own response."""

import math

import numpy as np
import pytest

from etmgen.design.claims.late_updates import LateUpdates
from etmgen.design.claims.wording import wording_of
from etmgen.design.summary import summary_rows
from etmgen.reference.controller import ReferenceController
from etmgen.reference.many_plants import ManyPlants
from tests.support.compensators import changed
from tests.support.links import designed

STEP = 0.1
GAIN = 2
FIRST_ORDER = {
    "name": "heater",
    "plant": {"states": {"temperature": "K"}, "inputs": {"power": "%"}, "A": [[-1]], "B": [2]},
    "controller": {"K": [[GAIN]], "law": "u = -Kx"},
    "trigger": {"rule": "deadband", "tolerance": 0.01},
    "target": {"step": STEP},
    "link": {"loss": "30%", "repeats": 3},
}
# What a unit of input adds in a tick, and the closed loop's pole.
PER_INPUT = 2 * (1 - math.exp(-STEP))
POLE = math.exp(-STEP) - GAIN * PER_INPUT
OBSERVED = {
    "name": "loop",
    "plant": {"A": [[0, 1], [-1, -0.5]], "B": [0, 1], "C": [[1, 0]]},
    "uncertain": {"input_gain": "10%"},
    "observer": {"poles": [-8, -9]},
    "controller": {"poles": [-2, -3]},
    "trigger": {"rule": "deadband", "tolerance": 0.01},
    "target": {"step": 0.05, "delay": 0.03},
    "link": {"loss": "10%"},
}
DEAD_TIME = {
    "name": "loop",
    "plant": {"num": [2], "den": [10, 1], "dead_time": 1.7},
    "uncertain": {"input_gain": "20%", "dead_time": [1, 2.4]},
    "controller": {"pid": {"kp": 1, "ti": 10}},
    "trigger": {"rule": "deadband", "tolerance": 0.01},
    "target": {"step": 0.5},
    "link": {"loss": "10%"},
}


def claim_of(spec):
    return wording_of(designed(spec)).find(LateUpdates)


@pytest.mark.parametrize(
    ("sends", "expected"),
    [("input", PER_INPUT), ("prediction", PER_INPUT), ("measurement", GAIN * PER_INPUT)],
)
def test_a_first_order_loop_has_the_closed_form(sends, expected):
    claim = claim_of(changed(FIRST_ORDER, link={"sends": sends}))
    assert expected <= claim.per_gap.item() * (1 + 1e-12) <= 1.01 * expected
    assert claim.fade_rate == pytest.approx(-math.log(POLE) / STEP / 2)


def test_with_a_v_the_gap_is_a_jump_by_what_the_input_does_in_a_tick():
    claim = claim_of(changed(FIRST_ORDER, trigger={"rule": "dynamic"}))
    assert (claim.extents * claim.per_gap).item() == pytest.approx(PER_INPUT, rel=1e-3)


def test_the_statement_and_the_figures_are_in_the_users_units():
    claim = claim_of(FIRST_ORDER)
    # 3 x 0.1903 is 0.571, and 0.3^4 is 1 in 123.
    assert "3 ticks late" in claim.statement
    assert "0.58 K in temperature for each % of gap" in claim.statement
    assert "1 update in 120," in claim.statement
    assert ("temperature after the wait per |gap in power|", 0.58, "K per %") in claim.figures()


@pytest.mark.parametrize(
    ("link", "ticks", "chance"),
    [
        ({"loss": "10%"}, 3, 0.1**4),
        ({"loss": "10%", "repeats": 4}, 4, 0.1**5),
        ({"loss": "30%", "acknowledged": True}, 3, 0.3**4),
        ({"loss": "10%", "repeats": 0}, 20, 0.1**2),
        ({"loss": 0, "acknowledged": True}, 1, 0),
    ],
)
def test_the_wait_is_what_the_repeats_or_the_resends_cover(link, ticks, chance):
    spec = changed(FIRST_ORDER, trigger={"max_silence": 20 * STEP})
    claim = claim_of(spec | {"link": link})
    assert claim.wait == pytest.approx((ticks, chance))


def highest_response(design, fade_rate):
    """Of each watched signal over the set, to one tick's gap, with the fading taken out."""
    plants = design.loop.plants
    points = np.vstack([plants.corners, plants.inside(10, np.random.default_rng(0))])
    plant = ManyPlants(design, points)
    controller = ReferenceController(design)
    controller.reset(len(points))
    x = np.zeros((len(points), design.n_states))
    inputs = [np.zeros((len(points), 1))] * (plants.depth + 1)
    highest = 0.0
    for tick in range(200):
        controller.force_update()
        u = controller.step(x @ design.wiring.C.T)[1]
        inputs = [u + (tick == 0), *inputs[:-1]]
        x = plant(x, *inputs)
        sizes = abs(x @ design.wiring.watched.T).max(axis=0)
        highest = np.maximum(highest, sizes * math.exp(fade_rate * design.step * tick))
    return highest


@pytest.mark.parametrize("spec", [OBSERVED, DEAD_TIME], ids=["observer", "dead time"])
def test_the_figure_covers_the_response_on_the_set_and_is_near_it(spec):
    design = designed(spec)
    claim = wording_of(design).find(LateUpdates)
    highest = highest_response(design, claim.fade_rate)
    assert claim.status == "proved"
    assert (highest <= claim.per_gap[:, 0]).all()
    assert (claim.per_gap[:, 0] <= 2.5 * highest).all()


def test_the_summary_and_the_assumptions_point_to_it_only_where_losses_are_expected():
    lossy = designed(FIRST_ORDER)
    assert "(G21 late updates, proved)" in dict(summary_rows(lossy))["promise"]
    assert any("G21" in each for each in wording_of(lossy).assumptions)
    plain = designed(FIRST_ORDER | {"link": {"sends": "input"}})
    assert "every message arrives" in dict(summary_rows(plain))["assumes"]
    assert wording_of(plain).find(LateUpdates) is None


def test_nodes_with_a_v_get_a_note_and_no_figure():
    spec = changed(FIRST_ORDER, trigger={"rule": "dynamic"}, link={"sends": "measurement"})
    design = designed(spec)
    assert wording_of(design).find(LateUpdates) is None
    assert any("G21" in note and "sensor nodes" in note for note in design.notes)
    assert "every message arrives" in dict(summary_rows(design))["assumes"]
