"""Data flows one way: no package imports from one on its right."""

import ast
import re

import pytest

import etmgen
from tests.support import ROOT

LAYERS = ["spec", "design", "codegen", "sim", "verify", "report", "cli"]


def imported_layers(source):
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {name.split(".")[1] for name in names if name.startswith("etmgen.")}


def test_every_form_of_import_is_seen():
    source = "import etmgen.cli\nfrom etmgen import sim\ndef f():\n from etmgen.report.x import y"
    assert imported_layers(source) == {"cli", "sim", "report"}


def test_imports_point_left():
    for index, layer in enumerate(LAYERS):
        allowed = {*LAYERS[: index + 1], "errors", "numeric", "progress", "targets"} - (
            {"codegen"} if layer == "sim" else set()
        )
        for path in (ROOT / "etmgen" / layer).rglob("*.py"):
            assert imported_layers(path.read_text()) <= allowed, path


@pytest.mark.parametrize(
    ("library", "home"),
    [
        ("sympy", "design/nonlinear"),
        ("clarabel", "design/search"),
        ("unicorn", "verify"),
        ("click", "cli"),
    ],
)
def test_a_library_stays_in_its_place(library, home):
    package, pattern = ROOT / "etmgen", re.compile(rf"^\s*(import|from) {library}\b", re.M)
    users = {path.parent for path in package.rglob("*.py") if pattern.search(path.read_text())}
    assert users == {package / home}


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    for name in etmgen.__all__:
        assert getattr(etmgen, name).__name__ == name
        assert f"`{name}" in page
