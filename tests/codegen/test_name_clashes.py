"""The generated names, beside other people's headers and beside each other."""

import subprocess

import pytest

import etmgen
from etmgen.spec.names import name_notes
from tests.support import PAPER, design_of, require
from tests.support.compiling import STRICT, tool

CORE = "/usr/share/arduino/hardware/arduino/avr"
GLIBC = ["gcc", "-xc", "-D_GNU_SOURCE"]
NEWLIB = ["arm-none-eabi-gcc", "-xc"]
UNO = ["avr-g++", "-xc++", "-Os", "-mmcu=atmega328p", "-DF_CPU=16000000", "-DDECIMAL_DIG=9"]
UNO += [f"-I{CORE}/variants/standard", f"-I{CORE}/cores/arduino"]


@pytest.mark.parametrize(
    ("name", "compiler", "header", "use"),
    [
        ("error", GLIBC, "errno.h", ""),
        ("stack", GLIBC, "signal.h", ""),
        ("speed", GLIBC, "termios.h", ""),
        ("sem", GLIBC, "semaphore.h", ""),
        ("sched", GLIBC, "pthread.h", ""),
        ("sigset", NEWLIB, "signal.h", ""),
        ("Stream", UNO, "Stream.h", "Stream *port;"),
        ("binary", UNO, "binary.h", "int five = B101;"),
    ],
)
def test_a_name_that_does_not_compile_has_a_note_and_its_advice_works(
    tmp_path, name, compiler, header, use
):
    for each, clashes in ((name, True), (f"{name}_loop", False)):
        etmgen.write_code(design_of(name=each), tmp_path / each)
        command = [require(compiler[0]), f"-I{tmp_path / each}", *compiler[1:], "-fsyntax-only"]
        text = f'#include <{header}>\n#include "{each}.h"\n{each}_t ctl; {use}\n'
        result = subprocess.run([*command, "-"], input=text, text=True, capture_output=True)
        assert (result.returncode != 0) == bool(name_notes(each)) == clashes, result.stderr
    assert f"{name}_loop" in name_notes(name)[0]


def test_case_matters_to_a_type_but_not_to_a_file():
    assert not name_notes("Error") and "Arduino" in name_notes("STREAM")[0]


@pytest.mark.parametrize(
    "names",
    [["nx", "step_seconds"], ["hold", "x_limit"], ["h", "nr"], ["can_id", "step_microseconds"]],
)
def test_signals_may_be_named_like_the_fixed_macros(tmp_path, names):
    design = design_of(
        plant=PAPER["plant"] | {"states": names, "inputs": names[:1]},
        controller=PAPER["controller"] | {"setpoint": names[:1]},
    )
    etmgen.write_code(design, tmp_path)
    tool("gcc", *STRICT, "-fsyntax-only", "tabuada.c", folder=tmp_path)
