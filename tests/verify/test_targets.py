"""`verify --target`: the machine code of the 32-bit processors, and the figures taken of it."""

import json
import re
import sys

import pytest

import etmgen
from benchmarks import instructions
from etmgen.targets import PROCESSORS
from etmgen.verify import cross
from etmgen.verify.unicorn_machine import UnicornMachine
from tests.support import ROOT, assert_verifies, design_of, require
from tests.support.real_loops import FEATURES, with_everything_happening, with_features

SPEC = ROOT / "examples/tabuada.yaml"
CORES = ("cortex-m0plus", "cortex-m4f", "rv32imac")
SHORT = {"duration": 1, "initial": [[10, 0], [0, 1]]}


def gcc_for(target):
    return require(PROCESSORS[target].family.gcc_names[-1])


@pytest.mark.parametrize("compiler", ["gcc", "zig"])
@pytest.mark.parametrize("target", CORES)
def test_the_papers_example(run, monkeypatch, target, compiler):
    if compiler == "gcc":
        gcc_for(target)
    else:
        monkeypatch.setattr(cross.shutil, "which", lambda name: None)
    result = run("verify", SPEC, "--target", target, "--json")
    record = json.loads(result.stdout)
    cost = record["footprint"]
    assert result.exit_code == 0 and record["passed"] and compiler in record["coverage"][0]
    assert cost["multiply_adds"] < cost["mean_instructions"] <= cost["worst_instructions"]
    assert cost["worst_cycles"] is cost["mean_cycles"] is None
    assert cost["ram_bytes"] == 12 and (cost["library_bytes"] > 500) == (target != "cortex-m4f")


@pytest.mark.parametrize(("seed", "target"), list(enumerate(CORES, 3)))
@pytest.mark.slow
@pytest.mark.one_case_in(2)
def test_every_feature_in_both_precisions(seed, target):
    spec = with_everything_happening(with_features(seed, FEATURES, 2))
    assert_verifies(design_of(spec), target=target)


@pytest.mark.parametrize(
    ("target", "body", "count", "stack"),
    [
        (
            "cortex-m0plus",
            "push {r4, lr}; movs r4, #5; 1: subs r4, #1; bne 1b; pop {r4, pc}",
            13,
            8,
        ),
        ("cortex-m4f", "cmp r0, r0; it ne; addne.w r0, #300; vadd.f32 s0, s0, s0; bx lr", 5, 0),
        (
            "rv32imac",
            "addi sp, sp, -48; li a0, 0x12345678; j 1f; nop; 1: addi sp, sp, 48; ret",
            6,
            48,
        ),
    ],
)
def test_counts_of_known_machine_code(tmp_path, target, body, count, stack):
    gcc_for(target)
    syntax = "" if target == "rv32imac" else ".syntax unified; "
    (tmp_path / "f.c").write_text(
        f'__attribute__((naked)) void f(void) {{ asm("{syntax}{body}"); }}'
    )
    compiler = cross.CrossCompiler(PROCESSORS[target], [], tmp_path)
    image = compiler.link([compiler.compile(tmp_path / "f.c")], ["f"])
    machine = UnicornMachine(PROCESSORS[target], image)
    assert (machine.count("f", [], 100), machine.stack_bytes()) == ((count, None), stack)


@pytest.mark.parametrize("target", CORES)
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ('for (;;) { __asm__ volatile("nop"); }', "hangs: still at 0x\\w+ in tabuada_step"),
        ("*(volatile int *)0x50000000 = 1;", "faults near 0x\\w+ in tabuada_step"),
    ],
)
def test_a_hung_or_faulting_image(tmp_path, target, damage, words):
    design = design_of(scenario=SHORT)
    source = etmgen.write_code(design, tmp_path)[1]
    source.write_text(source.read_text().replace("    u[0] =", f"{damage} u[0] ="))
    verdict = etmgen.verify_design(design, tmp_path, target=target)
    assert not verdict and re.search(words, verdict["machine"].detail), verdict


def test_code_for_another_processor_faults():
    gcc_for("cortex-m0plus")
    flags = ["-mcpu=cortex-m4", "-mfloat-abi=softfp", "-mfpu=fpv4-sp-d16"]
    verdict = etmgen.verify_design(design_of(scenario=SHORT), flags=flags, target="cortex-m0plus")
    assert "faults" in verdict["machine"].detail


def test_a_wrong_constant_fails_on_the_target(tmp_path):
    design = design_of(scenario=SHORT)
    source = etmgen.write_code(design, tmp_path)[1]
    source.write_text(source.read_text().replace("4.0f", "4.01f"))
    assert etmgen.verify_design(design, tmp_path, target="cortex-m4f")["agreement"].passed is False


def test_missing_tools_are_named(run, monkeypatch):
    monkeypatch.setattr(cross.shutil, "which", lambda name: None)
    monkeypatch.setattr(cross, "zig_compiler", list)
    result = run("verify", SPEC, "--target", "rv32imac")
    assert result.exit_code == 2 and "pip install ziglang" in result.stderr
    monkeypatch.setitem(sys.modules, "etmgen.verify.emulated", None)
    assert "pip install unicorn" in run("verify", SPEC, "--target", "rv32imac").stderr


@pytest.mark.parametrize(
    ("spec", "share"), [(etmgen.load_spec(SPEC), 0.9), (instructions.dense_spec(), 0.6)]
)
def test_fewer_instructions_than_the_rule_by_hand(spec, share):
    gcc_for("cortex-m4f")
    design = etmgen.make_design(spec.changed("scenario", duration=1))
    ours = instructions.ours(design, "cortex-m4f").worst_instructions
    assert ours <= share * instructions.by_hand(design, "cortex-m4f")
