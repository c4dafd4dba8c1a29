"""The C has nothing that a reviewer would query: no idle term, store, arm or status."""

import re

import numpy as np
import pytest

import etmgen
from tests.support import design_of
from tests.support.compiling import STRICT, tool
from tests.support.corpus import CORPUS, IN_INTEGERS
from tests.support.integer_board import FAULT, Board
from tests.support.integer_loops import PI, changed

# A local variable or one of its entries, but no field, macro or function.
LOCAL = r"(?<![\w>.])[a-z]\w*(?:\[\d+\])?(?![\w(\[])"
ZERO = r"0(?:\.0f)?"


@pytest.fixture(scope="module")
def designs():
    return {name: design_of(spec) for name, spec in CORPUS.items()}


@pytest.fixture(scope="module")
def folder(designs, tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for design in designs.values():
        etmgen.write_code(design, folder)
    return folder


@pytest.fixture(scope="module")
def sources(folder):
    """Each on one line, without comments."""
    found = {}
    for path in sorted(folder.glob("*.c")):
        text = re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.S)
        found[path.name] = " ".join(text.split())
    assert len(found) > len(CORPUS)
    return found


def matches(pattern, sources):
    return [
        (name, each[0]) for name, text in sources.items() for each in re.finditer(pattern, text)
    ]


@pytest.mark.parametrize(
    ("compiler", "flags"),
    [
        ("gcc", "-c -Os -Wduplicated-branches -Wduplicated-cond -Wlogical-op"),
        ("clang", "-fsyntax-only -Wunreachable-code -Wconditional-uninitialized"),
    ],
)
def test_no_compiler_has_a_doubt(folder, sources, compiler, flags):
    tool(compiler, "-std=c99", *STRICT, *flags.split(), *sources, folder=folder)


def test_a_constant_macro_takes_an_unsuffixed_constant(sources):
    """C99 7.18.4. A minus sign is an operator, and so no part of a constant."""
    assert matches(r"INT\d+_C\(", sources)
    assert not matches(r"INT\d+_C\((?!(?:\d+|0x[\dA-F]+)\))[^)]*\)", sources)


def test_no_two_arms_end_alike(sources):
    assert not matches(r"[;{}] ([^;{}]+;) \} else \{[^{}]* \1 \}", sources)


def test_no_status_is_tested_or_set_again_just_after_it_is_set(sources):
    assert not matches(r"status = [A-Z_\d]+; (?:if \(status ==|status =)", sources)
    assert not matches(r"bool (\w+) = false;[^{}]* \1 = true;", sources)


def test_no_term_is_always_zero(sources):
    assert not matches(rf"(?:[-+*]|>>) {ZERO}[ ;),]", sources)
    for name, text in sources.items():
        values = {}
        for variable, value in re.findall(rf"(?<!for \(int )({LOCAL}) = ([^;]+);", text):
            values.setdefault(variable, []).append(value)
        zeros = [v for v in values if all(re.fullmatch(ZERO, x) for x in values[v])]
        for variable in map(re.escape, zeros):
            in_a_sum = rf"[-+*] ?(?:\(int32_t\))?{variable}|(?<![\w>]){variable} [-+*] "
            assert not matches(in_a_sum, {name: text})


def test_every_entry_that_is_read_was_written(sources):
    """Leaving out an entry must not leave its reader behind."""
    for name, text in sources.items():
        for array in set(re.findall(r"[;{] (?:int\d+_t|float) (\w+)\[\w+\];", text)):
            written = set(re.findall(rf"(?<![\w>]){array}\[(\w+)\] =", text))
            used = set(re.findall(rf"(?<![\w>]){array}\[(\d+)\]", text))
            assert not written or "i" in written or used <= written, (name, array)


@pytest.mark.parametrize(
    "name", ["apart", "predicted_idle", "unchecked", "observed", "float_apart"]
)
def test_the_simpler_c_verifies(designs, folder, name):
    verdict = etmgen.verify_design(designs[name], folder)
    assert verdict, verdict
    assert name not in IN_INTEGERS or verdict["exact"].passed


@pytest.mark.parametrize(("most", "can_fault"), [(32767, False), (32766, True)])
def test_a_fault_is_documented_only_if_a_sample_gives_one(tmp_path, most, can_fault):
    plant = {"sample_range": [[-1, most / 32768]]}
    board = Board(changed(PI, plant=plant, target={"counts": {"samples": 2**-15}}), tmp_path)
    board.call("init")
    ends = np.array([[-32768], [0], [32767]]) * board.per_sample
    assert any(board.step(y)[0] == FAULT for y in ends) == can_fault
    assert ("_FAULT" in (tmp_path / "loop.c").read_text()) == can_fault
    assert ("LOOP_FAULT = 2 /* Never returned" in board.header) != can_fault
    assert ("bad sample" in board.header.split("#ifndef")[1].lower()) == can_fault


def test_a_sample_that_take_over_does_not_need_gives_no_warning(tmp_path):
    """At this step, Tustin's method makes an integrator with no direct term of it."""
    spec = CORPUS["unchecked"] | {"controller": {"num": [-0.002, 0.2], "den": [1, 0]}}
    etmgen.write_code(design_of(spec), tmp_path)
    tool("gcc", "-std=c99", *STRICT, "-c", "unchecked.c", folder=tmp_path)


def test_only_a_receiver_in_floats_documents_a_fault(folder, sources):
    for name, can_fault in (("radio", False), ("nodes", False), ("float_radio", True)):
        header = (folder / f"{name}_receiver.h").read_text()
        comment = re.search(r"(.*)\n.*_LINK_FAULT = 3", header)[1]
        assert ("Never returned" in comment) != can_fault
        assert ("_LINK_FAULT" in sources[f"{name}_receiver.c"]) == can_fault
