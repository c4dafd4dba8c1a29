"""CAN tools load the DBC file, whatever the spec's names and units are."""

import cantools
import pytest

import etmgen
from tests.support.compensators import changed
from tests.support.links import designed, servo

PLAIN = changed(servo("measurement"), trigger={"rule": "deadband"})
LONG = "the_temperature_at_the_far_end_of_"


def loaded(spec, folder):
    etmgen.write_code(designed(spec), folder)
    text = (folder / f"{spec['name']}.dbc").read_text(encoding="ascii")
    return cantools.database.load_string(text, "dbc", sort_signals=None)


@pytest.mark.parametrize(
    "units",
    [
        {"°C": "degC", "\N{DEGREE FAHRENHEIT}": "degF"},
        {"°/s": "deg/s", "\N{MICRO SIGN}m": "um"},
        {"m/s²": "m/s^2", "k\N{OHM SIGN}": "kOhm"},
        {"N·m": "N*m", "s⁻¹": "s^-1"},
    ],
)
def test_units_are_spelled_in_ascii(tmp_path, units):
    spec = changed(PLAIN, plant={"states": dict(zip("ab", units, strict=True))})
    signals = loaded(spec, tmp_path).messages[0].signals[1:]
    assert [signal.unit for signal in signals] == [*units.values()]


@pytest.mark.parametrize(
    ("name", "states", "nodes"),
    [
        ("FILTER", ["VERSION", "SG_"], None),
        ("BA", ["a", "b"], ["DEF_", "REL_"]),
        ("VAL_", ["FILTER", "FILTER_"], None),
        (LONG + "the_tall_kiln", ["a", "b"], None),
        ("kiln", ["a", "b"], [LONG + "a", LONG + "b"]),
        (LONG, ["a", "b"], ["left", "message"]),
    ],
)
def test_names_are_short_and_distinct_and_no_keywords(tmp_path, name, states, nodes):
    spec = changed(PLAIN | {"name": name}, plant={"states": states})
    if nodes:
        spec = changed(spec, link={"nodes": dict(zip(nodes, states, strict=True))})
    database = loaded(spec, tmp_path)
    assert len(database.messages) == len(database.nodes) - 1 == len(nodes or [name])
    for named in (database.nodes, database.messages, *(each.signals for each in database.messages)):
        names = [each.name for each in named]
        assert len(set(names)) == len(names) and max(map(len, names)) <= 32
    values = [each for message in database.messages for each in message.signals if each.is_float]
    assert [each.comment or each.name for each in values] == states
    assert [each.senders for each in database.messages] == [[n.name] for n in database.nodes[:-1]]


def test_a_signal_whose_name_is_cut_keeps_it_as_a_comment(tmp_path):
    states = [LONG[:30] + "a", LONG[:30] + "b"]
    spec = changed(servo("prediction"), plant={"states": states})
    signals = loaded(spec, tmp_path).messages[0].signals[1:]
    assert [len(signal.name) for signal in signals] == [32, 32]
    assert [signal.comment for signal in signals] == [f"{state}_error" for state in states]
