"""`verify` passes the C that corrects its rule for a reported loss, and fails C that does not."""

import pytest

import etmgen
from tests.step.test_deliveries import LAG, acknowledged
from tests.support import assert_verifies
from tests.support.compensators import changed
from tests.support.links import designed

SPECS = {
    "memory": LAG,
    "int16": changed(LAG, target={"precision": "int16"}),
    "node": changed(LAG, link={"sends": "measurement"}),
    "int16 node": changed(LAG, link={"sends": "measurement"}, target={"precision": "int16"}),
    "eta": acknowledged("input", rule="dynamic"),
    "int16 eta": acknowledged("input", "int16", rule="dynamic"),
    "predicted eta": acknowledged("prediction", rule="dynamic"),
    "node's eta": acknowledged("nodes", rule="dynamic"),
}
slow = pytest.mark.slow


def design_of(name):
    return designed(changed(SPECS[name], scenario={"duration": 1, "noise": 0.05}))


@pytest.mark.parametrize(
    "name", [name if name == "memory" else pytest.param(name, marks=slow) for name in SPECS]
)
def test_the_generated_c_passes(name):
    assert_verifies(design_of(name))


REMOVED = "if (ctl->was_forced) {\n        ", "if (ctl->was_forced) {\n        if (0) "


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("memory", *REMOVED, "the filtered w differs"),
        pytest.param("node", *REMOVED, "another filtered error", marks=slow),
        ("eta", *REMOVED, "eta differs"),
        pytest.param("int16", *REMOVED, "the filtered w differs", marks=slow),
        pytest.param("int16 node", *REMOVED, "another filtered error", marks=slow),
        pytest.param("node's eta", *REMOVED, "another eta", marks=slow),
        pytest.param(
            "memory",
            "lowest[0] = -",
            "ctl->arrived[0] = ctl->u_held[0]; lowest[0] = -",
            "the filtered w differs",
            marks=slow,
        ),
        pytest.param("memory", "lowest[0] = -", "lowest[0] = -2 * ", "the filtered w", marks=slow),
        pytest.param("memory", "if (ctl->knows_arrived)", "if (1)", "the filtered w", marks=slow),
        pytest.param("eta", "if (ctl->has_updated)", "if (1)", "eta differs", marks=slow),
    ],
)
@pytest.mark.one_case_in(2)
def test_an_edit_is_caught(tmp_path, name, old, new, words):
    design = design_of(name)
    etmgen.write_code(design, tmp_path)
    sources = [path for path in tmp_path.glob("*.c") if old in path.read_text()]
    assert sources
    for source in sources:
        source.write_text(source.read_text().replace(old, new))
    verdict = etmgen.verify_design(design, tmp_path)
    assert any(words in check.detail for check in verdict.checks if check.passed is False), verdict
