"""Restore a Zarr array four times larger than a worker's memory limit, with and without a crash.

    python apps/benchmarks/cluster.py

It starts two workers on this machine, and needs about 5 GB in the temporary folder.
"""

import logging
import os
import signal
import tempfile
import time
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import zarr
from distributed import Client, LocalCluster, SchedulerPlugin

import padbc_imaging as pi

WORKERS = 2
LIMIT = 400 * 10**6  # bytes for each worker, of which Python, Dask and Numba take half
CHUNK = 1024
SHAPE = (48 * CHUNK, 4 * CHUNK)  # of float64
MAX_MEMORY = 32 * 2**20
SIGMA = 0.1


class Killer(SchedulerPlugin):
    """Kills the worker that has just stored the middle chunk of the result."""

    def __init__(self, processes: dict[str, int]) -> None:
        self.processes, self.stored, self.killed = processes, 0, False

    def transition(self, key: Any, start: str, finish: str, *_: Any, **details: Any) -> None:
        """Count the chunks as they are stored."""
        if (start, finish) == ("processing", "memory") and "store-map" in str(key):
            self.stored += 1
            if self.stored == np.prod(SHAPE) // CHUNK**2 // 2:
                os.kill(self.processes[details["worker"]], signal.SIGKILL)
                self.killed = True


def measure() -> list[tuple[str, str]]:
    """Give a label and a figure for each finding."""
    cluster = LocalCluster(
        n_workers=WORKERS,
        threads_per_worker=1,
        memory_limit=LIMIT,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
    )
    with tempfile.TemporaryDirectory() as folder, cluster, Client(cluster) as client:
        noisy, calm, upset = (Path(folder, f"{name}.zarr") for name in ("noisy", "calm", "upset"))
        array = zarr.create_array(
            noisy, shape=SHAPE, chunks=(CHUNK, CHUNK), dtype="f8", compressors=None
        )
        clean = da.map_blocks(_squares, chunks=da.empty(SHAPE, chunks=CHUNK).chunks, dtype="f8")
        noise = da.random.default_rng(0).normal(0, SIGMA, SHAPE, chunks=CHUNK)
        (clean + noise).store(array, lock=False)

        processes = {nanny.worker_address: nanny.pid for nanny in cluster.workers.values()}
        calm_seconds = _restore(noisy, calm)
        peaks = client.run(_peak_bytes)
        if set(peaks) != set(processes):
            raise RuntimeError("a worker outgrew its limit and was restarted")
        killer = Killer(processes)
        cluster.scheduler.add_plugin(killer)
        upset_seconds = _restore(noisy, upset)
        if not killer.killed:
            raise RuntimeError("no worker was killed")

        first, second = da.from_zarr(calm), da.from_zarr(upset)
        error, gap = dask.compute(((first - clean) ** 2).mean(), abs(first - second).max())
    return [
        ("Zarr array", f"{array.nbytes / 1e9:.2f} GB, {array.size / 1e6:.0f} megapixels"),
        (f"array over the limit of each of {WORKERS} workers", f"{array.nbytes / LIMIT:.2f}"),
        ("peak of a worker", f"{max(peaks.values()) / 1e6:.0f} of {LIMIT / 1e6:.0f} MB"),
        ("PSNR", f"{-20 * np.log10(SIGMA):.1f} to {-10 * np.log10(error):.1f} dB"),
        ("time", f"{calm_seconds:.0f} s"),
        ("time with a worker killed midway", f"{upset_seconds:.0f} s"),
        ("largest difference between the two results", f"{gap:g}"),
    ]


def _peak_bytes() -> int:
    """Give this process's own peak memory; `getrusage` would count its parent's peak too."""
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


def _squares() -> np.ndarray:
    return np.kron(0.2 + 0.6 * (np.indices((16, 16)).sum(axis=0) % 2), np.ones((CHUNK // 16,) * 2))


def _restore(source: Path, target: Path) -> float:
    def denoise(part: pi.io.Part) -> np.ndarray:
        return pi.denoise(part.image, model="tv", max_memory=MAX_MEMORY).image

    began = time.perf_counter()
    pi.io.write(target, pi.io.read(source, max_memory=MAX_MEMORY).map(denoise))
    return time.perf_counter() - began


if __name__ == "__main__":
    for label, figure in measure():
        print(f"{label}: {figure}")
