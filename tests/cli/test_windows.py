"""What differs on Windows, as far as it can be shown on any system."""

import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer

from padbc_imaging import cli
from padbc_imaging.cli import patterns
from padbc_imaging.io import placing
from tests.cli.command import load, names, padbc, save, scene

COPY = "--strength 0 --no-record"


@pytest.fixture(autouse=True)
def _as_on_windows(monkeypatch):
    for module in (patterns, placing):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(placing.time, "sleep", lambda seconds: None)


def test_a_name_with_brackets_is_read_and_written_as_typed(monkeypatch):
    save("cell[1].png", scene()), save("cell1.png", ~scene()), save("out1.png", ~scene())
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(cli.signal, "signal", lambda *arguments: None)
    monkeypatch.setattr(cli.gc, "freeze", lambda: None)
    monkeypatch.setattr(
        sys, "argv", f"- denoise cell[1].png -o out[1].png --overwrite {COPY}".split()
    )
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    np.testing.assert_array_equal([load("out[1].png"), load("out1.png")], [scene(), ~scene()])


@pytest.mark.parametrize("pattern", ["scans[2]/*.png", "scans?2?/[ab].png"])
def test_patterns_among_the_inputs_are_expanded(pattern):
    save("scans[2]/a.png", scene()), save("scans[2]/b.png", scene())
    padbc(f"denoise {COPY} -o out", pattern)
    assert names("out") == {"a.png", "b.png"}


def test_only_a_tilde_that_is_a_whole_folder_is_the_home():
    assert patterns.with_home("~scan.png") == "~scan.png"
    assert Path(patterns.with_home("~/a.png")) == Path.home() / "a.png"


@pytest.mark.parametrize("name", ["12:30.png", "what?/a.png", "nul.png"])
def test_a_name_that_windows_forbids_is_refused(name):
    assert "does not allow" in padbc(f"denoise noisy.png {COPY} -o", name, status=1).err


def test_a_missing_drive_is_named(monkeypatch):
    monkeypatch.setattr(Path, "exists", lambda path: False)
    with pytest.raises(placing.Refusal, match="no drive"):
        placing.check_place(Path("nowhere/a.png"), False)


@pytest.mark.parametrize("refusals", [2, 99])
def test_an_output_that_is_held_open_is_tried_again_and_never_lost(monkeypatch, refusals):
    tries, replace = iter(range(100)), Path.replace

    def held(path, target):
        if next(tries) < refusals:
            raise PermissionError
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", held)
    stuck = refusals > 9
    said = padbc(f"denoise noisy.png {COPY} -o clean.png --overwrite", status=int(stuck)).err
    assert ("close that program" in said) == ("clean-2.png" in names()) == stuck
    np.testing.assert_array_equal(load("clean-2.png" if stuck else "clean.png"), load("noisy.png"))


@pytest.mark.parametrize("page", ["cp932", "cp1251"])
def test_help_is_printed_under_any_code_page(page):
    command = [sys.executable, "-m", "padbc_imaging", "deblur", "--help"]
    shown = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": page}
    )
    assert shown.returncode == 0
    assert b"--spacing" in shown.stdout
