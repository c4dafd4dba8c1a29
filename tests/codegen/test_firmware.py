"""The extras of `design`, each under the tool that is meant to take it."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

import etmgen
from etmgen.codegen.extras import self_test_files
from etmgen.codegen.files import write_files
from etmgen.codegen.printer import Printer
from etmgen.verify.vectors import record_vectors
from tests.support import ROOT, design_of, random_design, require, write_spec
from tests.support.compiling import STRICT, full_variety, tool
from tests.support.real_loops import FEATURES, with_features

# Without its set of plants, it designs at once.
CART = yaml.safe_load((ROOT / "examples/cart_pendulum.yaml").read_text()) | {"uncertain": None}
SANITIZERS = ["-fsanitize=address,undefined,float-divide-by-zero", "-fno-sanitize-recover=all"]
ONE_OF_EACH = [("dynamic", "float32"), ("static", "float64"), ("envelope", "float32")]
ARDUINO = Path("/usr/share/arduino/hardware")


def with_self_tests(designs, folder):
    """Writes them, with a main that prints the result of each."""
    for design in designs:
        etmgen.write_code(design, folder)
        write_files(self_test_files(design, record_vectors(design)), folder)
    includes = "".join(f'#include "{design.name}_self_test.h"\n' for design in designs)
    calls = "".join(f'printf("%d ", {design.name}_self_test());' for design in designs)
    (folder / "main.c").write_text(f"#include <stdio.h>\n{includes}int main(void) {{ {calls} }}\n")
    return sorted(path.name for path in folder.glob("*.c"))


def results(folder, *command):
    tool(*command, "-lm", "-o", "main", folder=folder)
    return list(map(int, tool(str(folder / "main"), folder=folder).split()))


@pytest.mark.parametrize(("rule", "precision"), ONE_OF_EACH)
@pytest.mark.slow
@pytest.mark.one_case_in(3)
def test_self_tests_pass_with_no_warning_and_under_the_sanitizers(tmp_path, rule, precision):
    designs = full_variety(rule, precision)
    sources = with_self_tests(designs, tmp_path)
    for command in (["gcc", "-O1", *SANITIZERS], ["clang", "-O2", "-march=native"]):
        assert results(tmp_path, *command, "-std=c99", *STRICT, *sources) == [0] * len(designs)


def test_the_sanitizers_can_fail(tmp_path):
    sources, source = with_self_tests([design_of()], tmp_path), tmp_path / "tabuada.c"
    source.write_text(source.read_text().replace("w[0] * factors[0]", "w[1] * factors[0]"))
    with pytest.raises(AssertionError, match=r"AddressSanitizer|out of bounds"):
        results(tmp_path, "gcc", "-w", *SANITIZERS, *sources)


@pytest.mark.parametrize(
    ("old", "new", "failing"),
    [
        ("- 4.0f", "- 4.0001f", range(1, 13)),
        ("rho * ctl->eta", "ctl->eta", range(1, 13)),
        ("!ctl->must_update &&", "", range(9, 13)),
        ("leaked >= (-weight * held)", "true", range(5, 9)),
        ("tabuada_bits(fresh) <", "0u <", [13]),
    ],
)
def test_the_self_test_can_fail(tmp_path, old, new, failing):
    sources, source = with_self_tests([design_of()], tmp_path), tmp_path / "tabuada.c"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    assert results(tmp_path, "gcc", "-w", *sources)[0] in failing


@pytest.mark.parametrize(("rule", "precision"), ONE_OF_EACH)
@pytest.mark.slow
@pytest.mark.one_case_in(3)
def test_cppcheck_finds_only_the_listed_deviations(tmp_path, rule, precision):
    sources = with_self_tests(full_variety(rule, precision), tmp_path)
    sources.remove("main.c")
    options = "-q --addon=misra --enable=style --std=c99 --template={id}"
    macros = ["-DFLT_MANT_DIG=24", "-DDBL_MANT_DIG=53"]
    command = [require("cppcheck"), *options.split(), *macros, *sources]
    found = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stderr
    listed = re.findall(
        r"^\| rule (\S+) ", (ROOT / "docs/reference/firmware.md").read_text("utf-8"), re.M
    )
    assert set(found.split()) == {f"misra-c2012-{number}" for number in listed}


def test_avr_takes_float32_and_refuses_float64(tmp_path):
    command = ["avr-gcc", "-mmcu=atmega328p", "-std=c99", "-Os", *STRICT, "-c"]
    sources = with_self_tests(full_variety("dynamic", "float32"), tmp_path)
    tool(*command, *(name for name in sources if name != "main.c"), folder=tmp_path)
    etmgen.write_code(design_of(target={"step": 0.01, "precision": "float64"}), tmp_path)
    with pytest.raises(AssertionError, match="designed for float64"):
        tool(*command, "tabuada.c", folder=tmp_path)


def test_the_bare_metal_example_runs_under_qemu(tmp_path):
    require("arm-none-eabi-gcc"), require("cmake"), require("qemu-system-arm")
    for folder in ("examples/firmware", "generated/tabuada"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    script = re.search(
        r"```sh\n(cmake -S.*?)```", (ROOT / "docs/reference/firmware.md").read_text("utf-8"), re.S
    )
    result = subprocess.run(
        ["sh", "-ec", script[1]],
        cwd=tmp_path,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert result.returncode == 0, result.stderr
    assert re.search(r"\b2\d updates in 1000 ticks; V is under", result.stdout + result.stderr)


@pytest.mark.parametrize(
    "make",
    [
        design_of,
        lambda: random_design(3, 0.5, "float32", states=18, inputs=4, rule="envelope"),
        lambda: design_of(with_features(4, FEATURES, 9, "dynamic", "float32")),
    ],
)
def test_the_stated_ram_is_what_avr_takes(tmp_path, make):
    source = etmgen.write_code(design := make(), tmp_path)[1]

    def taken(level):
        tool("avr-gcc", "-mmcu=atmega328p", level, "-c", source.name, "-o", "a.o", folder=tmp_path)
        sections = tool("avr-size", "-A", "a.o", folder=tmp_path)
        return sum(map(int, re.findall(r"^\.(?:rodata|data|bss)\S* +(\d+)", sections, re.M)))

    stated = Printer(design.program, design.name, design.precision).table_bytes
    assert taken("-Os") <= stated == taken("-O0")


def test_large_tables_get_a_note(run):
    n = 24
    plant = {
        "A": [[-(i == j) + 0.01 * (i > j) for j in range(n)] for i in range(n)],
        "B": [[1]] * n,
    }
    spec = write_spec(
        plant=plant, controller={"lqr": {"Q": [1] * n, "R": 1}}, lyapunov={"Q": [1] * n}
    )
    assert "RAM" not in run("design", spec).stdout
    size = 4 * (n * (n + 1) // 2 + 2 * n)
    assert f"{size:,} bytes of RAM" in run("design", spec, "--library").stdout
    assert f"{size} bytes of RAM" in next(Path().rglob("*.ino")).read_text()
    assert "RAM" not in run("design", write_spec(), "--library").stdout


def test_the_cmake_file_serves_a_project_of_cpp_alone(run, tmp_path):
    run("design", write_spec(), "-o", ".", "--cmake")
    Path("main.cpp").write_text(
        '#include "tabuada.h"\nint main() { tabuada_t c; tabuada_init(&c); }'
    )
    Path("CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.13)\nproject(fw CXX)\ninclude(tabuada.cmake)\n"
        "add_executable(fw main.cpp)\ntarget_link_libraries(fw PRIVATE etmgen::tabuada)\n"
    )
    tool("cmake", "-B", "build", folder=tmp_path)
    tool("cmake", "--build", "build", folder=tmp_path)
    assert Path("build/fw").is_file()


@pytest.mark.parametrize("as_library", [True, False])
@pytest.mark.slow
def test_the_sketch_builds_for_an_arduino_uno(run, tmp_path, as_library):
    """Either way that the guide gives: the library, or two files beside the sketch."""
    assert run("design", write_spec(**CART, lyapunov=None), "-o", ".", "--library").exit_code == 0
    (tmp_path / "build").mkdir()
    folders = [
        "-hardware",
        "/usr/share/arduino-builder",
        "-hardware",
        ARDUINO,
        "-tools",
        "/usr/bin",
    ]
    # Debian's core for the Uno needs this macro, which its avr-gcc does not define for C++.
    board = ["-fqbn", "arduino:avr:uno", "-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=9"]
    project = [
        *["-libraries", tmp_path / "library"] * as_library,
        "-build-path",
        tmp_path / "build",
    ]
    sketch = tmp_path / "library/cart/examples/cart_loop/cart_loop.ino"
    for file in [] if as_library else ["cart.h", "cart.c"]:
        shutil.copy(file, sketch.parent)
    command = [require("arduino-builder"), *folders, *board, *project, sketch]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert (
        tmp_path / "build" / ("libraries/cart" if as_library else "sketch") / "cart.c.o"
    ).is_file()


def test_the_library_passes_platformios_schema(run):
    if not os.environ.get("CI"):
        pytest.importorskip("platformio")
    from platformio.package.manifest.parser import ManifestParserFactory
    from platformio.package.manifest.schema import ManifestSchema

    run("design", write_spec(**CART, lyapunov=None), "-o", ".", "--library")
    manifest = ManifestParserFactory.new_from_dir("library/cart").as_dict()
    loaded = ManifestSchema().load_manifest(manifest)
    assert (loaded["name"], loaded["headers"], len(loaded["examples"])) == ("cart", ["cart.h"], 1)


def test_check_finds_stale_and_missing_files_and_writes_nothing(run):
    assert run("design", write_spec(), "--check").exit_code == 1 and not Path("generated").exists()
    run("design", "spec.yaml", "--cmake", "--library", "--self-test")
    assert run("design", "spec.yaml", "--check").exit_code == 0
    for name, old, new, status in (
        ("tabuada.c", "\n", "\r\n", 0),
        ("tabuada.design.json", '"q": 0.4409830056', '"q": 0.4409830055', 0),
        ("tabuada.design.json", '"q": 0.44', '"q": 0.45', 1),
        ("library/tabuada/src/tabuada.c", "4.0f", "4.1f", 1),
    ):
        run("design", "spec.yaml")
        path = Path("generated/tabuada", name)
        assert old in path.read_text()
        path.write_bytes(edited := path.read_text().replace(old, new).encode())
        result = run("design", "spec.yaml", "--check")
        assert (result.exit_code, path.read_bytes()) == (status, edited)
        assert (f"{name} is stale" in result.stdout) == bool(status)


def test_extras_follow_the_spec_without_their_flags(run):
    run("design", write_spec(), "--self-test")
    before = Path("generated/tabuada/tabuada_self_test.c").read_text()
    run("design", write_spec(target={"step": 0.05}))
    assert Path("generated/tabuada/tabuada_self_test.c").read_text() != before
