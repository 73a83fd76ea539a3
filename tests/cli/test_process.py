"""What only a real process shows."""

import os
import signal
import struct
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile

from tests.cli.command import names, scene
from tests.io.samples import chunk

resource = pytest.importorskip("resource")
PADBC = [sys.executable, "-m", "padbc_imaging"]
ENDLESS = ["--model", "tv", "--sigma", "15", "--tol", "0", "--max-iter", "1000000000"]


def run(*arguments: str, limit: tuple[int, int] | None = None) -> subprocess.CompletedProcess:
    def cap() -> None:
        if limit:
            resource.setrlimit(limit[0], (limit[1], limit[1]))

    command = [*PADBC, *arguments, "--threads", "1"]
    return subprocess.run(command, capture_output=True, text=True, preexec_fn=cap, timeout=120)


def test_help_does_not_import_numpy() -> None:
    command = [sys.executable, "-X", "importtime", *PADBC[1:], "denoise", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not {"numpy", "rich"} & set(imported.split())


def test_wrong_usage_exits_with_2() -> None:
    assert run("deblur", "noisy.png", "--psf-size", "1").returncode == 2


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_a_huge_header_is_refused_without_memory() -> None:
    data = Path("noisy.png").read_bytes()
    header = chunk(b"IHDR", struct.pack(">II", 100_000, 100_000) + data[24:29])
    Path("huge.png").write_bytes(data[:8] + header + data[33:])
    tifffile.imwrite("huge.tif", scene(), compression="zlib", metadata=None)
    with tifffile.TiffFile("huge.tif", mode="r+") as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages[0].tags[name].overwrite(100_000, dtype=4)
    done = run("denoise", "huge.png", "huge.tif", limit=(resource.RLIMIT_AS, 2 * 10**9))
    assert (done.returncode, done.stderr.count("too large")) == (1, 2), done.stderr


def test_a_full_disk_leaves_the_earlier_output_whole() -> None:
    before = Path("clean.png").read_bytes()
    line = "denoise noisy.png --strength 0 -o clean.png --overwrite"
    done = run(*line.split(), limit=(resource.RLIMIT_FSIZE, 500))
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1), done.stderr
    assert (Path("clean.png").read_bytes(), names()) == (before, {"clean.png", "noisy.png"})


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_takes_the_bar_away_and_leaves_no_file(number: int) -> None:
    ours, terminal = os.openpty()
    with subprocess.Popen(
        [*PADBC, "denoise", "noisy.png", *ENDLESS],
        stderr=terminal,
        env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"%" not in shown:
                shown += os.read(ours, 4096)
            process.send_signal(number)
            assert process.wait(60) == 128 + number
        finally:
            process.kill()
        assert b"Traceback" not in os.read(ours, 65536)
    os.close(ours)
    assert names() == {"clean.png", "noisy.png"}
