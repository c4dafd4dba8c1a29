"""`verify` with whichever compiler the host has."""

import sys

import pytest

import etmgen
from tests.support import design_of, require
from tests.support.compiling import tool
from tests.support.nonlinear import SWING


def first_input(design):
    return etmgen.CompiledController(design).step([1, 2])[1][0]


def script(path, body):
    path.write_text(f"#!/bin/sh\n{body}\n")
    path.chmod(0o755)
    return str(path)


@pytest.mark.parametrize("driver", ["g++", "clang++", "c++"])
def test_a_driver_for_cpp(monkeypatch, driver):
    monkeypatch.setenv("CC", require(driver))
    monkeypatch.setenv("CFLAGS", "-Werror")
    assert first_input(design_of()) == 1 - 4 * 2


@pytest.mark.parametrize("has_stub", [False, True])
def test_the_ziglang_package_is_enough(tmp_path, monkeypatch, has_stub):
    if has_stub:
        script(tmp_path / "cc", "exit 1")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    verdict = etmgen.verify_design(design_of(SWING, scenario={"duration": 0.1}))
    assert verdict and "compiled with zig cc" in verdict.coverage[0]


@pytest.mark.parametrize("target", ["x86_64-pc-windows-msvc", "x86_64-w64-mingw32"])
def test_a_dll_for_windows_exports_the_harness(tmp_path, monkeypatch, target):
    """clang compiles, and zig's copy of lld-link stands for a linker that has no m.lib."""
    dll = tmp_path / "result.dll"
    link = f"{sys.executable} -m ziglang lld-link -dll -noentry -nodefaultlib -force:unresolved"
    body = f"""case " $* " in
        *" -lm "*) exit 1;;
        *" -shared "*) {link} -lldmingw "$TMPDIR"/*.o -out:{dll};;
        *) {require("clang")} --target={target} -ffreestanding "$@";;
    esac"""
    monkeypatch.setenv("CC", script(tmp_path / "cc", body))
    with pytest.raises(etmgen.InputError, match="does not load"):
        first_input(design_of())
    exports = tool("objdump", "-p", str(dll), folder=tmp_path)
    for function in ("layout", "macro0", "init", "force_update", "step"):
        assert f"] etmgen_harness_{function}\n" in exports


def test_a_library_that_exports_nothing(tmp_path, monkeypatch):
    (tmp_path / "none.map").write_text("{ local: *; };")
    monkeypatch.setenv("CC", f"{require('gcc')} -Wl,--version-script={tmp_path / 'none.map'}")
    with pytest.raises(etmgen.InputError, match="does not export etmgen_harness_"):
        first_input(design_of())


def test_the_c_librarys_sem_init_is_not_taken_for_ours():
    controller = etmgen.CompiledController(design_of(name="sem"))
    assert controller.memory == 0 and controller.step([1, 2])[1][0] == 1 - 4 * 2


def test_a_cross_compiler_for_cpp_or_one_that_writes_nothing(monkeypatch):
    design = design_of(scenario={"duration": 0.1})
    monkeypatch.setenv("CROSS_CC", require("arm-none-eabi-g++"))
    assert etmgen.verify_design(design, target="cortex-m4f")
    monkeypatch.setenv("CROSS_CC", "true")
    with pytest.raises(etmgen.InputError, match="did not write"):
        etmgen.verify_design(design, target="cortex-m4f")
