"""The macros for a timer and for a CAN driver, as a compiler sees them."""

import re

import pytest

import etmgen
from tests.support import design_of
from tests.support.compiling import STRICT, tool
from tests.support.links import designed, servo

SLOW = {"plant": {"A": -1e-6, "B": 1e-6}, "controller": {"poles": -1e-5}, "lyapunov": None}


def assert_holds(folder, header, condition, compiler=("gcc",)):
    (folder / "use.c").write_text(f'#include "{header}"\nchar holds[({condition}) ? 1 : -1];\n')
    tool(*compiler, *STRICT, "-fsyntax-only", "use.c", folder=folder)


@pytest.mark.parametrize(("step", "microseconds"), [("9 ms", 9000), (4294.967295, 2**32 - 1)])
def test_the_step_in_microseconds_does_not_overflow_an_avrs_int(tmp_path, step, microseconds):
    etmgen.write_code(
        design_of(**SLOW if microseconds > 9000 else {}, target={"step": step}), tmp_path
    )
    macro = "TABUADA_STEP_MICROSECONDS"
    condition = f"{macro} == {microseconds}ULL && sizeof({macro}) == 4"
    assert_holds(tmp_path, "tabuada.h", condition, ("avr-gcc", "-mmcu=atmega328p"))


@pytest.mark.parametrize(
    ("sections", "step", "words"), [({}, "48 kHz", "be whole"), (SLOW, 4294.967296, "fit 32 bits")]
)
def test_a_step_that_it_cannot_hold_is_not_rounded(tmp_path, sections, step, words):
    header = etmgen.write_code(design_of(**sections, target={"step": step}), tmp_path)[
        0
    ].read_text()
    assert "#define TABUADA_STEP_MICROSECONDS" not in header
    assert f"no TABUADA_STEP_MICROSECONDS: it would not {words}" in header


@pytest.mark.parametrize(
    ("spec", "frame", "identifiers"),
    [
        (servo("input"), 5, {"CAN_ID": 0x100}),
        (servo("prediction", can_id="0x7FF"), 12, {"CAN_ID": 0x7FF}),
        (servo("nodes", can_id="0x20"), 6, {"CAN_ID_SHAFT": 0x20, "CAN_ID_TACHO": 0x21}),
        (
            servo("nodes", nodes={"can_id": ["x1"], "ny": ["x2"]}),
            6,
            {"CAN_ID_CAN_ID": 0x100, "CAN_ID_NY_": 0x101},
        ),
    ],
)
def test_the_header_and_the_dbc_file_have_the_same_frames(tmp_path, spec, frame, identifiers):
    etmgen.write_code(designed(spec), tmp_path)
    macros = identifiers | {"FRAME_BYTES": frame}
    condition = " && ".join(f"SERVO_{macro} == {value}" for macro, value in macros.items())
    assert_holds(tmp_path, "servo_receiver.h", condition)
    frames = re.findall(r"^BO_ (\d+) \w+: (\d+)", (tmp_path / "servo.dbc").read_text(), re.M)
    assert frames == [(str(identifier), str(frame)) for identifier in identifiers.values()]
