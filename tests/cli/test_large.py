"""Files read by chunks, on this machine and on a cluster of two worker processes."""

import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest
import tifffile

import padbc_imaging as pi
from tests import needs
from tests.cli.command import load, names, noisy, padbc, rms, save, scene

distributed = pytest.importorskip("distributed")
zarr = pytest.importorskip("zarr")

SMALL = "--model tv --sigma 15 --max-memory 2M"
PIXELS = noisy(scene(600, 520)).astype(np.float64)  # 2.4 MiB


@pytest.fixture(scope="module")
def cluster() -> Iterator:
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as running:
        yield running


@pytest.fixture(scope="module")
def whole() -> np.ndarray:
    return pi.denoise(PIXELS, model="tv", sigma=15).image


def test_a_tiff_above_the_budget_goes_by_chunks(whole: np.ndarray) -> None:
    tifffile.imwrite("in.tif", PIXELS, tile=(128, 128))
    assert "tiles" in padbc(f"denoise in.tif {SMALL}").err
    assert rms(tifffile.imread("in-denoised.tif"), whole) < 0.255
    assert names() == {"clean.png", "noisy.png", "in.tif", "in-denoised.tif"}


def test_a_store_in_a_folder_is_one_image(whole: np.ndarray) -> None:
    zarr.create_array("scans/in.zarr", data=PIXELS, chunks=(100, 100))
    assert len(padbc(f"denoise scans --recursive {SMALL} --json").records) == 1
    assert rms(zarr.open_array("scans/in-denoised.zarr")[...], whole) < 0.255
    assert "1 skipped" in padbc(f"denoise scans --recursive {SMALL}").err


def test_inpainting_by_chunks() -> None:
    holed = scene(600, 520).astype(np.float64)
    holed[500:503, 20:40] = np.nan
    zarr.create_array("in.zarr", data=holed, chunks=(100, 100))
    padbc("inpaint in.zarr --model tv --max-memory 2.3M -o out.npy")
    assert np.abs(np.load("out.npy") - scene(600, 520)).max() < 2


def test_a_batch_runs_on_the_cluster(cluster) -> None:
    Path("empty.png").touch()
    tifffile.imwrite("large.tif", PIXELS, tile=(128, 128))
    save("small.tif", load("noisy.png"))
    said = padbc(
        f"denoise . -o out {SMALL} --json --scheduler", cluster.scheduler_address, status=1
    )
    assert {record["input"] for record in said.records if record["status"] == "failed"} == {
        "empty.png"
    }
    assert names("out") == {"clean.png", "noisy.png", "large.tif", "small.tif"}
    padbc(f"denoise noisy.png {SMALL}")
    np.testing.assert_array_equal(load("out/noisy.png"), load("noisy-denoised.png"))


class Killer(distributed.SchedulerPlugin):
    """Kills the worker that has just stored the third chunk."""

    def __init__(self, processes: dict[str, int]) -> None:
        self.processes, self.stored = processes, 0

    def transition(self, key, start, finish, *args, worker=None, **kwargs) -> None:
        if (start, finish) == ("processing", "memory") and "store-map" in str(key):
            self.stored += 1
            if self.stored == 3:
                os.kill(self.processes[worker], signal.SIGKILL)


@needs.posix
def test_the_result_survives_a_killed_worker(cluster) -> None:
    zarr.create_array("in.zarr", data=PIXELS, chunks=(100, 100))
    padbc(f"denoise in.zarr {SMALL} -o here.zarr")
    killer = Killer({nanny.worker_address: nanny.pid for nanny in cluster.workers.values()})
    cluster.scheduler.add_plugin(killer)
    padbc(f"denoise in.zarr {SMALL} -o there.zarr --scheduler", cluster.scheduler_address)
    assert killer.stored > 3
    here, there = (zarr.open_array(name)[...] for name in ("here.zarr", "there.zarr"))
    np.testing.assert_array_equal(there, here)


def test_a_scheduler_that_does_not_answer(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr("padbc_imaging.cli.cluster._PATIENCE", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert address in padbc("denoise noisy.png --scheduler", address, status=1).err


def test_without_the_extra(monkeypatch: pytest.MonkeyPatch, cluster) -> None:
    zarr.create_array("in.zarr", data=scene())
    tifffile.imwrite("in.tif", PIXELS)
    monkeypatch.delitem(sys.modules, "padbc_imaging.io.formats.zarr", raising=False)
    monkeypatch.setattr("padbc_imaging.io.chunks.find_spec", lambda name: None)
    for line, status in [
        ("in.zarr -o out.png", 1),
        ("noisy.png -o out.zarr", 1),
        (f"noisy.png --scheduler {cluster.scheduler_address}", 1),
        ("in.tif --strength 0 --max-memory 1M", 0),
    ]:
        assert "padbc-imaging[large]" in padbc(f"denoise {line}", status=status).err


def test_a_task_that_is_repeated_restores_its_file_once(cluster, monkeypatch) -> None:
    submit = distributed.Client.submit

    def twice(client, *arguments, **options):
        submit(client, *arguments, **options).result()
        return submit(client, *arguments, **options)

    padbc("denoise . -o once --model tv --weight 15")
    monkeypatch.setattr(distributed.Client, "submit", twice)
    line = "denoise . -o . --overwrite --model tv --weight 15 --json --scheduler"
    assert [r["status"] for r in padbc(line, cluster.scheduler_address).records] == ["done"] * 2
    np.testing.assert_array_equal(load("noisy.png"), load("once/noisy.png"))


@needs.posix
def test_a_scheduler_without_workers_says_so_and_can_be_left() -> None:
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **options) as empty:
        line = f"-m padbc_imaging denoise . --scheduler {empty.scheduler_address}"
        with subprocess.Popen(
            [sys.executable, *line.split()],
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
        ) as run:
            said = run.stderr.readline()
            run.send_signal(signal.SIGINT)
            assert (run.stderr.read(), run.wait()) == ("interrupted\n", 130)
    assert "no workers" in said


@pytest.mark.parametrize("folder", ["out", "."])
def test_an_old_output_that_is_touched_is_still_replaced(cluster, monkeypatch, folder) -> None:
    submit = distributed.Client.submit

    def touching(client, function, task, job, *arguments, **options):
        os.utime(job.target, (1, 1))
        return submit(client, function, task, job, *arguments, **options)

    padbc("denoise . -o out --strength 0")
    before = load("noisy.png")
    monkeypatch.setattr(distributed.Client, "submit", touching)
    padbc(f"denoise . -o {folder} --overwrite --model tv --scheduler", cluster.scheduler_address)
    assert rms(load(f"{folder}/noisy.png"), before) > 5
