"""Deconvolving a simulated widefield stack, beside Richardson–Lucy with a free margin."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import fft

import padbc_imaging as pi
from apps.simulation.specimens import OFFSET, OPTICS, SPACING, stack

from .common import Row

_SHAPE, _TEN_TIMES = (32, 160, 160), (32, 506, 506)
_PSF_SHAPE = (41, 63, 63)


def score(image: np.ndarray, truth: np.ndarray) -> float:
    """20 log₁₀(the truth's deviation / the RMS error), after the best gain and offset.

    Those two depend on where a widefield PSF is cut, which is no merit of a method.
    """
    return -10 * float(np.log10(1 - np.corrcoef(image.ravel(), truth.ravel())[0, 1] ** 2))


def richardson_lucy(light: np.ndarray, psf: np.ndarray) -> Iterator[np.ndarray]:
    """Yield each step's estimate. All that lies within the PSF's reach is estimated too.

    It works in float32 on all cores (Bertero and Boccacci, 2005).
    """
    sides = list(zip(light.shape, psf.shape, strict=True))
    grid = [fft.next_fast_len(n + k - 1, real=True) for n, k in sides]
    inside = tuple(slice(k // 2, k // 2 + n) for n, k in sides)
    seen = tuple(slice(k - 1, k - 1 + n) for n, k in sides)
    transfer = fft.rfftn(psf.astype(np.float32), grid)
    adjoint, ratio = transfer.conj(), np.zeros(grid, np.float32)

    def filtered(x: np.ndarray, response: np.ndarray) -> np.ndarray:
        modes = fft.rfftn(x, workers=-1)
        modes *= response
        return fft.irfftn(modes, grid, overwrite_x=True, workers=-1)

    ratio[seen] = 1
    share = filtered(ratio, adjoint)
    gain = np.where(share > 1e-4, 1 / share.clip(1e-4), 0)
    light = light.astype(np.float32).clip(0)
    u = np.full(grid, light.mean(), np.float32)
    while True:
        ratio[seen] = light / filtered(u, transfer)[seen].clip(1e-6)
        u *= filtered(ratio, adjoint).clip(0)
        u *= gain
        yield u[inside]


def _command(seen: np.ndarray) -> tuple[np.ndarray, float]:
    """The result of the whole command, and its time."""
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.ome.tif"), Path(folder, "out.ome.tif")
        series = pi.io.Series(
            seen, "ZYX", spacing=dict(zip("ZYX", SPACING, strict=True)), unit="µm"
        )
        pi.io.write(source, pi.io.Picture((series,)))
        optics = "widefield:" + ",".join(f"{name}={value}" for name, value in OPTICS.items())
        arguments = ["deblur", source, "--psf", optics, "-o", target, "-q"]
        began = time.perf_counter()
        subprocess.run([sys.executable, "-m", "padbc_imaging", *arguments], check=True)
        return pi.io.read(target).pixels, time.perf_counter() - began


def measure() -> Iterator[Row]:
    """Richardson–Lucy is told the camera's offset, and its best step is chosen by the truth."""
    seen, truth = stack(_SHAPE)
    ours, seconds = min((_command(seen) for _ in range(2)), key=lambda run: run[1])
    steps = richardson_lucy(
        seen - np.float32(OFFSET), pi.psf.widefield(_PSF_SHAPE, SPACING, **OPTICS)
    )
    scores, times = [], []
    for _ in range(200):
        began = time.perf_counter()
        estimate = next(steps)
        times.append(time.perf_counter() - began)
        scores.append(score(estimate, truth))
    peer = min(sum(times[:100]), sum(times[100:]))
    yield (
        "score",
        f"**{score(ours, truth):.2f}**; input {score(seen, truth):.2f}, best of 200 "
        f"Richardson–Lucy steps {max(scores):.2f}",
    )
    yield (
        "the whole command",
        f"**{seconds / peer:.2f}×** 100 steps: {seconds:.1f} s against {peer:.1f} s",
    )
    large, truth = stack(_TEN_TIMES)
    result, longer = _command(large)
    ratio = longer / large.size / (seconds / seen.size)
    yield (
        "ten times the volume",
        f"**{ratio:.2f}×** the time a voxel: {longer:.1f} s; score {score(result, truth):.2f}",
    )
