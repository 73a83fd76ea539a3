"""Films beside frame by frame, and the worst frames: PSNR in dB.

python -m apps.benchmarks.films DATA [footage] [dim] [stages] [real] [harm] [upsets]
"""

import argparse
import itertools
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage import data as samples

import padbc_imaging as pi
from apps.simulation import Library, films
from apps.simulation import footage as clips

from .common import Row, load, psnr, show


def each_frame(film: np.ndarray) -> np.ndarray:
    return np.array([pi.denoise(frame).image for frame in film])


def _decibels(error: np.ndarray, axis: tuple[int, ...] | None = None) -> np.ndarray:
    return -10 * np.log10(np.mean(error**2, axis=axis))


def _both(film: np.ndarray) -> tuple[pi.Restoration, np.ndarray, float]:
    """Return the film's result, that of each frame alone, and the ratio of their times."""
    pi.denoise(film[:8, :64, :64], time_axis=0), each_frame(film[:1])  # compiles
    result, began = pi.denoise(film, time_axis=0), time.perf_counter()
    return result, each_frame(film), result.seconds / (time.perf_counter() - began)


def footage(data: Path) -> Iterator[Row]:
    """Real footage in grey, with noise of 20 in 255."""
    for name in ("calendar", "walk"):
        truth = np.array(list(load(data, f"films/{name}/*"))) @ [0.299, 0.587, 0.114]
        ours, alone, ratio = _both(np.float32(np.random.default_rng(0).normal(truth, 20 / 255)))
        scores = f"{psnr(ours.image, truth):.2f}; frame by frame {psnr(alone, truth):.2f}"
        yield name, f"{scores}; {ratio:.1f} times as long"


def dim(data: Path) -> Iterator[Row]:
    """Simulated time-lapses: the gain over frame by frame."""
    random = np.random.default_rng(0)
    kinds = {
        "cells": films.cells(random)[0],
        "cells that drift and bleach": films.cells(random, drift=0.3)[0],
        "slow vesicles": films.vesicles(random),
        "fast vesicles": films.vesicles(random, speed=2),
    }
    for name, film in kinds.items():
        ours, alone, _ = _both(film.noisy)
        gain = _decibels(ours.image - film.truth) - _decibels(alone - film.truth)
        yield name, f"{gain:+.1f}, {ours.parameters['film']}"
    large = films.counted(random, np.tile(kinds["slow vesicles"].truth, (2, 4, 4)))
    yield "time over frame by frame, at 384×384", f"{_both(large)[2]:.1f}"


def stages(data: Path) -> Iterator[Row]:
    """What each stage gains: on cells that fire, with the size of their rise."""
    film, pixels, onsets = films.cells(np.random.default_rng(0))

    def rise(frames: np.ndarray) -> float:
        traces = (frames * pixels).sum(axis=(2, 3)) / pixels.sum(axis=(2, 3))
        return np.mean([a[t] - a[t - 6 : t].mean() for a, t in zip(traces, onsets, strict=True)])

    free = pi.denoise(film.noisy, time_axis=0, preserve_flux=False)
    for name, frames in {
        "frame by frame": each_frame(film.noisy),
        "the still part": free.components["still"],
        "with the changing part": free.image,
        "with flux preserved": pi.denoise(film.noisy, time_axis=0).image,
    }.items():
        gain = _decibels(frames - film.truth) - _decibels(film.noisy - film.truth)
        yield name, f"{gain:+.1f}; {rise(frames) / rise(film.truth):.0%} of the rise"


def real(data: Path) -> Iterator[Row]:
    """Real dim films: the error of the even frames' result on the odd frames, as an RMS value."""
    for name in ("microtubule-tips", "two-photon"):
        film = np.float32(pi.io.read(data / "films" / f"{name}.tif").pixels)
        even, odd = film[::2], film[1::2]

        def error(result: np.ndarray, odd: np.ndarray = odd) -> float:
            left = (result[1:] + result[:-1]) / 2 - odd[: len(result) - 1]
            return float(np.sqrt(np.mean(ndimage.gaussian_filter(left, 1, axes=(1, 2)) ** 2)))

        widths = [(t, s, s) for t in (0.5, 1, 2, 4, 8) for s in (0, 0.5, 1, 1.5)]
        blur = min(error(ndimage.gaussian_filter(even, width)) for width in widths)
        ours, alone, _ = _both(even)
        others = f"frame by frame {error(alone):.3f}; the best Gaussian {blur:.3f}"
        yield f"{name}, {ours.parameters['film']}", f"{error(ours.image):.3f}; {others}"


def harm(data: Path | None = None) -> Iterator[Row]:
    """The gain over frame by frame: the mean, the worst frame's, and any small object's."""
    scenes = samples.camera()[40:296, 120:376], samples.astronaut()[:256, 100:356, 1]
    for kind in films.FOOTAGE:
        gains, watched, routes = [], [], ""
        for seed, (scene, sigma) in enumerate(zip(scenes, (0.08, 0.03), strict=True)):
            film = films.footage(np.random.default_rng(seed), kind, scene / 255, sigma)
            result = pi.denoise(film.noisy, time_axis=0)
            ours, alone = result.image - film.truth, each_frame(film.noisy) - film.truth
            gains += list(_decibels(ours, (1, 2)) - _decibels(alone, (1, 2)))
            routes += f" {result.parameters['film']}"
            if film.watched is not None:
                watched.append(_decibels(ours[film.watched]) - _decibels(alone[film.watched]))
        figures = [np.mean(gains), min(gains), *([min(watched)] if watched else [])]
        yield f"{kind} ({routes.strip()})", ", ".join(f"{figure:+.2f}" for figure in figures)


def upsets(data: Path | None = None, seeds: range = range(100)) -> Iterator[Row]:
    """Seeded clips, some in colour: the mean gain over frame by frame, and the worst frame's."""
    gains: dict[str, list[np.ndarray]] = {kind: [] for kind in clips.KINDS}
    for seed, kind in zip(seeds, itertools.cycle(clips.KINDS)):
        gains[kind].append(gain_of_each_frame(seed, kind, colour=seed // len(gains) % 4 == 3))
    for kind, found in gains.items():
        yield kind, f"{np.mean(found):+.2f}, {np.min(found):+.2f}"


def gain_of_each_frame(seed: int, kind: str, colour: bool = False) -> np.ndarray:
    """Denoise a seeded clip, and return each frame's gain in dB over denoising it alone."""
    film = clips.clip(np.random.default_rng(seed), Library.held_out(), kind, colour)
    denoise = partial(pi.denoise, channel_axis=-1 if colour else None)
    ours, alone = denoise(film.noisy, time_axis=0).image, [denoise(f).image for f in film.noisy]
    axes = tuple(range(1, ours.ndim))
    return _decibels(ours - film.truth, axes) - _decibels(alone - film.truth, axes)


def main() -> None:
    """Print the chosen tables, or all."""
    tables = {table.__name__: table for table in (footage, dim, stages, real, harm, upsets)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.tables or tables:
        show(name, tables[name](arguments.data))


if __name__ == "__main__":
    main()
