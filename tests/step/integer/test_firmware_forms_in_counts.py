"""Caps, rate limits, feedforward, cascades, angles and the safe input, in int16."""

import copy
from functools import cache

import numpy as np
import pytest

import etmgen
from etmgen.design.integer.sizes import field_sizes
from etmgen.reference.interface import Status
from tests.support import assert_verifies, design_of, refusal
from tests.support.compensators import changed
from tests.support.counted_forms import COUNTED, OBSERVED, cascade, in_counts
from tests.support.firmware_forms import STEP, TANK, TURRET, Firmware, at_every_tick, with_pid

FEW = 4  # counts
every_tick = cache(lambda name: at_every_tick(COUNTED[name]))


def wandering(name, ticks=600):
    """Setpoints and samples in whole counts. The input meets its limits, and angles their ends."""
    design = every_tick(name).design
    random = np.random.default_rng(1)
    angles = design.wiring.angles
    is_turret = design.name == "turret"
    samples = np.cumsum(random.normal(0, 25 if is_turret else 0.25, (ticks, design.n_outputs)), 0)
    if not is_turret:
        samples = samples.clip(-12, 12) + 5 * (design.n_outputs == 1)
    moves = random.normal(0, 90 if is_turret else 2, samples.shape)
    setpoints = np.repeat((samples + moves)[::60], 60, axis=0)
    if angles:
        samples = angles.read(samples)
        setpoints = angles.read(setpoints)
    return design.counts.sensed(setpoints)[:, 0], design.counts.sensed(samples)


def is_near_a_limit(firmware, distance, *given):
    """Rounding then decides whether the integral takes this tick's addition."""
    unlimited = copy.deepcopy(firmware)
    unlimited.limits = (-np.inf, np.inf)
    unlimited.change = np.inf
    limits = np.clip(firmware.u + np.array([-1, 1]) * firmware.change, *firmware.limits)
    return (abs(unlimited.step(*given) - limits) <= distance).any()


@pytest.mark.parametrize("name", [name for name in COUNTED if "pid" in COUNTED[name]["controller"]])
def test_with_an_update_at_every_tick_the_c_is_the_formula(name):
    generated = every_tick(name)
    generated.reset()
    firmware = Firmware(COUNTED[name])
    count = generated.design.counts.per_input[0]
    feedforward = 0.0
    for tick, (setpoint, y) in enumerate(zip(*wandering(name), strict=True)):
        assert generated.set_setpoint([setpoint])
        if generated.design.spec.controller.feedforward:
            feedforward = round(3 * np.sin(tick / 20) / count) * count
            assert generated.set_feedforward([feedforward])
        if is_near_a_limit(firmware, FEW * count, setpoint, y, feedforward):
            continue
        expected = firmware.step(setpoint, y, feedforward)
        # The next rate limit counts from the input that was really sent.
        firmware.u = generated.step(y)[1][0]
        assert firmware.u == pytest.approx(expected, abs=FEW * count), tick
    assert 30 < firmware.limited < 570


def test_an_observer_of_an_encoder_is_that_of_the_angle_unwrapped():
    wrapped = every_tick("observer")
    wrapped.reset()
    counts = wrapped.design.counts
    plain = changed(OBSERVED, plant={"wrap": None, "sample_range": None})
    plain = at_every_tick(changed(plain, target={"precision": "float64"}))
    random = np.random.default_rng(2)
    for tick, angle in enumerate(np.cumsum(np.rint(random.normal(90, 30, 300))) * 360 / 4096):
        if tick % 10 == 0:
            target = angle + random.integers(-700, 700) * 360 / 4096
            assert wrapped.set_setpoint([target % 360])
            plain.set_setpoint([target])
        expected = plain.step([angle])[1]
        assert wrapped.step([angle % 360])[1] == pytest.approx(
            expected, abs=2 * counts.per_input[0]
        )


def test_by_default_a_turn_is_a_power_of_two_of_counts():
    assert design_of(in_counts(TURRET)).counts.per_sample[0] == 360 / 2**14


def test_neither_a_dithered_nor_an_offered_count_passes_the_rate_limit():
    """0.35 a tick is 3.5 counts."""
    trigger = {"memory": 0.5, "lead": {"mean": 0.2, "slope": 2, "mirror": 1}}
    spec = in_counts(changed(TANK, plant={"rate_limit": 7}, trigger=trigger), inputs=0.1)
    design = design_of(spec)
    generated = etmgen.CompiledController(design)
    samples = 6 + np.random.default_rng(3).normal(0, 0.1, (2000, 1))
    sent = np.rint([10 * generated.step(y)[1][0] for y in samples])
    assert abs(np.diff(sent, prepend=30)).max() == 3
    assert design.band.widths[0] <= 0.15 + 1e-12
    assert any("only 86% of plant.rate_limit" in note for note in design.notes)


def test_the_safe_input_counts_from_its_zero_and_recovery_starts_from_it():
    generated = every_tick("cap")
    generated.reset()
    generated.step([6])
    results = [generated.call("step", np.array([32767], np.int16)) for _ in range(4)]
    assert [int(status) for status, _ in results] == [Status.FAULT] * 2 + [1, Status.FAULT]
    assert results[2][1] == (2.5 - 1) / 0.01
    assert [generated.step([6])[1][0] for _ in range(3)] == pytest.approx([2.5] * 3)


def test_a_feedforward_is_refused_beyond_the_span_of_the_limits():
    generated = every_tick("feedforward")
    generated.reset()
    given = [np.array([each], np.int16) for each in (-1001, -1000, 1000, 1001)]
    assert [bool(generated.call("set_feedforward", each)[0]) for each in given] == [0, 1, 1, 0]


@pytest.mark.parametrize("name", ["cascade", "cascade with derivatives", "angle", "observer"])
def test_hostile_samples_keep_the_exact_controller_within_the_sizes_of_its_fields(name):
    """The reference has no ends to clamp at. Each run holds its samples for a time of its own."""
    design = every_tick(name).design
    sizes = field_sizes(design, design.wiring).sizes
    reference = etmgen.ReferenceController(design)
    runs = 200
    reference.reset(runs)
    random = np.random.default_rng(4)
    least, most = design.wiring.ranges.samples
    given = np.zeros((runs, 1 + len(least)))
    for tick in range(600):
        shares = random.uniform(-0.5, 1.5, given.shape).clip(0, 1)
        fresh = np.append(least[0], least) + shares * np.append(most[0] - least[0], most - least)
        given = np.where(tick % (1 + np.arange(runs))[:, None] == 0, fresh, given)
        reference.set_setpoint(given[:, :1])
        reference.step(given[:, 1:])
        assert (abs(reference.estimator) <= sizes).all()


SMOOTHED = {"memory": 0.3, "lead": {"mean": 0.2, "slope": 0.5, "mirror": 0.3}}
DYNAMIC = {"rule": "dynamic", "tolerance": 3}
VERIFIED = COUNTED | {
    "rate, smoothed": changed(COUNTED["rate"], trigger=SMOOTHED),
    "rate behind a node": COUNTED["rate"] | {"link": {"sends": "measurement"}},
    "cap over a link": changed(COUNTED["cap"], trigger={"max_silence": 1}) | {"link": {}},
    "observer, predicted": COUNTED["observer"] | {"link": {"sends": "prediction"}},
    "angle, dynamic": changed(in_counts(TURRET), trigger=DYNAMIC),
    "cascade, dynamic": changed(COUNTED["cascade"], trigger=DYNAMIC),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", VERIFIED)
@pytest.mark.one_case_in(2)
def test_it_verifies(name):
    assert_verifies(design_of(VERIFIED[name]))


FRICTIONLESS = changed(OBSERVED, plant={"A": [[0, 1], [0, 0]]})
UNMEASURED = changed(OBSERVED, controller={"setpoint": ["yaw", "spin"], "feedforward": True})


@pytest.mark.parametrize(
    ("spec", "key", "cause"),
    [
        (
            in_counts(changed(TANK, plant={"rate_limit": 0.04 / STEP}), inputs=0.1),
            "plant.rate_limit",
            "0.4 of a count",
        ),
        (in_counts(TURRET, samples=0.07), "target.counts.samples", "5142.85714 counts"),
        (
            in_counts(changed(TURRET, plant={"sample_range": 3600})),
            "plant.sample_range",
            "16 turns",
        ),
        (in_counts(FRICTIONLESS), "plant.wrap", "ever faster"),
        (in_counts(UNMEASURED), "controller.setpoint", "spin is none"),
        (
            in_counts(cascade(inner={"setpoint_weight": 0})),
            "pid[1].integral_limits",
            "bound on the integral of the loop on place",
        ),
    ],
)
def test_what_int16_cannot_do_is_refused_by_its_key(spec, key, cause):
    problem = refusal(spec)
    assert problem.key.endswith(key) and cause in problem.cause


def test_a_cap_gives_a_cascade_the_bound_that_its_gates_do_not():
    capped = cascade({"integral_limits": 1}, {"setpoint_weight": 0})
    assert design_of(in_counts(capped)).integers.field_units[0] < 1 / 15000


def test_a_cap_makes_the_integral_finer():
    plain, capped = (
        design_of(in_counts(spec)).integers.field_units[-1]
        for spec in (TANK, with_pid(TANK, integral_limits=[2, 5]))
    )
    assert capped < 2.1 / 15000 < plain
