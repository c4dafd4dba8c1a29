"""int16 on an Arduino Uno: whole sketches, built by Arduino's tools and run in simavr."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import etmgen
from etmgen.targets import PROCESSORS
from etmgen.verify.avr_machine import HERTZ, AvrMachine
from etmgen.verify.cross import Image
from tests.support import ROOT, require, require_tools_of, write_spec
from tests.support.links import servo

UNO = PROCESSORS["atmega328p"]
EXAMPLE = ROOT / "examples/uno_heater"
# From the data sheet. A PWM signal on pin 3 would make simavr thirty times slower.
PORTB, TCCR2A, OCR2A, PWM_ON_PIN_11 = 0x25, 0xB0, 0xB3, 0x80

# The example's loop, typed again.
STEP, DELAY, ROOM, DEGREES_PER_COUNT = 0.1, 0.001, 20, 125 / 1024
SETPOINT = round(45 / DEGREES_PER_COUNT) * DEGREES_PER_COUNT
TICKS = 500


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Gives a sketch's image. All share one build folder, so Arduino's core is compiled once."""
    require_tools_of(UNO.name)
    folder = tmp_path_factory.mktemp("build")
    command = [require("arduino-builder"), "-tools", "/usr/bin", "-fqbn", "arduino:avr:uno"]
    command += [
        "-hardware",
        "/usr/share/arduino-builder",
        "-hardware",
        "/usr/share/arduino/hardware",
    ]
    # Debian's core for the Uno needs this macro, which its avr-gcc does not define for C++.
    command += ["-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9", "-build-path", folder]

    def built(sketch, *options):
        result = subprocess.run([*command, *options, sketch], capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return Image.read(folder / f"{sketch.name}.elf", UNO.family)

    return built


@pytest.fixture(scope="module")
def sketch(tmp_path_factory):
    folder = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("sketch") / EXAMPLE.name)
    etmgen.write_code(etmgen.make_design(etmgen.load_spec(folder / "heater.yaml")), folder)
    return folder / "uno_heater.ino"


@pytest.fixture(scope="module")
def image(build, sketch):
    return build(sketch)


def printed_bound(sketch):
    header = sketch.with_name("heater.h").read_text()
    return float(re.search(r"temperature stays within about (\S+) degC", header)[1])


class Board:
    def __init__(self, image):
        self._machine, self._ticks, self._power = AvrMachine(UNO, image), 0, 0.0

    def _power_at(self, seconds):
        self._machine.run_until(round(HERTZ * (self._ticks * STEP + seconds)))
        port, mode, duty = (self._machine.read(at)[0] for at in (PORTB, TCCR2A, OCR2A))
        return 100 * (duty / 255 if mode & PWM_ON_PIN_11 else port >> 3 & 1)

    def __call__(self, temperature):
        # The part's converter rounds to nearest. simavr's rounds down, and has 1023 steps.
        self._machine.set_analog(0, (round(temperature / DEGREES_PER_COUNT) + 0.5) * 5 / 1023)
        self._ticks += 1
        assert self._power_at(0.9 * DELAY) == self._power, "an update came early"
        self._power = self._power_at(1.2 * DELAY)
        return self._power


class EveryTick:
    """kp = 3 and ti = 8 s by Tustin's method, in doubles."""

    integral = last = 0.0

    def __call__(self, temperature):
        error = SETPOINT - temperature
        self.integral, self.last = self.integral + STEP * (error + self.last) / 2, error
        return 3 * (error + self.integral / 8)


def heat(controller, gain):
    """The temperatures and the powers, with a draught from half time."""
    temperature, power, rows = ROOM, 0.0, []
    for tick in range(TICKS):
        before, power = power, controller(temperature)
        rows.append((temperature, power))
        for acting, seconds in ((before, DELAY), (power, STEP - DELAY)):
            end = ROOM + 0.8 * gain * (acting - 10 * (tick >= TICKS / 2))
            temperature = end + (temperature - end) * np.exp(-seconds / 10)
    return np.array(rows).T


def distance_and_powers(image, gain):
    (ours, powers), (ideal, ideal_powers) = heat(Board(image), gain), heat(EveryTick(), gain)
    assert 0 < min(*powers, *ideal_powers) < max(*powers, *ideal_powers) < 100, "no bound applies"
    return abs(ours - ideal).max(), powers


@pytest.mark.parametrize("gain", [0.8, 1.2])
def test_the_heater_keeps_its_printed_bound_with_few_updates(image, sketch, gain):
    distance, powers = distance_and_powers(image, gain)
    assert distance <= printed_bound(sketch) <= 1
    assert np.count_nonzero(np.diff(powers)) < TICKS / 10


def test_a_loose_sensor_turns_the_heater_off_until_it_is_back(image):
    board = Board(image)
    powers = [board(degrees) for degrees in (30, 0, 124, 0, 0, *[30] * 12)]
    assert powers[0] == powers[1] == powers[2] > 0
    assert powers[3:6] == [0, 0, 0] and powers[-1] > 0


def test_the_heater_links_no_floating_point_and_no_division(image):
    assert [name for name in image.symbols if name.startswith("__") and "mul" in name]
    assert not [name for name in image.symbols if re.match(r"__(fp_|\w*sf|\w*div)", name)]


def test_a_wider_deadband_breaks_the_bound(build, sketch):
    source = sketch.with_name("heater.c")
    text = source.read_text()
    source.write_text(text.replace("<= width[0]", "<= 8 * width[0]"))
    try:
        assert distance_and_powers(build(sketch), 1.2)[0] > printed_bound(sketch)
    finally:
        source.write_text(text)


def test_the_generated_sketch_and_self_test_run(run, build, tmp_path):
    spec = EXAMPLE / "heater.yaml"
    assert run("design", spec, "-o", ".", "--library", "--self-test").exit_code == 0
    sketch = tmp_path / "library/heater/examples/heater_loop/heater_loop.ino"
    for file in tmp_path.glob("heater*.[ch]"):
        shutil.copy(file, sketch.parent)
    text = sketch.read_text().replace("INT16_MIN", "analogRead(A0)")
    text = text.replace("Serial.println(u[0])", "analogWrite(11, u[0])")
    # PORTB's first bit shows that the self-test has passed.
    text = text.replace("heater_init(&ctl);", "heater_init(&ctl); PORTB = !heater_self_test();")
    sketch.write_text('#include "heater_self_test.h"\n' + text)
    machine = AvrMachine(UNO, build(sketch))
    machine.set_analog(0, (82 + 0.5) * 5 / 1023)
    machine.run_until(HERTZ // 20)
    assert machine.read(PORTB)[0] == 1
    # The setpoint starts at the room's 164 counts. One tick of Tustin's PI, in counts of power:
    wanted = 3 * (1 + STEP / 2 / 8) * (164 - 82) * DEGREES_PER_COUNT * 255 / 100
    assert machine.read(OCR2A)[0] == round(wanted)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stem", "sends", "precision"),
    [("servo_tacho", "nodes", "int16"), ("servo_receiver", "prediction", "float32")],
)
def test_an_ends_sketch_passes_its_self_test_and_holds_no_other_end(
    run, build, tmp_path, stem, sends, precision
):
    spec = write_spec(**servo(sends, precision, loss=0.1), lyapunov={})
    assert run("design", spec, "-o", ".", "--library", "--self-test").exit_code == 0
    sketch = tmp_path / f"library/servo/examples/{stem}_loop/{stem}_loop.ino"
    for file in tmp_path.glob(f"{stem}_self_test.*"):
        shutil.copy(file, sketch.parent)
    text = sketch.read_text().replace("Serial.begin(115200);", f"PORTB = !{stem}_self_test();")
    sketch.write_text(f'#include "{stem}_self_test.h"\n{text}')
    image = build(sketch, "-libraries", tmp_path / "library")
    machine = AvrMachine(UNO, image)
    machine.run_until(HERTZ // 20)
    assert machine.read(PORTB)[0] == 1

    for source in tmp_path.glob("library/servo/src/*.c"):
        if source.stem != stem:
            source.unlink()
    assert build(sketch, "-libraries", tmp_path / "library").flash == image.flash
