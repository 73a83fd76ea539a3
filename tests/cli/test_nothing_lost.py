"""What a command must never delete, repeat or leave behind."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import zarr

from padbc_imaging import io
from padbc_imaging.io import placing
from tests import needs
from tests.cli.command import load, names, noisy, padbc, save, scene


def write_image(path: str) -> None:
    io.write(path, io.Picture((io.Series(noisy(scene()), "YX", spacing={"X": 1, "Y": 1}),)))


def test_replacing_a_stores_image_keeps_its_other_members():
    write_image("s.zarr")
    zarr.open_group("s.zarr").create_group("tables").create_array("rois", data=np.arange(3))
    Path("s.zarr/0/notes.txt").write_text("mine")
    assert "not 0/notes.txt, tables" in padbc("denoise s.zarr -o s.zarr --overwrite").err
    store = zarr.open_group("s.zarr")
    assert store["tables/rois"][...].tolist() == [0, 1, 2]
    assert Path("s.zarr/0/notes.txt").read_text() == "mine"
    assert np.std(store["0"][...] - 1.0 * scene()) < 6


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [("plate.zarr/a.zarr", 2, "holds the input"), ("noisy.png", 1, "several things")],
)
def test_a_plate_is_never_replaced(line, status, message):
    zarr.create_group("plate.zarr")
    write_image("plate.zarr/a.zarr")
    before = names()
    assert message in padbc(f"denoise {line} -o plate.zarr --overwrite", status=status).err
    assert names() == before


@needs.posix
def test_each_name_of_a_file_gets_an_output_or_a_report():
    Path("link.png").symlink_to("noisy.png")
    padbc("denoise noisy.png link.png -o out")
    assert names("out") == {"noisy.png", "link.png"}
    records = padbc("denoise noisy.png link.png -o . --overwrite --json").records
    assert sorted(record["status"] for record in records) == ["done", "skipped"]
    np.testing.assert_array_equal(load("noisy.png"), load("out/noisy.png"))


def test_a_batch_counts_the_images_that_it_passes_over():
    for name in ("a.psd", "b.xcf", "notes.txt"):
        Path(name).write_text("something")
    assert "2 image files passed over (.psd, .xcf)" in padbc("denoise . -o out").err


@pytest.mark.parametrize(
    ("line", "notice"),
    [
        ("denoise noisy.png --sigma 2000", "whole range"),
        ("inpaint noisy.png --mask m.png", "inverted"),
    ],
)
def test_likely_slips_get_a_notice(line, notice):
    save("m.png", np.pad(np.zeros((4, 6), np.uint8), ((18, 18), (25, 25)), constant_values=255))
    assert notice in padbc(f"{line} --model tv").err


_INTERRUPTED = """
import os, sys
from padbc_imaging.cli import main
os.fsync = lambda descriptor: os.kill(os.getpid(), int(sys.argv[-1]))
main()
"""


@pytest.mark.parametrize("name", ["SIGHUP", "SIGKILL"])
@needs.posix
def test_no_temporary_file_outlives_the_next_run(name):
    number = signal.Signals[name]
    line = f"denoise noisy.png --strength 0 --max-iter {int(number)}"
    start = {"preexec_fn": lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)}
    assert subprocess.run([sys.executable, "-c", _INTERRUPTED, *line.split()], **start).returncode
    assert len(names()) == 2 + (number == signal.SIGKILL)
    running = f".padbc-{placing._HOST}-{os.getpid()}-{'0' * 12}.tmp"
    Path(running).touch()
    padbc(line)
    assert names() == {"clean.png", "noisy.png", "noisy-denoised.png", running}


def test_a_disk_without_permissions_is_written(monkeypatch):
    def refuse(*arguments):
        raise PermissionError

    monkeypatch.setattr(Path, "chmod", refuse)
    padbc("denoise noisy.png -o clean.png --overwrite --strength 0")
    np.testing.assert_array_equal(load("clean.png"), load("noisy.png"))


def test_counts_that_rounding_would_bias_become_floats_or_are_refused():
    counts = np.uint8(np.random.default_rng(0).poisson(0.3 + 6 * (scene(96, 96) == 180)))
    save("dim.tif", counts)
    save("dim.png", counts)
    assert "float32" in padbc("denoise dim.tif --preserve-flux").err
    assert load("dim-denoised.tif").mean() == pytest.approx(counts.mean(), rel=0.02)
    assert "write a TIFF" in padbc("denoise dim.png --preserve-flux", status=1).err
