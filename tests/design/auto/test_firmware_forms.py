"""The short run behind `auto` has each form of a firmware's controller."""

import numpy as np
import pytest

from etmgen.design.auto.course import ShortCourse
from etmgen.design.auto.scenario import scenario_to_choose_on
from etmgen.design.auto.trial import MemoryAndLead, SettingsTrial
from etmgen.design.auto.widths import WidthEstimate
from tests.support import simulation_of
from tests.support.compensators import changed
from tests.support.firmware_forms import STEP, TURRET
from tests.support.firmware_runs import FIRMWARE_RUNS, FOLLOWING_SLIDE, SLOW_TANK

# The short run knows no lost updates, and no true plant.
NAMES = [name for name in FIRMWARE_RUNS if "link" not in name]


@pytest.mark.parametrize("name", NAMES)
def test_it_counts_about_what_simulate_counts(name):
    spec = FIRMWARE_RUNS[name]
    simulation = simulation_of(changed(spec, scenario={"repeats": 100}))
    design = simulation.design
    trigger = design.spec.trigger
    trial = SettingsTrial(design, design.traits.has_width)
    setting = MemoryAndLead(trigger.memory, trigger.lead)
    [estimate] = trial.run([setting], ShortCourse.of(design, 2000), 100, 0).messages
    assert estimate == pytest.approx(simulation.run().updates / 100, rel=0.1)


def test_a_width_is_at_most_half_of_a_ticks_change():
    design = simulation_of(SLOW_TANK).design
    assert WidthEstimate(design)(1.0) == pytest.approx(4 * STEP / 2)


def test_the_default_step_of_an_angle_is_within_half_a_turn():
    design = simulation_of(changed(TURRET, trigger={"tolerance": 30}) | {"scenario": {}}).design
    [change] = scenario_to_choose_on(design)[0].setpoints
    assert 30 < abs(change.value[0]) < 180


def test_the_default_reference_is_a_place_of_rest():
    design = simulation_of(FOLLOWING_SLIDE | {"scenario": {}}).design
    [change] = scenario_to_choose_on(design)[0].setpoints
    # A steady speed is no rest of the place.
    assert np.array(change.value) == pytest.approx([0.5, 0])
