"""What was stored, written or deployed with the second release (bdd637a) keeps working.

bdd637a/output is that release's own output, and bdd637a/messages has the first lines that sender.c
printed with it. Nothing in bdd637a/, and no check here, may be changed to suit a later release.
"""

import json
import re
import subprocess
from functools import cache
from pathlib import Path

import cantools
import numpy as np
import pytest

import etmgen
from tests.released.test_format1 import assert_keeps_keys, assert_same
from tests.support import require

STORED = Path(__file__).parent / "bdd637a"
OLD = STORED / "output"
PLAIN = {"oven": "pid", "band": "deadband", "counted": "int16", "joint": "uncertain"}
LINKS = [
    f"{kind}_{numbers}"
    for kind in ("input", "prediction", "measurement", "nodes")
    for numbers in ("float", "int16")
] + ["observed_int16"]
# What the spec says, and what is chosen from it. Wording and bounds may be corrected.
CHOSEN = """format name design rule precision step sigma lambda theta eta0 A B C K L P num den
    inputs outputs input_limits sample_range silent_ticks sample_per_count input_per_count
    uncertain link"""
# A macro that says what a value or a message means.
MEANING = r"N[XUYR]|PER_COUNT_\w+|M(IN|AX)_\w+|SECONDS|TICKS|MESSAGE_BYTES|NODE_\w+"


def record(folder, name):
    return json.loads((folder / f"{name}.design.json").read_text())


def spec_of(name):
    return STORED / "specs" / f"{PLAIN.get(name, name)}.yaml"


@pytest.fixture(scope="module")
def new(tmp_path_factory):
    """Today's output for all the stored specs."""
    folder = tmp_path_factory.mktemp("new")
    for name in (*PLAIN, *LINKS):
        etmgen.write_code(etmgen.make_design(etmgen.load_spec(spec_of(name))), folder)
    return folder


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """Compiles sender.c or receiver.c with one end from `folder`."""

    @cache
    def program(main, folder, name, end, first_sample=0):
        macros = {
            "END": end,
            "HEADER": f'"{end}.h"',
            "MESSAGE_BYTES": f"{name.upper()}_MESSAGE_BYTES",
            "NUMBER": "int16_t" if name.endswith("int16") else "float",
            "SWING": 1000 if name.endswith("int16") else 1,
            "FIRST_SAMPLE": first_sample,
        }
        if has_samples(name):
            macros["HAS_SAMPLES"] = 1
        path = tmp_path_factory.mktemp(end) / main
        command = [require("gcc"), "-std=c99", "-Wall", "-Werror", f"-I{folder}", "-o", path]
        command += [f"-D{key}={value}" for key, value in macros.items()]
        subprocess.run([*command, STORED / f"{main}.c", folder / f"{end}.c"], check=True)
        return path

    return program


def has_samples(name):
    return name.startswith(("measurement", "nodes"))


def senders_of(name):
    return [f"{name}_shaft", f"{name}_tacho"] if name.startswith("nodes") else [name]


def sent(build, folder, name):
    """Each sender's lines."""
    ends = enumerate(senders_of(name))
    programs = [build("sender", folder, name, end, index) for index, end in ends]
    return [subprocess.check_output(each, text=True).splitlines() for each in programs]


def stored_lines(name):
    files = [STORED / "messages" / f"{end}.txt" for end in senders_of(name)]
    return [file.read_text().splitlines() for file in files]


def inputs_for(lines_by_sender, build, folder, name):
    """The receiver's inputs. It must take each message, and have the senders' bits at each tick."""
    ticks = [[line.split() for line in tick] for tick in zip(*lines_by_sender, strict=True)]
    stream = b""
    for tick in ticks:
        messages = [bytes.fromhex(line[1]) for line in tick if len(line) > 1]
        stream += bytes([len(messages)]) + b"".join(messages)
    receiver = build("receiver", folder, name, f"{name}_receiver")
    printed = subprocess.check_output(receiver, input=stream).decode().splitlines()
    for tick, line in zip(ticks, printed, strict=True):
        assert line.startswith("0 0 0 ")
        assert line.split()[-1] == "".join(each[0] for each in tick)
    return values(name, "".join(line.split()[3] for line in printed))


def values(name, text):
    return np.frombuffer(bytes.fromhex(text), "<i2" if name.endswith("int16") else "<f4")


def assert_close(name, old, new):
    """Rounding may be corrected, by a count or in a float's last digits."""
    np.testing.assert_allclose(new, old, rtol=0, atol=1 if name.endswith("int16") else 1e-5)


@pytest.mark.parametrize("name", [*PLAIN, *LINKS])
def test_a_spec_gives_its_record(new, name):
    before, now = record(OLD, name), record(new, name)
    assert_keeps_keys(before | {"notes": []}, now)
    for key in before.keys() & CHOSEN.split():
        if key == "uncertain":
            assert_same(dict(enumerate(before[key])), now[key], key)
        elif key == "link":
            assert now[key]["timeout_ticks"] == before[key]["timeout_ticks"]
            for old_node, new_node in zip(before[key]["nodes"], now[key]["nodes"], strict=True):
                assert_same(old_node, new_node, key)
        else:
            assert_same(before[key], now[key], key)
    claims = {each["number"] for each in now["guarantees"]}
    assert claims >= {each["number"] for each in before["guarantees"]}


def test_the_headers_keep_their_names_and_what_a_count_means(new):
    for header in OLD.glob("*.h"):
        before, now = header.read_text(), (new / header.name).read_text()
        names = re.findall(r"^#define (\w+)|^\w[\w ]* (\w+)\(|^} (\w+);", before, re.M)
        constants = re.findall(r"^    ([A-Z]\w+ = \d)", before, re.M)
        for name in [*map("".join, names), *constants]:
            assert re.search(rf"\b{name}\b", now), name
        for line in re.finditer(rf"^#define \w+_({MEANING}) .*?(?= +/\*|$)", before, re.M):
            assert re.search(rf"^{re.escape(line[0])}( |$)", now, re.M), line[0]


def test_the_firmware_builds_and_runs(new, tmp_path):
    sources = [STORED / "firmware.c", *(new / f"{name}.c" for name in PLAIN)]
    command = [require("gcc"), "-std=c99", "-Wall", "-Werror", f"-I{new}", *sources, "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    subprocess.run([tmp_path / "a.out"], check=True)


@pytest.mark.parametrize("name", LINKS)
def test_a_deployed_sender_works_with_todays_receiver(build, new, name):
    for lines in (stored_lines(name), sent(build, OLD, name)):
        assert_close(name, inputs_for(lines, build, OLD, name), inputs_for(lines, build, new, name))


@pytest.mark.parametrize("name", LINKS)
def test_a_deployed_receiver_works_with_todays_sender(build, new, name):
    lines = sent(build, new, name)
    assert_close(name, inputs_for(lines, build, OLD, name), inputs_for(lines, build, new, name))
    # When a message is sent may change with a bound. The first is always sent, and means the same.
    head = 2 * len(lines)
    for before, now in zip(stored_lines(name), lines, strict=True):
        old_message, new_message = before[0].split()[1], now[0].split()[1]
        assert new_message[:head] == old_message[:head]
        assert_close(name, values(name, old_message[head:]), values(name, new_message[head:]))
        numbers = [int(line.split()[1][:2], 16) for line in now if " " in line]
        assert numbers == [1, *range(2, 256), *range(2, 256)][: len(numbers)] and len(numbers) > 255


@pytest.mark.parametrize("name", LINKS)
def test_the_dbc_file_describes_the_same_frames(new, name):
    def frames(folder):
        return [
            (
                message.frame_id,
                message.name,
                message.length,
                [(s.name, s.start, s.length, s.scale, s.is_float) for s in message.signals],
            )
            for message in cantools.database.load_file(folder / f"{name}.dbc").messages
        ]

    assert frames(new) == frames(OLD)


def test_simulate_and_verify_keep_their_keys(run):
    for command, name in (("simulate", "nodes_float"), ("verify", "input_int16")):
        result = run(command, spec_of(name), "--json")
        assert result.exit_code == 0, result.output
        before = json.loads((OLD / f"{command}.json").read_text())
        assert_keeps_keys(before, json.loads(result.stdout))


def test_stored_output_is_replaced(run):
    Path("out").mkdir()
    for file in OLD.glob("nodes_int16*"):
        Path("out", file.name).write_bytes(file.read_bytes())
    assert run("design", spec_of("nodes_int16"), "-o", "out").exit_code == 0
    assert run("design", spec_of("nodes_int16"), "-o", "out", "--check").exit_code == 0
