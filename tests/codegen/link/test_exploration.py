"""Every short run of losses, repeats, swaps, restarts and drift keeps G18.

Sensors fail and recover too, for G19. See explore.c.
"""

import re
import subprocess
from pathlib import Path

import pytest

import etmgen
from etmgen.design.claims.wording import wording_of
from tests.support import ROOT, require
from tests.support.compensators import changed
from tests.support.links import BATTERY, designed, servo

FIGURES = {
    "HEARTBEAT": r"again within ([\d,]+) tick",
    "RESTART_TICKS": r"restarted in the (\d+) ticks",
    "AFTER_RESTART": r"takes up to ([\d,]+)\.",
    "MOST_LATE": r"more than (\d+) ticks? late",
    "TIMEOUT": r"more than ([\d,]+) ticks? in coming",
}
# So many messages pass first: none, a few, about half of the numbers, and up to their wrap.
STARTS = (0, 2, 5, 128, 200, 253, 255)
FAULT_TICKS = 2


def lossy(spec, repeats, **link):
    timing = {"max_fault_time": FAULT_TICKS * designed(spec).step}
    return changed(spec, trigger=timing, link={"loss": "20%", "repeats": repeats} | link)


def with_heartbeat(spec, ticks):
    return designed(changed(spec, trigger={"max_silence": ticks * designed(spec).step}))


def explorer(design, source, build, has_long_moves):
    """Compiles the ends in `source`, to be held against the figures that the design prints."""
    name = design.name
    claim = next(each.statement for each in wording_of(design).guarantees if each.number == "G18")
    macros = {key: re.search(text, claim)[1].replace(",", "") for key, text in FIGURES.items()}
    macros |= {
        "SENDER(x)": f"{name}##x",
        "RECEIVER(x)": f"{name}_receiver##x",
        "NUMBER": "int16_t" if design.counts else "float",
        "MESSAGE_BYTES": f"{name.upper()}_MESSAGE_BYTES",
        "SAMPLE(i)": f"((NUMBER)({500 if design.counts else 0.25} * (i)))",
        "HELD(rx, u)": "(rx).received" if design.link.sends == "measurement" else "(u)",
        "PREDICTS": int(design.link.sends == "prediction"),
        "BAD_SAMPLE": "INT16_MIN" if design.counts else "1e9f",
        "REPEATS": design.spec.link.repeats or 0,
        "FAULT_TICKS": FAULT_TICKS if design.link.reports_faults else 0,
        "IS_SAFE(u)": "true" if design.link.safe_input is None else "((u)[0] == 0)",
    }
    if has_long_moves:
        macros["LONG_MOVES"] = 1
    lines = [f'#include "{source / end}.c"' for end in (name, f"{name}_receiver")]
    lines += [f"#define {key} {value}" for key, value in macros.items()]
    (build / "ends.h").write_text("\n".join(lines) + "\n")
    driver = Path(__file__).with_name("explore.c")
    subprocess.run([require("gcc"), "-O2", f"-I{build}", driver, "-o", build / "run"], check=True)

    def explore(depth, messages_before):
        """The rules that are broken, each with a path that breaks it."""
        printed = subprocess.check_output([build / "run", str(depth), str(messages_before)])
        *broken, states = printed.decode().splitlines()
        assert int(states.split()[0]) > 3**depth
        return dict(line.split(":") for line in broken)

    return explore


def todays(spec, heartbeat, folder, has_long_moves):
    design = with_heartbeat(spec, heartbeat)
    assert design.wiring.silent_ticks == heartbeat
    etmgen.write_code(design, folder)
    return explorer(design, folder, folder, has_long_moves)


@pytest.mark.parametrize(
    ("spec", "heartbeat", "depth", "has_long_moves"),
    [
        (servo("input", "int16"), 4, 6, False),
        (servo("prediction"), 3, 5, False),
        (BATTERY, 1, 5, False),
        (BATTERY, 60, 4, True),
        (servo("input", "int16"), 1200, 3, True),
        (servo("input", "int16"), 127, 3, True),
        (lossy(servo("input", "int16"), 2, safe_input=0), 4, 5, False),
        (lossy(servo("prediction"), 1), 3, 4, False),
        (lossy(BATTERY, 1, safe_input=0), 3, 4, False),
        pytest.param(lossy(BATTERY, 2, safe_input=0), 4, 7, False, marks=pytest.mark.sweep),
        pytest.param(lossy(servo("input", "int16"), 2), 130, 4, True, marks=pytest.mark.sweep),
        pytest.param(servo("input", "int16"), 1200, 4, True, marks=pytest.mark.sweep),
        pytest.param(servo("input", "int16"), 4, 8, False, marks=pytest.mark.sweep),
        pytest.param(BATTERY, 60, 5, True, marks=pytest.mark.sweep),
        pytest.param(servo("input", "int16"), 127, 5, True, marks=pytest.mark.sweep),
    ],
)
def test_no_sequence_of_events_breaks_a_rule(tmp_path, spec, heartbeat, depth, has_long_moves):
    explore = todays(spec, heartbeat, tmp_path, has_long_moves)
    for messages_before in STARTS:
        assert explore(depth, messages_before) == {}, messages_before


def test_the_second_releases_receiver_breaks_them(tmp_path):
    stored = ROOT / "tests/released/bdd637a"
    design = etmgen.make_design(etmgen.load_spec(stored / "specs/input_int16.yaml"))
    explore = explorer(design, stored / "output", tmp_path, True)
    assert "a first message that was overtaken is refused" in explore(3, 0)
    assert "a message from before a restart is refused" in explore(3, 30)
    assert "missed counts from a restart" in explore(3, 200)


@pytest.mark.parametrize(
    ("heartbeat", "old", "new", "rule"),
    [
        (1200, "(from->silence + 127u)", "127u + 0u * from->silence", "repairs a loss"),
        (4, "silence >= 4u", "silence >= 9u", "agree again in time"),
        (4, "silence >= 4u", "silence >= 2u", "older message is refused"),
        (4, "(5u - number)", "(9u - number)", "taken at once"),
        (4, "(5u - number)", "(4u - number)", "overtaken is refused"),
    ],
)
def test_a_window_of_the_wrong_length_is_found(tmp_path, heartbeat, old, new, rule):
    design = with_heartbeat(servo("input", "int16"), heartbeat)
    etmgen.write_code(design, tmp_path)
    receiver = tmp_path / "servo_receiver.c"
    assert old in receiver.read_text()
    receiver.write_text(receiver.read_text().replace(old, new))
    is_long = heartbeat > 4
    explore = explorer(design, tmp_path, tmp_path, is_long)
    depth = 3 if is_long else 5
    assert any(rule in broken for start in (0, 5) for broken in explore(depth, start))


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        ("repeats_left > 0u", "repeats_left > 1u", "is repeated"),
        ("ctl->was_forced ||", "", "sent at once"),
        ("(ctl->ticks_left == 1u)", "false", "agree again in time"),
        ("|= SERVO_FAULT_MARK", "|= 0u", "state is reported"),
    ],
)
def test_a_missing_repeat_or_word_of_a_fault_is_found(tmp_path, old, new, rule):
    design = with_heartbeat(lossy(servo("input", "int16"), 1, safe_input=0), 6)
    etmgen.write_code(design, tmp_path)
    source = tmp_path / "servo.c"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    assert any(rule in broken for broken in explorer(design, tmp_path, tmp_path, False)(4, 2))
