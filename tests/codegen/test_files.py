import os
import subprocess
import sys
from pathlib import Path

import pytest

import etmgen
from tests.support import ROOT, design_of


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_same_spec_gives_the_same_bytes(tmp_path):
    for seed in "12":
        command = [
            sys.executable,
            "-m",
            "etmgen",
            "design",
            "examples/crane.yaml",
            "-o",
            tmp_path / seed,
        ]
        subprocess.run(command, cwd=ROOT, env=os.environ | {"PYTHONHASHSEED": seed}, check=True)
    assert contents(tmp_path / "1") == contents(tmp_path / "2")
    assert str(tmp_path).encode() not in b"".join(contents(tmp_path / "1").values())


def test_only_our_files_are_replaced(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    etmgen.write_code(design_of(), tmp_path)
    etmgen.write_code(design_of(target={"step": 0.02}), tmp_path)
    assert sorted(contents(tmp_path)) == [
        "notes.txt",
        "tabuada.c",
        "tabuada.design.json",
        "tabuada.h",
    ]
    assert "every 0.02 s" in (tmp_path / "tabuada.h").read_text()


@pytest.mark.parametrize("name", ["tabuada.h", "tabuada.c", "tabuada.design.json"])
def test_a_file_of_the_same_name_stops_all_writing(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(etmgen.InputError, match="did not write this file"):
        etmgen.write_code(design_of(), tmp_path)
    assert contents(tmp_path) == {name: b"mine"}


def test_unchanged_files_keep_their_time(tmp_path):
    header = etmgen.write_code(design_of(), tmp_path)[0]
    os.utime(header, (1, 1))
    etmgen.write_code(design_of(), tmp_path)
    assert header.stat().st_mtime == 1


def test_a_full_disk_leaves_the_old_files_whole(tmp_path, monkeypatch):
    etmgen.write_code(design_of(), tmp_path)
    before, real_open = contents(tmp_path), Path.open

    def open_until_full(path, mode="r", *args, **options):
        if mode == "xb" and "json" in path.name:
            raise OSError(28, "No space left on device")
        return real_open(path, mode, *args, **options)

    monkeypatch.setattr(Path, "open", open_until_full)
    with pytest.raises(etmgen.InputError, match="No space left"):
        etmgen.write_code(design_of(target={"step": 0.02}), tmp_path)
    assert contents(tmp_path) == before
