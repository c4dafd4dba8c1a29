"""What a firmware build demands of the C, apart from its behaviour."""

import re

import pytest

import etmgen
from tests.support import PAPER, PRECISIONS, RULES, design_of
from tests.support.compiling import STRICT, tool, variety
from tests.support.real_loops import FEATURES, with_features


@pytest.fixture(scope="module", params=[(r, p) for r in RULES for p in PRECISIONS], ids="-".join)
def written(request, tmp_path_factory):
    folder, designs = tmp_path_factory.mktemp("c"), variety(*request.param)
    for design in designs:
        etmgen.write_code(design, folder)
    return folder, designs


@pytest.mark.parametrize(("compiler", "level"), [("gcc", "-O0"), ("gcc", "-O2"), ("clang", "-O2")])
@pytest.mark.slow
def test_freestanding_with_no_warning_no_library_and_no_variable(written, compiler, level):
    folder, designs = written
    flags = ["-std=c99", "-ffreestanding", "-fno-stack-protector", level, *STRICT]
    tool(compiler, *flags, "-c", *(f"{design.name}.c" for design in designs), folder=folder)
    for design in designs:
        symbols = [
            line.split()[-2:] for line in tool("nm", f"{design.name}.o", folder=folder).splitlines()
        ]
        assert {kind for kind, _ in symbols} <= set("Ttr")
        exported = {name for kind, name in symbols if kind == "T"}
        functions = ["init", "step", *["set_setpoint"] * bool(design.spec.tracked)]
        assert exported == {f"{design.name}_{function}" for function in functions}


def test_plain_text_with_no_division(written):
    paths = [*written[0].glob("*.[ch]")]
    assert len(paths) == 2 * len(written[1])
    for path in paths:
        text = path.read_text("ascii")
        assert max(map(len, text.splitlines())) <= 100
        assert not re.search(r" \n|\n\n\n", text)
        assert not re.search(r"[/%]", re.sub(r"/\*.*?\*/", "", text, flags=re.S))


@pytest.mark.slow
def test_every_variety_verifies(written):
    folder, designs = written
    for design in designs:
        verdict = etmgen.verify_design(design, folder)
        assert verdict and verdict["envelope"].passed, f"{design.name}\n{verdict}"


def test_nothing_is_spelt_the_long_way(written):
    folder, designs = written
    for design in designs:
        source = (folder / f"{design.name}.c").read_text()
        ones = [size.macro for size, _ in design.program.sizes if size.length == 1]
        loops = any(f"< {design.name.upper()}_{macro};" in source for macro in ones)
        assert not loops or "sum +=" in source
        assert not re.search(r"^ +(\S+) = \1 [-+] \S+;", source, re.M)
        ends = re.findall(r"_SAMPLE_(MIN|MAX)_", source)
        assert ends == ["MIN", "MAX"] * (len(ends) // 2)


def test_large_plants_get_tables(written):
    folder, designs = written
    tabled = [
        "An upper triangle" in (folder / f"{design.name}.c").read_text() for design in designs
    ]
    assert tabled == [False] * 5 + [True] * 2 + [False] * 2


@pytest.mark.parametrize(("c", "cxx"), [("gcc", "g++"), ("clang", "clang++")])
def test_two_controllers_link_into_one_cxx_program(tmp_path, c, cxx):
    etmgen.write_code(design_of(name="left"), tmp_path)
    etmgen.write_code(
        design_of(name="right", target={"step": 0.1, "precision": "float64"}), tmp_path
    )
    (tmp_path / "main.cpp").write_text("""
        #include "left.h"
        #include "right.h"
        #include "left.h"
        #include <cstdio>
        int main() {
            left_t a; right_t b;
            const float x[LEFT_NX] = {1, 0}; float u[LEFT_NU];
            const double y[RIGHT_NX] = {0, 1}; double v[RIGHT_NU];
            left_init(&a); right_init(&b);
            const int first = left_step(&a, x, u), second = right_step(&b, y, v);
            std::printf("%d %g %d %g", first, static_cast<double>(u[0]), second, v[0]);
        }
    """)
    tool(c, "-c", "left.c", "right.c", folder=tmp_path)
    tool(cxx, *STRICT, "main.cpp", "left.o", "right.o", "-o", "main", folder=tmp_path)
    assert tool(str(tmp_path / "main"), folder=tmp_path) == "1 1 1 -4"


def test_the_header_states_step_guarantee_and_assumptions(tmp_path):
    header = etmgen.write_code(design_of(), tmp_path)[0].read_text()
    for words in ("every 0.01 s", "halves every 3.2 s", "the model is exact", "x[0] - 4 x[1]"):
        assert words in header


def test_the_header_promises_no_decay_that_is_not_proved(tmp_path):
    header = etmgen.write_code(design_of(trigger={"lambda": 1}), tmp_path)[0].read_text()
    assert "Promise  NONE." in header and "halves" not in header


WORDS_OF_FEATURES = {
    "tolerance": "allowance",
    "heartbeat": "ticks_left",
    "delay": "ahead[",
    "limits": "saturate",
    "point": "deviation[",
    "setpoint": "setpoint[",
    "integral": "load[",
    "observer": "estimate[",
    "range": "SAMPLE_MIN",
}


@pytest.mark.parametrize("feature", [None, *FEATURES])
def test_a_feature_adds_only_its_own_code(tmp_path, feature):
    source = etmgen.write_code(design_of(with_features(0, [feature])), tmp_path)[1].read_text()
    found = {name for name, word in WORDS_OF_FEATURES.items() if word in source}
    shared = {"setpoint": {"point"}, "integral": {"point", "setpoint"}}.get(feature, set())
    assert found == ({feature} - {None}) | shared


@pytest.mark.parametrize("unit", ["*/ x /*", "??/", "N\\", "\N{MICRO SIGN}m/s\N{SUPERSCRIPT TWO}"])
def test_a_unit_stays_a_comment(tmp_path, unit):
    plant = PAPER["plant"] | {"states": {"limit": unit, "v": "m/s"}, "inputs": ["force"]}
    etmgen.write_code(design_of(plant=plant, trigger={"tolerance": 0.1}), tmp_path)
    header = (tmp_path / "tabuada.h").read_text("ascii")
    assert "#define TABUADA_STATE_V 1 /* m/s */\n" in header and "INPUT_FORCE 0\n" in header
    tool("gcc", "-std=c99", *STRICT, "-c", "tabuada.c", folder=tmp_path)
