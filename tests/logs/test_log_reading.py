"""Logs as they are saved. Most hold the same eight rows, written another way."""

import random
from datetime import datetime, timedelta

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from etmgen.errors import InputError
from etmgen.logs import text as limits
from etmgen.logs.log import Column, LogRequest
from etmgen.logs.reading import read_log

T = [0, 2, 4, 6, 8, 10, 12, 14]
U = [0, 0, 1, 1, 1, 1, 0, 0]
Y = [20.5, 20.25, 21.5, 23.75, 25.5, 26.25, 25.5, 24.75]
NUMBERED = {"time": "1", "input": "2", "output": "3"}


def rows(form="{t},{u},{y}", start=datetime(2024, 3, 4, 23, 59, 55)):
    lines = []
    for index, (t, u, y) in enumerate(zip(T, U, Y, strict=True)):
        fields = {"t": t, "u": u, "y": y, "i": index, "n": index + 1, "ms": 1000 * t}
        fields |= {"comma": str(y).replace(".", ","), "on": "ON" if u else "off"}
        fields |= {"at": start + timedelta(seconds=t), "unix": 1_700_000_000_123 + 1000 * t}
        lines.append(form.format(**fields) + "\n")
    return "".join(lines)


def with_times(times, heading="time (s)"):
    return f"{heading},u,y\n" + "".join(f"{each},{k},{k}.5\n" for k, each in enumerate(times))


PLAIN = "t,u,y\n" + rows()


@pytest.fixture
def read(tmp_path):
    def read(content, step=None, prefix="--", **columns):
        path = tmp_path / "run.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(path, LogRequest(columns, step, prefix))

    return read


def is_the_usual(log):
    return (log.time.tolist(), log.input.tolist(), log.output.tolist()) == (T, U, Y)


FORMS = {
    "plain": PLAIN,
    "no last newline": PLAIN.rstrip(),
    "padded with zeros": PLAIN + "\0" * 500,
    "old Mac": PLAIN.replace("\n", "\r"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-32": PLAIN.encode("utf-32"),
    "German": ("Zeit;Stellwert;Temp/°C\n" + rows("{t};{u};{comma}")).encode("cp1252"),
    "declared": "sep=|\nt|u|y\n" + rows("{t}|{u}|{comma}"),
    "tabs": "t\tu\ty\t\n" + rows("{t}\t{u}\t{comma}\t"),
    "aligned by tabs": "time\tu\ty\n" + rows("{t}\t\t{u}\t\t{y}"),
    "tabs and spaces": "t u y\n" + rows("{t}\t{u} {y}"),
    "an empty column": "t\tx\tu\ty\n" + rows("{t}\t\t{u}\t{y}"),
    "aligned": "  t [s]   u [%]   y [K]\n" + rows("{t:7} {u:7} {comma:>7}"),
    "aligned names": "Elapsed time   Heater power   Oven temp\n" + rows("{t:7} {u:7} {y:7}"),
    "quoted": '"t","u","y"\n' + rows('"{t}","{u}","{comma}"'),
    "broken heading": 't,u,"y\n(K)"\n' + rows(),
    "preamble": "Oven; run 3, by Ann\nKp,Ki,Kd\n2,0.1,0\nInterval,2\n\n" + PLAIN,
    "numpy": "# t u y\n" + rows("{t:.18e} {u:.18e} {y:.18e}"),
    "units below": "Time,Power,Temperature\nms,W,degC\n" + rows("{ms},{u},{y}"),
    "units in cells": "t,u,y\n" + rows("{ms} ms,{u}%,{y} °C"),
    "pandas": ",t,u,y\n" + rows("{i},{t},{u},{y}"),
    "R": '"t" "u" "y"\n' + rows('"{n}" {t} {u} {y}'),
    "text columns": "state,t,u,y,note\n" + rows('heating up,{t},{u},{y},"a, b; c"'),
    "strays": PLAIN.replace("\n6,", "\n\nt,u,y\nWiFi lost, retry 3\n5,door open\n6,") + "Sum,4,9\n",
    "plotter": "Booting\nKp=2 Ki=1\n" + rows("millis:{ms},pwm:{u},temp:{y}"),
    "labelled": rows("{at:%H:%M:%S}.000 -> heater = {on}  temp = {y}C"),
    "monitor": "23:59:54.000 -> u,y\n" + rows("{at:%H:%M:%S}.000 -> {u},{y}"),
    "switch": "time_ms,heater,T\n" + rows("{ms},{on},{y}"),
    "Unix": "timestamp,u,y\n" + rows("{unix},{u},{y}"),
    "clock": "when,u,y\n" + rows("{at:%H:%M:%S},{u},{y}"),
    "Excel's minutes": "t,u,y\n" + rows("{at:%M:%S}.0,{u},{y}"),
    "ISO": "t,u,y\n" + rows("{at:%Y-%m-%dT%H:%M:%S.%f}Z,{u},{y}"),
    "day first": "t,u,y\n" + rows("{at:%d/%m/%y %H:%M:%S},{u},{y}"),
    "month first": "t,u,y\n" + rows("{at:%m/%d/%Y %I:%M:%S %p},{u},{y}"),
    "month's name": "t,u,y\n" + rows("{at:%d-%b-%Y %H:%M:%S},{u},{y}"),
    "ctime": "t,u,y\n" + rows("{at:%a %b %d %H:%M:%S %Y},{u},{y}"),
    "two columns": "Date;Time;u;y\n" + rows("{at:%d.%m.%Y;%H:%M:%S};{u};{comma}"),
    "date and spaces": "time u y\n" + rows("{at} {u} {y}"),
    "newest first": "t,u,y\n" + "".join(reversed(rows("{at},{u},{y}").splitlines(True))),
    "cut between cells": PLAIN + "16,0",
    "cut in a number": PLAIN + "16,0,2",
    "cut in a date": "t,u,y\n" + rows("{at},{u},{y}") + "2024-03-05 00:0",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_is_read_as_it_was_saved(read, form):
    log = read(FORMS[form])
    assert is_the_usual(log)
    assert any("cut short" in note for note in log.notes) == form.startswith("cut")
    keys = {role: column.key or str(column.number) for role, column in log.columns.items()}
    assert is_the_usual(read(FORMS[form], prefix="scenario.log.", **keys))


@pytest.mark.parametrize("above", ["", "My oven\n", "5,20.5\n", "0,1,2\n"])
def test_a_log_needs_no_header(read, above):
    log = read(above + rows(), **NUMBERED)
    assert is_the_usual(log) and log.columns["output"] == Column(3)


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [("t [ms]", 1e-3), ("micros", 1e-6), ("Time/µs", 1e-6), ("time_min", 60), ("Hours", 3600)],
)
def test_the_time_has_its_unit(read, heading, seconds):
    log = read(with_times([5, 6, 8], heading))
    assert_allclose(log.time, [0, seconds, 3 * seconds])
    assert not log.notes


def test_a_step_overrides_a_bare_time(read):
    assert "in seconds" in read(PLAIN).notes[0]
    log = read(FORMS["newest first"], step=0.5)
    assert_array_equal(log.time, np.arange(8) / 2)
    assert log.output.tolist() == Y and "time" not in log.columns


@pytest.mark.parametrize(
    ("times", "heading", "seconds", "words"),
    [
        ([0, 0, 1, 2, 3.5], "t (s)", [0, 0, 1, 2, 3.5], ""),
        ([7, 8, 8, 9, 9, 10, 10, 11], "t (s)", np.arange(8) / 2, "spread evenly"),
        ([0, 1, 2, 50, 51], "t (s)", [0, 1, 2, 50, 51], "48 s before line 5"),
        ([0, 1, "", 3], "t (s)", [0, 1, 3], "line 4"),
        ([65_336, 65_436, 0, 100], "ms", [0, 0.1, 0.2, 0.3], "wraps"),
        ([1_700_000_000.1, 1_700_000_000.2], "t", [0, 0.1], "Unix"),
        ([45_000.25, 45_000.5], "Date", [0, 21_600], "days"),
        (["2024-10-27 02:59:59+02:00", "2024-10-27 02:00:00+01:00"], "t", [0, 1], ""),
        (["12/01/2024", "13/01/2024"], "t", [0, 86_400], ""),
        (["12:30", "12:31"], "time (hh:mm)", [0, 60], ""),
    ],
)
def test_times_are_mended_and_it_is_said(read, times, heading, seconds, words):
    log = read(with_times(times, heading))
    assert_array_equal(log.time, seconds)
    assert words in " ".join(log.notes) and bool(log.notes) == bool(words)


def test_the_input_holds_where_a_cell_is_empty(read):
    log = read("t,u,y,sp\n0,,1.5,7\n1,2,nan,\n2,NaN,#N/A,8\n3,4,2.5,8\n4,,,8\n")
    assert_array_equal(log.input, [2, 2, 2, 4, 4])
    assert_array_equal(log.output, [1.5, np.nan, np.nan, 2.5, np.nan])
    assert_array_equal(log.setpoint, [7, 7, 8, 8, 8])


def test_a_row_that_starts_with_an_error_keeps_its_place(read):
    log = read("PV;CV\n#DIV/0!;0\n2.5;1\n#N/A;1\n3.5;1\n", step=2)
    assert_array_equal(log.output, [np.nan, 2.5, np.nan, 3.5])


def test_other_numbers_settle_a_thousands_separator(read):
    log = read("t;u;y\n0;1.234;0,5\n1;999;1,5\n")
    assert log.input.tolist() == [1234, 999] and "`1.234` was read in thousands" in log.notes[-1]
    assert read("t;u;y\n0;1.234;0.5\n1;999;1.5\n").input.tolist() == [1.234, 999]


@pytest.mark.parametrize(
    ("header", "given", "numbers"),
    [
        ("time,PV,CV,SP", {}, [1, 3, 2, 4]),
        ("time,input,output,x", {}, [1, 2, 3]),
        ("time,voltage,temperature,ambient", {}, [1, 2, 3]),
        ("Time,T1,T2,Q1", {"output": "t2"}, [1, 4, 3]),
        ("t,Setpoint,Input,Output", {"output": "Input"}, [1, 4, 3, 2]),
        ("t,T,a (V),A (mV)", {"input": "A"}, [1, 4, 2]),
    ],
)
def test_roles_follow_from_plain_names(read, header, given, numbers):
    content = f"{header}\n" + rows("{t},{u},{y},{n}")
    assert [column.number for column in read(content, **given).columns.values()] == numbers
    assert read(content, prefix="scenario.log.", **given).setpoint is None


def test_a_column_has_its_name_unit_and_key(read):
    log = read("t,T (degC),T (K)\n" + rows(), input="2", output="T (K)")
    assert log.columns["output"] == Column(3, "T", "K", "T (K)")


@pytest.mark.parametrize(
    ("content", "given", "line", "words"),
    [
        (b"", {}, None, "empty"),
        (b"PK\x03\x04abc", {}, None, ".xlsx"),
        (b"\x7fELF" + bytes(range(256)), {}, None, "binary"),
        ("t,u,y\n", {}, None, "no rows"),
        ("t,u,y\n0,1,2.5\n", {}, None, "fewer than two"),
        ("Setpoint,Input,Output\n" + rows(), {}, None, "--time and --input and --output"),
        ("time,T1,T2\n" + rows(), {}, None, "1 `time`, 2 `T1`, 3 `T2`"),
        ("time,Output,level\n" + rows(), {}, None, "--input and --output"),
        ("u,y\n" + rows("{u},{y}"), {}, None, "--step"),
        (PLAIN, {"input": "y", "output": "3"}, None, "is the input too"),
        (PLAIN, {"input": "4"}, None, "no column is `4`"),
        ("t,y,y\n" + rows(), {"output": "y"}, None, "2 columns are `y`"),
        (FORMS["text columns"], {"input": "state"}, 2, "not a column of numbers"),
        (PLAIN.replace("23.75", "23.7.5"), {}, 5, "`23.7.5` is not a number"),
        ("t,u,y\n" + rows("{t},{u},{comma}"), {}, 1, "decimal commas"),
        (PLAIN + "t,y,u\n16,24.5,0\n", {}, 10, "another order"),
        ("y;u\nabout 1.5;0\n2.5;1\n3.5;1\n", {"step": 1}, 2, "`about 1.5` is not"),
        ("t;u;y\n0;0;999\n1;1;1.234\n", {}, 3, "1.234 or 1234"),
        ('t,u,y\n0,0,999\n1,1,"1,234"\n', {}, 3, "1.234 or 1234"),
        ("t,u,y\n0,1 V,2\n1,900 mV,3\n", {}, 3, "one unit"),
        (with_times([0, 1, 2, 3, 0, 1]), {}, 6, "restart"),
        (with_times(["13:00:00", "13:00:01", "00:00:00", "00:00:01"]), {}, 4, "restart"),
        (with_times([5, 5, 5]), {}, None, "never advances"),
        (with_times([1, 2, 3], "time (ticks)"), {}, None, "no known unit"),
        (with_times(["01/02/2024", "02/02/2024"]), {}, 3, "day first or its month first"),
        (with_times(["2024-02-29", "2024-02-30"]), {}, 3, "no date"),
        (with_times(["12:30", "12:31"]), {}, 2, "minutes and seconds"),
    ],
)
def test_a_refusal_has_the_place_the_cause_and_the_fix(read, content, given, line, words):
    with pytest.raises(InputError) as caught:
        read(content, **given)
    [problem] = caught.value.problems
    assert problem.source.endswith("run.csv") and problem.line == line
    assert words in f"{problem.cause} {problem.fix}"


def test_what_is_no_log_or_too_large_is_refused_unread(tmp_path, read):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(limits.MAX_LOG_BYTES + 1)
    for name, words in {"none": "no such file", "": "a folder", "large": "250 MB"}.items():
        with pytest.raises(InputError, match=words):
            read_log(tmp_path / name, LogRequest({}, None, "--"))
    with pytest.raises(InputError, match="2,000,000 rows"):
        read("1,2\n" * 2_100_000)


def damaged(seed):
    chance = random.Random(seed)
    content = chance.choice(list(FORMS.values()))
    data = bytearray(content.encode() if isinstance(content, str) else content)
    pieces = [*(bytes([each]) for each in b'\n\r\0\t ,;."#-:=e9\xff'), b"", b"1e999", b"nan"]
    for _ in range(chance.choice([1, 2, 5, 20])):
        place = chance.randrange(len(data) + 1)
        data[place : place + chance.choice([0, 1, 1, 30])] = chance.choice(pieces)
    return bytes(data)


def test_a_damaged_log_is_read_or_refused(read):
    logs = []
    for seed in range(500):
        try:
            logs.append(read(damaged(seed)))
        except InputError as error:
            assert all(each.source and each.cause and each.fix for each in error.problems)
    assert len(logs) > 100
    for log in logs:
        assert log.time[0] == 0 and (np.diff(log.time) >= 0).all()
        assert np.isfinite(log.input).all() and len(log.time) == len(log.output)
