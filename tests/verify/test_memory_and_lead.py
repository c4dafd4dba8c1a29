"""`verify` passes the C of a deadband's memory and of a lead, and fails each edit of it."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import etmgen
from etmgen.design.claims.closeness import Closeness
from etmgen.reference.linear import DeadbandLaw
from etmgen.verify.bound_checks import BoundCheck
from etmgen.verify.deadband_checks import DeadbandChecks
from etmgen.verify.replay import Replay
from etmgen.verify.twin import TwinDistance
from tests.codegen.test_firmware import results, with_self_tests
from tests.support import assert_verifies, design_of, model_of, play_back, simulation_of
from tests.support.compiling import STRICT
from tests.support.leading_loops import BOTH, LEADING
from tests.support.simulated_loops import PI


@cache
def designed(name, precision="float32"):
    spec = LEADING[name]
    return design_of(
        spec, name=name.replace(" ", "_"), target=spec["target"] | {"precision": precision}
    )


@pytest.mark.parametrize(
    ("name", "precision"),
    [(name, "float32") for name in ("both", "dynamic pi", "paper", "observer", "bad samples")]
    + [(name, "float64") for name in ("no memory", "paper static", "two inputs")],
)
def test_the_generated_c_passes(name, precision):
    assert_verifies(designed(name, precision))


@pytest.mark.slow
@pytest.mark.parametrize("target", ["cortex-m4f", "cortex-m0plus"])
def test_it_passes_on_a_target(target):
    assert_verifies(designed("both"), target=target)


@pytest.mark.parametrize(
    "trigger",
    [
        BOTH | {"lead": {"mean": 0.05, "slope": 100, "mirror": -100}},
        {"tolerance": 0.05, "lead": {"mean": 0.05, "slope": -100, "mirror": 100}},
    ],
)
def test_the_wildest_offers_overflow_nothing(trigger):
    plant = {key: value for key, value in PI["plant"].items() if key != "input_limits"}
    design = design_of(PI, plant=plant, trigger=trigger, scenario={"duration": 5})
    controller = etmgen.CompiledController(design)
    controller.reset(runs := 64)
    random = np.random.default_rng(0)
    for _ in range(300):
        sizes = design.sample_limit * 10.0 ** -random.integers(0, 4, (runs, 1))
        _, u = controller.step(sizes * random.uniform(-1, 1, (runs, 1)))
        kept = u, controller.memory, controller.averages
        assert all(np.isfinite(values).all() for values in kept)


def edited(design, folder, old, new):
    source = etmgen.write_code(design, folder)[1]
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))


ASKS = "if (status == {}_HOLD) {{\n            took_offer"
NEVER_ASKS = "if (status != {}_FAULT) {{\n            took_offer"


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("both", "f * w[0]", "f * 1.001f * w[0]", "the filtered w differs"),
        ("both", "0.8824969f * ctl->filt", "0.8824f * ctl->filt", "the filtered w differs"),
        ("both", "ctl->filtered_w[0] = 0.0f; /*", "/*", "the filtered w differs"),
        ("both", "0.15351826f * wanted[0]", "0.1535f * wanted[0]", "a mean differs"),
        ("both", "ctl->mean[0] = wanted[0];", "", "a mean differs"),
        ("both", "ctl->mean[0] = 0.0f;", "", "an average starts at the wrong value"),
        ("both", "ctl->mean[0] = u[0];", "", "a mean is not the input"),
        ("both", "0.6f * earlier", "0.61f * earlier", "neither the feedback nor the offer"),
        ("both", ASKS.format("BOTH"), NEVER_ASKS.format("BOTH"), "that the Python rule refuses"),
        ("both", " && (offer[0] <= most[0])", "", "that the Python rule refuses"),
        ("both", "took_offer = true", "took_offer = false", "withholds an offer"),
        ("paper", ASKS.format("PAPER"), NEVER_ASKS.format("PAPER"), "that the Python rule refuses"),
        ("paper", "ctl->eta = earlier_eta;", "", "eta differs"),
    ],
)
def test_an_edit_is_caught(tmp_path, name, old, new, words):
    edited(designed(name), tmp_path, old, new)
    verdict = etmgen.verify_design(designed(name), tmp_path)
    assert any(words in check.detail for check in verdict.checks if check.passed is False), verdict


class FarAtTheEnd(TwinDistance):
    """Reports 1.3 times G17's distance on the last tick."""

    def see(self, ticks, applies):
        measured = super().see(ticks, applies)
        value = np.zeros_like(measured.value)
        value[-1] = 1.3 * self._design.band.strays
        return replace(measured, value=value)


@pytest.mark.parametrize(
    ("held", "next_sample", "passes"),
    [(0.4, np.nan, True), (0.2, np.nan, False), (0.4, 0.0, False)],
)
def test_only_after_a_gap_the_bound_grows_by_what_the_memory_held(held, next_sample, passes):
    """Under u = -2 x, a sample of x gives w = 2 x, and so z = 2 (1 - a) x."""
    design = design_of(
        plant={"A": -1, "B": 1},
        controller={"law": "u = Kx", "K": -2},
        lyapunov=None,
        trigger={"rule": "deadband", "deadband": 0.1, "memory": 0.05},
    )
    sample = held * 0.1 / (2 * -np.expm1(-0.01 / 0.05))
    samples = np.array([0, sample, next_sample, 0, 0]).reshape(-1, 1, 1)
    trace = play_back(etmgen.ReferenceController(design), samples)
    assert trace.averages[2].item() == pytest.approx(held * 0.1)
    check = BoundCheck("envelope", design, Closeness, FarAtTheEnd(DeadbandLaw(design)))
    check.see(Replay(design, DeadbandChecks(design)).see(trace))
    assert check.result().passed is passes


@pytest.mark.parametrize(("name", "key"), [("memory", "trigger.memory"), ("paper", "trigger.lead")])
def test_a_continuous_run_refuses_them_by_name(name, key):
    with pytest.raises(etmgen.InputError, match=f"{key}: it acts on ticks"):
        simulation_of(LEADING[name], continuous=True)


def test_a_controller_that_hides_its_averages_is_told_so():
    design = designed("memory")
    trace = etmgen.run_loop(etmgen.CompiledController(design), model_of(design), [0.2, 0.1], 2.0)
    assert etmgen.check_trace(design, trace)
    hidden = replace(trace, averages=np.nan * trace.averages)
    assert "does not show its `averages`" in etmgen.check_trace(design, hidden)["agreement"].detail


def test_the_self_test_passes_and_sees_a_wrong_offer(tmp_path):
    designs = [designed(name) for name in ("both", "paper", "two inputs")]
    sources = with_self_tests(designs, tmp_path)
    assert results(tmp_path, "gcc", "-std=c99", *STRICT, *sources) == [0, 0, 0]
    edited(designs[0], tmp_path, "0.15351826f * wanted[0]", "0.1535f * wanted[0]")
    edited(designs[1], tmp_path, "took_offer = true", "took_offer = false")
    found = results(tmp_path, "gcc", "-std=c99", *sources)
    assert [result > 0 for result in found] == [True, True, False]
