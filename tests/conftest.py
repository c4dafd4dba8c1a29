import compileall
import gc
import os
from collections import Counter
from pathlib import Path

import pytest

# Before numpy loads: BLAS threads only get in the way of parallel test workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an etmgen command in an empty folder."""
    from click.testing import CliRunner

    from etmgen.cli import commands

    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(
        commands, list(map(str, words)), catch_exceptions=False
    )


@pytest.fixture(autouse=True)
def first_fixes_design(monkeypatch):
    """After every test: the first fix of each refusal that it met is made, and the spec designs."""
    from etmgen.design import build
    from etmgen.spec.load import read_written
    from etmgen.spec.written import Written
    from tests.support.printed_fixes import tried_fixes, with_fix

    advise = build.with_tried_fixes
    seen = []

    def watched(error, trials):
        refusal = advise(error, trials)
        if trials and trials.editor.is_as_written:
            seen.append((trials, refusal))
        return refusal

    monkeypatch.setattr(build, "with_tried_fixes", watched)
    yield
    folder = Path.cwd()
    monkeypatch.undo()
    monkeypatch.chdir(folder)
    for trials, refusal in seen.copy():
        written = trials.editor.written.edited({})
        ideal = getattr(trials.design, "keywords", {}).get("ideal", False)
        for fix in tried_fixes(refusal.problems[0])[:1]:
            spec = read_written(Written(with_fix(written.data, fix), written.folder))
            build.build_design(spec, ideal=ideal, advise=False)


@pytest.fixture(autouse=True)
def no_search_for_a_note(request, monkeypatch):
    """`design` looks for what `auto` would save. Only the tests of the summary wait for that."""
    if request.path.stem not in ("test_auto", "test_summary", "test_init_and_consoles"):
        monkeypatch.setattr("etmgen.report.price.saving_by_auto", lambda design, enough: 1.0)


def pytest_configure(config):
    """Many tests start Python. Where it writes no bytecode, each would compile the package anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(config.rootpath / "etmgen", quiet=1)
    # The workers hold every test and library, and walking those often costs much of the run.
    gc.set_threshold(20_000, 20, 100)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = Counter()
    for item in items:
        if marker := item.get_closest_marker("one_case_in"):
            if seen[item.function] % marker.args[0]:
                item.add_marker("sweep")
            seen[item.function] += 1
