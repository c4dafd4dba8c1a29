import json
import os
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

import etmgen
from etmgen.spec.schema import DESCRIPTIONS
from tests.support import EXAMPLES, PAPER, ROOT, write_spec


@pytest.mark.parametrize("flags", [[], ["--nonlinear"]])
def test_init_designs_and_verifies_as_it_stands(run, flags):
    assert run("init", *flags).exit_code == 0
    design = run("design", "spec.yaml")
    assert design.exit_code == run("verify", "spec.yaml").exit_code == 0
    assert "Note:" not in design.stdout


@pytest.mark.parametrize("flags", [[], ["--nonlinear"]])
def test_inits_suggestions_work_together(run, flags):
    run("init", *flags)
    text = re.sub(r"(?m)^  # (?!lqr|K:|law)(\w+:)", r"  \1", Path("spec.yaml").read_text())
    spec = etmgen.parse_spec(text)
    assert spec.trigger.tolerance and etmgen.verify_design(etmgen.make_design(spec))


@pytest.mark.parametrize("words", [["spec.yaml"], ["new.yaml", "--name", "int"], ["main.c"]])
def test_init_overwrites_nothing(run, words):
    Path("spec.yaml").write_text("mine")
    assert run("init", *words).exit_code == 2
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_the_schema_takes_every_example_and_finds_mistakes(run):
    run("init")
    assert Path("etmgen.schema.json").read_text() == run("schema").stdout
    schema = json.loads(run("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in [*EXAMPLES, Path("spec.yaml")]:
        validator.validate(yaml.safe_load(path.read_text()))
    for section in ({"triger": {}}, {"trigger": {"rule": "fast"}}, {"target": {"step": [1]}}):
        assert not validator.is_valid(PAPER | section)


def test_the_committed_schema_is_current(run):
    committed = ROOT / "docs/etmgen.schema.json"
    if os.environ.get("ETMGEN_REFRESH"):
        committed.write_text(run("schema").stdout)

    def keys(text):
        """Versions of pydantic arrange the rest differently."""
        schema = json.loads(text)
        sections = {**schema["$defs"], "Spec": schema}.items()
        return {
            name: {k: v.get("description") for k, v in s["properties"].items()}
            for name, s in sections
        }

    assert keys(committed.read_text()) == keys(run("schema").stdout)


def test_every_key_is_in_the_manual():
    page = (ROOT / "docs/reference/spec.md").read_text("utf-8")
    for key in {key for keys in DESCRIPTIONS.values() for key in keys}:
        assert re.search(rf"[`.{{ ]{key}[`.,}}]", page), key


def etmgen_process(*words, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT), "PYTHONIOENCODING": "ascii", "LC_ALL": "C"}
    command = [sys.executable, "-m", "etmgen", *words]
    return subprocess.run(command, env=environment, stderr=subprocess.PIPE, text=True, **options)


def test_a_console_without_unicode(run):
    plant = PAPER["plant"] | {"states": {"a": "\N{MICRO SIGN}m", "b": "\N{OHM SIGN}"}}
    spec = write_spec(plant=plant, trigger={"tolerance": 1})
    result = etmgen_process("design", spec, "--all", stdout=subprocess.PIPE)
    assert (result.returncode, result.stderr) == (0, "") and "G8" in result.stdout
    result = etmgen_process("design", write_spec(name="\N{OHM SIGN}"))
    assert result.returncode == 2 and "Traceback" not in result.stderr


def test_a_closed_pipe_leaves_the_files_and_no_traceback(run):
    reader, writer = os.pipe()
    os.close(reader)
    result = etmgen_process("design", write_spec(), stdout=writer)
    os.close(writer)
    assert result.stderr == "" and Path("generated/tabuada/tabuada.c").is_file()
