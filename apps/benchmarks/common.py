"""Timing, scoring and printing for the benchmarks."""

import importlib
import itertools
import os
import platform
import time
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data
from skimage.registration import phase_cross_correlation

import padbc_imaging as pi
from padbc_imaging.effects import Tile
from padbc_imaging.kernels.machine import MACHINE
from padbc_imaging.observation import Observation
from padbc_imaging.options import Options
from padbc_imaging.restore.model import Model
from padbc_imaging.restore.modelling import make_model
from padbc_imaging.restore.pipeline import surveyed

Row = tuple[str, str]


def show(title: str, rows: Iterable[Row]) -> None:
    """Print a table as its rows arrive."""
    print(f"\n## {title}\n\n| measure | result |\n|---|---|", flush=True)
    for label, figure in rows:
        print(f"| {label} | {figure} |", flush=True)


def machine() -> str:
    """What the figures were measured on."""
    processor = f"{platform.machine()} with {MACHINE.name}"
    return f"{processor}, {os.cpu_count()} cores, Python {platform.python_version()}"


def optional(name: str) -> Any:
    """A peer's module, or None with a note if it is not installed."""
    try:
        return importlib.import_module(name)
    except ImportError:
        print(f"{name} is not installed, and is left out")
        return None


def race(*calls: Callable[[], object], rounds: int = 7) -> list[float]:
    """The least time that each call takes. They take turns, so a slow spell hits them alike."""
    best = [np.inf] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            began = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - began)
    return best


def fewest(enough: Callable[[int], bool], start: int = 8) -> int:
    """The least count that is enough, by doubling and bisection."""
    low, high = 0, start
    while not enough(high):
        low, high = high, 2 * high
    while high - low > max(1, high // 50):
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def rms(a: np.ndarray, b: np.ndarray) -> float:
    """The root mean square of a difference."""
    return float(np.sqrt(np.mean(np.square(a - b), dtype=np.float64)))


def psnr(image: np.ndarray, truth: np.ndarray) -> float:
    """PSNR for images in 0..1, with the result clipped."""
    return -20 * float(np.log10(max(rms(np.clip(image, 0, 1), truth), 1e-9)))


def registered(image: np.ndarray, sharp: np.ndarray, where: np.ndarray | None = None) -> float:
    """PSNR at the best bilinear shift, to 1/8 pixel, without a 15-pixel border."""
    inner = np.s_[15:-15, 15:-15]
    scored = ... if where is None else where[inner]

    @cache
    def at(eighths: tuple[int, ...]) -> float:
        shift = (*np.divide(eighths, 8), 0)[: image.ndim]
        return psnr(ndimage.shift(image, shift, order=1)[inner][scored], sharp[inner][scored])

    greys = (np.atleast_3d(a[inner]).mean(axis=-1) for a in (sharp, image))
    start = phase_cross_correlation(*greys, upsample_factor=8, normalization=None)
    here, best = None, max((0, 0), tuple(np.rint(8 * start[0]).astype(int)), key=at)
    while best != here:
        here = best
        best = max(itertools.product(*((n, n - 1, n + 1) for n in here)), key=at)
    return at(best)


def model_and_tile(
    image: np.ndarray, psf: np.ndarray | None, *geometry: Any, **keywords: Any
) -> tuple[Model, Tile]:
    """Pose what a restoring call would solve. `geometry` is its channel axis, spacing and mask."""
    seen = Observation.of(image, *geometry)
    options = Options(task="compare", psf=None if psf is None else seen.fit_psf(psf), **keywords)
    model = make_model(survey := surveyed(seen, options), options)
    return model, model.posed(survey.observation.pixels, seen.mask, seen.whole)


def load(folder: Path, pattern: str) -> list[np.ndarray]:
    """The 8-bit images that match, in 0..1."""
    paths = sorted(folder.glob(pattern))
    if not paths:
        raise SystemExit(f"no file in {folder} matches {pattern}; see docs/benchmarks.md")
    return [pi.io.read(path).pixels / np.float32(255) for path in paths]


def photograph(rows: int = 512, columns: int = 512, *, colour: bool = False) -> np.ndarray:
    """scikit-image's camera or astronaut in 0..1, mirrored out to any size."""
    image = (data.astronaut() if colour else data.camera()) / np.float32(255)
    margins = [(0, max(rows - 512, 0)), (0, max(columns - 512, 0)), (0, 0)][: image.ndim]
    return np.pad(image, margins, "symmetric")[:rows, :columns]
