"""Each check of `verify` must be able to fail."""

import re
import shutil

import pytest

import etmgen
from tests.support import PAPER, PAPER_STATES, ROOT, design_of, model_of
from tests.support.real_loops import FEATURES, with_everything_happening, with_features


def sixty_runs(**sections):
    scenario = {"initial": PAPER_STATES, "duration": 10}
    return design_of(target={"step": 0.1}, scenario=scenario, **sections)


def test_the_late_euler_port_loses_the_guarantee(tmp_path):
    design = sixty_runs()
    source = etmgen.write_code(design, tmp_path)[1]
    shutil.copy(ROOT / "tests/data/late_euler.c", source)
    verdict = etmgen.verify_design(design, tmp_path)
    assert verdict["envelope"].passed is verdict["agreement"].passed is False
    assert float(verdict["envelope"].detail.split()[2]) == pytest.approx(5.9, abs=0.1)


@pytest.mark.parametrize(
    ("rule", "old", "new", "check", "words"),
    [
        ("dynamic", "x[0] - 4.0f", "x[0] + 4.0f", "envelope", "times its bound"),
        ("dynamic", "x[0] - 4.0f", "x[0] - 4.001f", "agreement", "u is not the feedback"),
        ("dynamic", "fresh + effect", "fresh - effect", "envelope", "times"),
        ("dynamic", "leaked + fresh", "leaked + held", "eta", "eta is -"),
        ("dynamic", "rho * ctl->eta", "ctl->eta", "agreement", "eta differs"),
        ("dynamic", "rows[1] * rows[1]", "1.01f * rows[1] * rows[1]", "agreement", "eta differs"),
        ("dynamic", "-weight * held", "-held", "agreement", "holds where"),
        ("dynamic", "ctl->eta = 0.0f", "ctl->eta = 1.0f", "agreement", "starts at"),
        ("dynamic", "ctl->eta = 0.0f;", "", "agreement", "starts at"),
        ("dynamic", "ctl->u_held[0] = 0.0f;", "", "stress", "without an update"),
        ("dynamic", "ctl->must_update = true;", "", "stress", "at the start"),
        ("dynamic", "must_update = true", "must_update = false", "stress", "at the start"),
        ("dynamic", "= (status == TABUADA_FAULT)", "= false", "stress", "after a fault"),
        ("dynamic", "tabuada_bits(fresh) <", "0u <", "stress", "does not return FAULT"),
        (
            "dynamic",
            "u[0] = ctl->u_held[0]",
            "if (status) u[0] = ctl->u_held[0]",
            "agreement",
            "without an update",
        ),
        ("static", "held >= 0.0f", "false", "agreement", "updates where"),
        ("static", "tabuada_bits(fresh) <", "0u <", "stress", "does not return FAULT"),
        ("envelope", "rho_down * v;", "v;", "agreement", "limit on V differs"),
    ],
)
def test_an_edit_is_caught(tmp_path, rule, old, new, check, words):
    design = sixty_runs(trigger={"rule": rule})
    source = etmgen.write_code(design, tmp_path)[1]
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    verdict = etmgen.verify_design(design, tmp_path)
    assert not verdict
    assert verdict[check].passed is False and words in verdict[check].detail, verdict


def test_an_edited_step_in_the_header_is_caught(tmp_path):
    header = etmgen.write_code(design_of(), tmp_path)[0]
    header.write_text(header.read_text().replace("SECONDS 0.01f", "SECONDS 0.5f"))
    assert etmgen.verify_design(design_of(), tmp_path)["header"].passed is False


def test_a_plant_that_differs_fails_only_the_envelope():
    design = design_of()
    plant = etmgen.LinearPlant(design.A, 0.5 * design.B, design.step)
    trace = etmgen.run_loop(etmgen.CompiledController(design), plant, [10, 0], 10)
    assert [check.passed for check in etmgen.check_trace(design, trace).checks] == [
        False,
        True,
        True,
    ]


def test_no_envelope_is_checked_where_none_is_claimed():
    design = design_of(trigger={"lambda": 2})
    trace = etmgen.run_loop(etmgen.CompiledController(design), model_of(design), [10, 0], 10)
    verdict = etmgen.check_trace(design, trace)
    assert verdict and verdict["envelope"].passed is None


def real_loop():
    return design_of(with_everything_happening(with_features(0, FEATURES, 3, "dynamic", "float32")))


@pytest.mark.parametrize(
    ("pattern", "new", "check", "words"),
    [
        (r"= PLANT0_MAX_SILENCE_TICKS;", "= 99;", "heartbeat", "longest silence"),
        (r"most\[i\]\);", "5.0f);", "stress", "u is not the feedback"),
        (r"\(wanted\[\d\] > most\[\d\]\)", "false", "stress", "u is not the feedback"),
        (
            r"ctl->must_update \|\| plant0_differs",
            "true || plant0_differs",
            "stress",
            "repeats the held",
        ),
        (r"ctl->eta = 0.0f; /\* A cl", "/*", "stress", "eta differs"),
        (r"\+ allowance", "+ 3e4 * allowance", "envelope", "times its bound"),
        (r"\+ allowance", "+ 3e4 * allowance", "pushes", "times its bound"),
        (r"predict\(ctl, ahead", "predict(ctl, error", "agreement", "first at"),
        (r"ctl->load\[\d\] = new_load\[\d\];", "", "agreement", "estimator differs"),
        (r"ctl->has_prediction = true;", "", "agreement", "first at"),
        (r"ctl->has_prediction = false;", "", "agreement", "first at"),
        (
            r"(?=    /\* After a fault)",
            "if (status > 1) ctl->load[0] = 1;",
            "stress",
            "fault changes the estimator",
        ),
        (r"plant0_is_usable\(setpoint\[0\]\)", "false", "scenario", "refuses the setpoint"),
    ],
)
def test_an_edit_of_a_feature_is_caught(tmp_path, pattern, new, check, words):
    design = real_loop()
    source = etmgen.write_code(design, tmp_path)[1]
    edited, count = re.subn(pattern, new, source.read_text())
    assert count
    source.write_text(edited)
    verdict = etmgen.verify_design(design, tmp_path)
    assert verdict[check].passed is False and words in verdict[check].detail, verdict


def test_the_limits_check_can_fail():
    design = design_of(plant=PAPER["plant"] | {"input_limits": 2})
    unlimited = etmgen.ReferenceController(design_of())
    trace = etmgen.run_loop(unlimited, model_of(design), [10, 0], 1)
    assert "leaves its limits" in etmgen.check_trace(design, trace)["limits"].detail
