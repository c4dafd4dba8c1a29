"""The shape of the source: who imports whom, and where knowledge lives."""

import ast
import graphlib
import re
from collections import Counter, defaultdict

import pytest

import etmgen
from etmgen.rules import RULES
from tests.support import ROOT

ORDER = """logs spec identification model synthesis step design codegen reference sim experiments
    verify report cli"""
LAYERS = ORDER.split()
SOURCES = {
    path.relative_to(ROOT / "etmgen").with_suffix("").parts: path.read_text("utf-8")
    for path in (ROOT / "etmgen").rglob("*.py")
}
PACKAGES = {module[:-1] for module in SOURCES}


def imports(source):
    """What it takes from etmgen, each as the parts of its dotted name."""
    names = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "relative imports would escape these checks"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    return {tuple(name.split(".")[1:]) for name in names if name.startswith("etmgen.")}


def package_cycle(sources):
    """A ring of packages, of any depth, that import each other. The top one is the public face."""
    packages, graph = {module[:-1] for module in sources}, defaultdict(set)
    for module, source in sources.items():
        for name in imports(source) if module[:-1] else ():
            home = max((each for each in packages if name[: len(each)] == each), key=len)
            if home != module[:-1]:
                graph[module[:-1]].add(home)
            # Two packages side by side count with everything inside them.
            pairs = enumerate(zip(module[:-1], home, strict=False), 1)
            if depth := next((depth for depth, (a, b) in pairs if a != b), 0):
                graph[module[:depth]].add(home[:depth])
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def test_every_form_of_import_is_seen():
    source = "import etmgen.cli\nfrom etmgen import sim\ndef f():\n from etmgen.report.x import y"
    assert imports(source) == {("cli",), ("sim",), ("report", "x", "y")}


@pytest.mark.parametrize(
    ("first", "second"), [("a", "b"), ("a", "a.inner"), ("a.left", "a.right"), ("a.x.y", "a.z")]
)
def test_a_ring_is_found_at_any_depth(first, second):
    sources = {("__init__",): "", (*first.split("."), "m"): f"from etmgen.{second}.m import f"}
    sources[*second.split("."), "m"] = ""
    assert not package_cycle(sources)
    sources[*second.split("."), "m"] = f"from etmgen.{first}.m import f"
    assert package_cycle(sources)


def test_no_two_packages_import_each_other():
    assert not package_cycle(SOURCES)


def test_imports_point_left():
    assert {package[0] for package in PACKAGES if package} == set(LAYERS)
    for module, source in SOURCES.items():
        if module[0] in LAYERS:
            later = LAYERS[LAYERS.index(module[0]) + 1 :]
            assert not [name for name in imports(source) if name[0] in later], module


def test_the_reference_knows_nothing_of_the_program():
    for module, source in SOURCES.items():
        if module[0] == "reference":
            assert not [name for name in imports(source) if name[0] in ("step", "codegen")], module
            assert ("model", "sampled") not in {name[:2] for name in imports(source)}, module
            assert not re.search(r"\.(program|parts|constants|closed)\b", source), module
            assert "nonlinear" in module[-1] or "loop.model" not in source, module


def module_cycle(sources):
    """A ring of modules that import each other, also inside a function or for types alone."""
    graph = {
        module: {home for name in imports(source) for home in (name, name[:-1]) if home in sources}
        for module, source in sources.items()
    }
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as error:
        return set(error.args[1])
    return set()


def test_no_two_modules_import_each_other():
    ring = {("a", "x"): "from etmgen.a import y", ("a", "y"): "if T:\n from etmgen.a.x import f"}
    assert module_cycle(ring)
    assert not module_cycle(SOURCES)


def places(is_one, sources=SOURCES):
    return [
        f"{'/'.join(module)}:{node.lineno}"
        for module, source in sources.items()
        for node in ast.walk(ast.parse(source))
        if is_one(node)
    ]


def is_call_of(node, *names):
    return isinstance(node, ast.Call) and ast.unparse(node.func) in names


def is_cast(node):
    return is_call_of(node, "cast", "typing.cast")


def is_narrowing(node):
    """A cast that is checked when it runs."""
    return is_call_of(node, "as_linear", "as_nonlinear")


def asks_for_a_class(node):
    """Of design, certificate or controller. Walking YAML or a syntax tree is another matter."""
    if is_call_of(node, "isinstance"):
        classes = node.args[1]
    elif isinstance(node, ast.MatchClass):
        classes = node.cls
    else:
        return False
    return re.search(r"(Design|Certificate|Compensator|Estimator|Analysis)\b", ast.unparse(classes))


def compares_a_rules_name(node):
    if isinstance(node, ast.MatchValue):
        return getattr(node.value, "value", None) in RULES
    if not (isinstance(node, ast.Compare) and "rule" in ast.unparse(node)):
        return False
    return any(getattr(each, "value", None) in [*RULES] for each in ast.walk(node))


def multiplies_by_a_condition(node):
    if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult)):
        return False
    is_text = isinstance(getattr(node.left, "value", None), str)
    is_sequence = is_text or isinstance(node.left, ast.JoinedStr | ast.List | ast.Tuple)
    is_condition = isinstance(node.right, ast.Compare | ast.BoolOp | ast.UnaryOp)
    return is_sequence and (is_condition or is_call_of(node.right, "bool"))


@pytest.mark.parametrize(
    ("is_one", "example", "most"),
    [
        (is_cast, "cast(A, b)", 0),
        (is_narrowing, "as_linear(design)", 28),
        (asks_for_a_class, "isinstance(design, LinearDesign)", 13),
        (compares_a_rules_name, "design.rule in ('static', 'mine')", 0),
        (multiplies_by_a_condition, "'text' * bool(x)", 0),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_few_places_have_the_habit(is_one, example, most):
    assert places(is_one, {("example",): example})
    assert len(found := places(is_one)) <= most, found


def test_a_class_name_means_one_thing():
    names = Counter(
        n for text in SOURCES.values() for n in re.findall(r"^class ([A-Z]\w*)", text, re.M)
    )
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize(
    ("library", "homes"),
    [
        ("sympy", {"model/nonlinear", "synthesis/nonlinear", "step", "design/nonlinear"}),
        ("clarabel", {"design/search"}),
        ("unicorn", {"verify"}),
        ("click", {"cli"}),
    ],
)
def test_a_library_stays_in_its_place(library, homes):
    pattern = re.compile(rf"^\s*(import|from) {library}\b", re.M)
    assert {"/".join(name[:-1]) for name, text in SOURCES.items() if pattern.search(text)} == homes


def test_every_public_name_loads_and_is_documented():
    page = (ROOT / "docs/reference/python.md").read_text("utf-8")
    for name in etmgen.__all__:
        assert getattr(etmgen, name).__name__ == name
        assert f"`{name}" in page
