"""Everything that quotes or checks a guarantee reads the one claim."""

import json
import math
import re
from dataclasses import replace

import pytest

import etmgen
from etmgen.design.claims import wording
from etmgen.design.claims.guarantee import Condition
from etmgen.design.record import record_json
from etmgen.report.summary import design_summary
from tests.support import PAPER, ROOT, design_of, model_of
from tests.support.printed import Printed

DOUBLE_INTEGRATOR = {
    "name": "cart",
    "plant": {"A": [[0, 1], [0, 0]], "B": [[0], [1]], "states": {"x": "m", "v": "m/s"}},
    "controller": {"poles": [-2, -3]},
    "trigger": {"tolerance": 0.01},
    "target": {"step": 0.01},
}
DEADBAND = DOUBLE_INTEGRATOR | {"trigger": {"rule": "deadband", "tolerance": 0.01}}
UNCERTAIN = DOUBLE_INTEGRATOR | {"uncertain": {"input_gain": "10%"}}
NOISY = DOUBLE_INTEGRATOR | {"scenario": {"noise": 0.05, "duration": 5}}


def change_claim(monkeypatch, design, number, change):
    original = wording._BY_METHOD[design.method]

    def changed(design):
        found = original(design)
        claims = [change(each) if each.number == number else each for each in found.guarantees]
        return replace(found, guarantees=claims)

    monkeypatch.setitem(wording._BY_METHOD, design.method, changed)


def entry_of(design, number):
    entries = json.loads(record_json(design))["guarantees"]
    return next(each for each in entries if each["number"] == number)


def summary_and_header(design, folder):
    header = etmgen.write_code(design, folder)[0].read_text().replace("\n *", " ")
    return [" ".join(text.split()) for text in (design_summary(design), header)]


def test_all_follow_a_faster_decay(monkeypatch, tmp_path):
    design = design_of()
    assert etmgen.verify_design(design)["envelope"].passed

    def faster(claim):
        return replace(claim, envelope=replace(claim.envelope, rate=20 * math.log(2) + 1e-6))

    change_claim(monkeypatch, design, "G1", faster)
    assert "V <= V(0) exp(-13.86 t)" in Printed(design).claim("G1")
    for text in summary_and_header(design, tmp_path):
        assert "the bound on the error halves every 0.1 s (G1 decay, proved)" in text
    assert {"name": "rate", "value": 13.86, "unit": "1/s"} in entry_of(design, "G1")["figures"]
    failed = [each.name for each in etmgen.verify_design(design).checks if each.passed is False]
    assert failed == ["envelope"]


def test_all_follow_a_narrower_band(monkeypatch, tmp_path):
    design = design_of(DEADBAND)
    assert etmgen.verify_design(design)

    def narrower(claim):
        return replace(claim, distances=0 * claim.distances + 1.225e-4)

    change_claim(monkeypatch, design, "G17", narrower)
    assert "x stays within 0.000123" in Printed(design).claim("G17")
    for text in summary_and_header(design, tmp_path):
        assert "x stays within about 0.000123 m" in text
    figure = {"name": "distance of x", "value": 0.000123, "unit": "m"}
    assert figure in entry_of(design, "G17")["figures"]
    assert etmgen.verify_design(design)["envelope"].passed is False


@pytest.mark.parametrize(
    ("spec", "number", "change", "check"),
    [
        (NOISY, "G7", lambda claim: replace(claim, per_noise=claim.per_noise / 1000), "pushes"),
        (
            UNCERTAIN,
            "G15",
            lambda claim: replace(claim, envelope=replace(claim.envelope, level=-1.0)),
            "cost",
        ),
    ],
)
def test_only_the_changed_claims_check_fails(monkeypatch, spec, number, change, check):
    design = design_of(spec)
    assert etmgen.verify_design(design)
    change_claim(monkeypatch, design, number, change)
    failed = [each.name for each in etmgen.verify_design(design).checks if each.passed is False]
    assert failed == [check]


def test_a_clamped_run_is_excused_only_by_the_claims_condition(monkeypatch):
    design = design_of(plant=PAPER["plant"] | {"input_limits": 2})
    trace = etmgen.run_loop(etmgen.ReferenceController(design), model_of(design), [10, 0], 2)
    assert Condition.UNCLAMPED.value in entry_of(design, "G1")["conditions"]
    assert etmgen.check_trace(design, trace)["envelope"].passed is None
    change_claim(monkeypatch, design, "G1", lambda claim: replace(claim, conditions=()))
    assert entry_of(design, "G1")["conditions"] == []
    assert etmgen.check_trace(design, trace)["envelope"].passed is False


@pytest.mark.parametrize("example", ["cart_pendulum", "cubic", "joint", "oven", "link/kiln"])
def test_each_figure_of_the_record_is_in_its_statement(example):
    spec = etmgen.load_spec(ROOT / f"examples/{example}.yaml")
    if example in ("cart_pendulum", "oven"):
        spec = spec.changed("trigger", rule="dynamic", memory=0.0, lead=None)
    entries = json.loads(record_json(etmgen.make_design(spec)))["guarantees"]
    assert any(entry["figures"] for entry in entries)
    for entry in entries:
        numbers = re.findall(r"\d[\d,]*(?:\.\d+)?(?:e[+-]\d+)?", entry["statement"])
        printed = {float(number.replace(",", "")) for number in numbers}
        assert {abs(figure["value"]) for figure in entry["figures"]} <= printed, entry
        assert len({figure["name"] for figure in entry["figures"]}) == len(entry["figures"])
