"""`verify --target atmega328p`: real cycles, little memory, and no 64-bit double."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

import etmgen
from etmgen import compiler
from etmgen.report.verification import verification_summary
from etmgen.targets import PROCESSORS
from etmgen.verify import avr_machine, cross
from etmgen.verify.machine import MachineFault
from tests.support import ROOT, assert_verifies, design_of, require_tools_of, write_spec
from tests.support.real_loops import FEATURES, with_everything_happening, with_features

TARGET = "atmega328p"
AVR = PROCESSORS[TARGET]
SPEC = ROOT / "examples/tabuada.yaml"
IN_FLASH = "static const char big[32000] __attribute__((progmem)) = {1};"
SHORT = {"duration": 1, "initial": [[10, 0], [0, 1]]}


@pytest.fixture(autouse=True)
def tools_and_short_runs(monkeypatch):
    require_tools_of(TARGET)
    monkeypatch.setattr("etmgen.verify.run._MOST_EMULATED_INSTRUCTIONS", 30_000_000)


def machine_with(folder, source, *roots):
    (folder / "f.c").write_text(source)
    tools = cross.CrossCompiler(AVR, [], folder)
    return avr_machine.AvrMachine(AVR, tools.link([tools.compile(folder / "f.c")], roots))


def in_assembly(lines):
    return '__attribute__((naked)) void f(void) { asm("' + "\\n".join(lines) + '"); }'


def verdict_after(folder, old, new):
    design = design_of(scenario=SHORT)
    source = etmgen.write_code(design, folder)[1]
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    return etmgen.verify_design(design, folder, target=TARGET)


def test_the_papers_example_without_unicorn():
    program = "import sys; sys.modules['unicorn'] = None; from etmgen.cli import main; main()"
    words = [sys.executable, "-c", program, "verify", SPEC, "--target", TARGET, "--json"]
    record = json.loads(subprocess.run(words, cwd=ROOT, capture_output=True, check=True).stdout)
    cost = record["footprint"]
    assert record["passed"] and cost["counted_steps"] == 1000 + 16 * 400
    # Every instruction takes from one to four cycles, and a return takes four.
    for figure in ("worst", "mean"):
        assert 1 < cost[f"{figure}_cycles"] / cost[f"{figure}_instructions"] < 4
    assert cost["mean_cycles"] < cost["worst_cycles"]
    assert cost["ram_bytes"] == 4 + 4 + 1 and cost["library_bytes"] > 500


def test_every_feature():
    spec = with_everything_happening(with_features(4, FEATURES, 2))
    assert_verifies(design_of(spec), target=TARGET)


# Each line with how often it runs, and its cycles in all by the AVR instruction set manual.
BY_HAND = [
    ("push r16", 1, 2),
    ("ldi r16, 5", 1, 1),
    ("1: mul r16, r16", 5, 5 * 2),
    ("dec r16", 5, 5 * 1),
    ("brne 1b", 5, 4 * 2 + 1),
    ("clr r1", 1, 1),
    ("movw r30, r24", 1, 1),
    ("ldd r0, Z+1", 1, 2),
    ("st Z, r0", 1, 2),
    ("lpm", 1, 3),
    ("adiw r24, 1", 1, 2),
    ("sbrc r1, 0", 1, 3),
    ("lds r0, 0x200", 0, 0),
    ("rcall 2f", 1, 3),
    ("call 2f", 1, 4),
    ("pop r16", 1, 2),
    ("2: ret", 3, 3 * 4),
]


def test_cycles_of_a_routine_counted_by_hand(tmp_path):
    lines, runs, cycles = zip(*BY_HAND, strict=True)
    machine = machine_with(
        tmp_path, in_assembly(lines) + 'void g(void) { f(); asm("nop"); }', "f", "g"
    )
    pair = np.array([[1, 2]], np.uint8)
    assert machine.count("f", [pair], 100) == (sum(runs), sum(cycles)) == (30, 62)
    assert pair.tolist() == [[2, 2]] and machine.stack_bytes() == 2 + 1 + 2
    # The same when it is only watched, inside a caller.
    assert machine.call_for_runs("g", [pair.repeat(2, 0)], 100, "f") == [(30, 62)] * 2


@pytest.mark.parametrize("skip", ["cpse r1, r1", "sbrc r1, 0", "sbic 0x1e, 0"])
def test_a_skip_over_adiw_skips_nothing_else(tmp_path, skip):
    """simavr 1.6 alone would skip the store too."""
    lines = ["movw r30, r24", skip, "adiw r30, 15", "st Z, r1", "ret"]
    machine, value = machine_with(tmp_path, in_assembly(lines), "f"), np.ones(1, np.uint8)
    assert machine.count("f", [value], 100) == (4, 1 + 2 + 2 + 4) and value == 0


def test_a_stack_frame_across_a_page_and_one_that_is_too_large(tmp_path):
    frame = ["in r30, 0x3d", "in r31, 0x3e", "movw r26, r30", "sbiw r30, 60"]
    frame += ["out 0x3e, r31", "out 0x3d, r30", "out 0x3e, r27", "out 0x3d, r26", "ret"]
    machine = machine_with(tmp_path, in_assembly(frame), "f")
    for size in (250, 2048 - 62):
        machine.count("f", [np.zeros(size, np.uint8)], 100)
        assert machine.stack_bytes() == 2 + 60
    with pytest.raises(MachineFault, match="does not fit: the stack runs out"):
        machine.count("f", [np.zeros(2048 - 61, np.uint8)], 100)


def test_a_wrong_constant_fails_and_is_still_counted(tmp_path):
    verdict = verdict_after(tmp_path, "4.0f", "4.01f")
    assert verdict["agreement"].passed is False
    assert f"cycles        worst {verdict.footprint.worst_cycles:,}" in verification_summary(
        "", verdict
    )


def test_c_that_needs_an_int_of_32_bits_fails_only_here(tmp_path):
    damage = "volatile unsigned side = 256; u[0] = (side * side == 0) +"
    assert verdict_after(tmp_path, "u[0] =", damage)["agreement"].passed is False
    assert etmgen.verify_design(design_of(scenario=SHORT), tmp_path)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ('for (;;) { __asm__ volatile("nop"); }', r"hangs: still at 0x\w+ in tabuada_step"),
        ("*(volatile char *)0xF000 = 1;", r"faults near 0x\w+ in tabuada_step: an invalid"),
        ("((void (*)(void))0x3F00)();", r"faults near 0x\w+ in tabuada_step: a jump"),
        ("volatile char big[2040]; big[0] = 1;", "does not fit: the stack runs out"),
        ("static volatile char big[2040]; big[0] = 1;", r"fit: .* take 2,0\d\d bytes of RAM"),
        ("static const char big[3000] = {1}; *u = big[(int)*x];", "fit: .* 3,000 bytes of RAM"),
        (f"{IN_FLASH} *u = big[(int)*x];", r"fit: .* needs 3\d,\d+ bytes of flash"),
    ],
)
def test_an_image_that_hangs_faults_or_does_not_fit(tmp_path, damage, words):
    verdict = verdict_after(
        tmp_path, "    u[0] =", f"{damage} u[0] {'+=' if '*u' in damage else '='}"
    )
    assert not verdict and re.search(words, verdict["machine"].detail), verdict


def test_constant_tables_count_as_ram(tmp_path):
    table = "static const char table[100] = {1}; volatile char at = 0; at = table[at]; u[0] ="
    verdict = verdict_after(tmp_path, "u[0] =", table)
    assert verdict and verdict.footprint.ram_bytes == 9 + 100


def test_float64_is_refused(run):
    spec = write_spec(target={"step": 0.01, "precision": "float64"})
    result = run("verify", spec, "--target", TARGET)
    assert result.exit_code == 2 and "atmega328p has no float64" in result.stderr


def test_missing_tools_are_named(run, monkeypatch):
    def refusal():
        result = run("verify", SPEC, "--target", TARGET)
        assert result.exit_code == 2
        return result.stderr

    monkeypatch.setattr(avr_machine, "_library", avr_machine._library.__wrapped__)
    monkeypatch.setenv("CFLAGS", "-nostdinc")
    assert "libsimavr-dev" in refusal()
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr(compiler, "_CANDIDATES", ("no-such-cc",))
    monkeypatch.setattr(compiler, "zig_compiler", list)
    assert "no C compiler was found" in refusal()
    monkeypatch.setattr(cross.shutil, "which", lambda name: None)
    assert "install avr-gcc" in (words := refusal()) and "zig" not in words


FOLLOWER = """
#include <avr/interrupt.h>
volatile unsigned char offset = 7;
ISR(ADC_vect) { OCR2A = ADC / 4 + offset; ADCSRA |= 1 << ADSC; }
int main(void)
{
    ADMUX = 1 << REFS0 | 2;
    ADCSRA = 1 << ADEN | 1 << ADSC | 1 << ADIE | 7;
    sei();
    for (;;) {}
}
"""


def test_a_whole_program_reads_the_adc_and_sets_a_duty_cycle(tmp_path):
    (tmp_path / "main.c").write_text(FOLLOWER)
    subprocess.run(["avr-gcc", "-mmcu=atmega328p", "-Os", "main.c"], cwd=tmp_path, check=True)
    machine = avr_machine.AvrMachine(AVR, cross.Image.read(tmp_path / "a.out", AVR.family))
    for millisecond, volts in enumerate((1, 4), 1):
        machine.set_analog(2, volts)
        machine.run_until(millisecond * avr_machine.HERTZ // 1000)
        assert machine.read(0xB3)[0] == int(volts / 5 * 256) + 7  # OCR2A
