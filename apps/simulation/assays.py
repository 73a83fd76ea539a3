"""Fluorescence assays: a specimen in photons, and the measurements that people take from it."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from .films import counted

_SIDE = 128


class Assay(NamedTuple):
    """A specimen and its recording. Both are a time series if `time_axis` is 0.

    `measure` takes the named measurements from the recording or from a restoration of it. Those
    whose true value is zero are named in `nulls`. `blur` is the width of a Gaussian PSF to undo.
    """

    truth: np.ndarray
    raw: np.ndarray
    measure: Callable[[np.ndarray], dict[str, float]]
    time_axis: int | None = None
    nulls: tuple[str, ...] = ()
    blur: float = 0.0


def _lattice(random: Generator, pitch: float, jitter: float, side: int = _SIDE) -> np.ndarray:
    """Return (count, 2) positions that are about `pitch` pixels apart."""
    count = int(side // pitch)
    nodes = (np.indices((count, count)).reshape(2, -1).T - (count - 1) / 2) * pitch + side / 2
    return nodes + random.uniform(-jitter, jitter, nodes.shape)


def _distances(positions: np.ndarray, side: int = _SIDE) -> np.ndarray:
    rows, columns = np.ogrid[:side, :side]
    return np.hypot(rows - positions[:, :1, None], columns - positions[:, 1:, None])


def _emitters(positions: np.ndarray, width: float, side: int = _SIDE) -> np.ndarray:
    """Return an image of Gaussian spots with one photon each."""
    profiles = np.exp(-0.5 * ((np.arange(side) - positions[..., None]) / width) ** 2)
    return np.einsum("ky,kx->yx", profiles[:, 0], profiles[:, 1]) / (2 * np.pi * width**2)


def _blurred(truth: np.ndarray, blur: float) -> np.ndarray:
    return ndimage.gaussian_filter(truth, blur, axes=(-2, -1)) if blur else truth


def spots(
    random: Generator,
    photons: float = 120,
    background: float = 30,
    width: float = 1.3,
    planes: int = 0,
    blur: float = 0.0,
) -> Assay:
    """Aperture photometry of the spots that a matched filter finds at 4 σ in the raw data."""
    side, seen_width = 192, float(np.hypot(width, blur))
    positions = _lattice(random, 12 * seen_width, 2, side)
    apertures = _distances(positions, side) < 3.4 * seen_width
    sky = _distances(positions, side).min(axis=0) > 4.5 * seen_width
    shapes = np.array([_emitters(at[None], width, side) for at in positions], np.float32)
    if planes:
        offsets = np.arange(planes) - random.uniform(5, planes - 6, (len(positions), 1))
        along = np.exp(-0.5 * (offsets / 1.5) ** 2) / (1.5 * (2 * np.pi) ** 0.5)
        shapes = along[..., None, None].astype(np.float32) * shapes[:, None]
        apertures = (np.abs(offsets) < 5)[..., None, None] & apertures[:, None]
    truth = background + photons * shapes.sum(axis=0, dtype=float)
    raw = counted(random, _blurred(truth, blur))
    filters = _blurred(shapes, blur).reshape(len(shapes), -1)
    scores = filters @ (raw - background).ravel() / np.linalg.norm(filters, axis=1)
    found = apertures[scores > 4 * (background + 1) ** 0.5].any(axis=0)

    def measure(image: np.ndarray) -> dict[str, float]:
        return {"flux": float(np.sum(image[found] - image[..., sky].mean()))}

    return Assay(truth, raw, measure, blur=blur)


def neurons(
    random: Generator,
    radius: float = 8,
    rest: float = 0.3,
    decay: float = 4,
    gap: float = 9,
    change: float = 0.6,
    blur: float = 0.0,
) -> Assay:
    """ΔF/F of cells, every second of which answers three stimuli. `rest` is in photons a pixel."""
    distances = _distances(_lattice(random, 2 * radius + gap, gap / 5))
    regions, active = distances <= radius, np.arange(len(distances)) % 2 == 0
    bodies = regions * (1 - 0.35 * (distances < 0.5 * radius))
    bodies = ndimage.gaussian_filter(bodies, 0.8, axes=(1, 2))
    onsets = np.array([10, 25, 39])
    since = np.arange(52)[:, None] - onsets
    stimulus = np.sum((since >= 0) * np.exp(-np.abs(since) / decay), axis=1)
    levels = 1 + change * np.outer(stimulus, active)
    truth = rest * (0.3 + np.tensordot(levels, bodies, 1))
    design = np.stack([np.ones(len(stimulus)), stimulus, (since == -1).any(axis=1)], axis=1)

    def measure(series: np.ndarray) -> dict[str, float]:
        traces = np.stack([series[:, region].mean(axis=1) for region in regions], axis=1)
        traces = traces - 0.3 * rest * bool(blur)  # deblurring brightens a cell and not its ground
        baseline, response, early = np.linalg.lstsq(design, traces)[0]
        return {
            "ΔF/F": float(response[active].mean() / baseline[active].mean()),
            "ΔF/F of silent cells": float(response[~active].mean() / baseline[~active].mean()),
            "ΔF/F before the onset": float(early[active].mean() / baseline[active].mean()),
        }

    nulls = "ΔF/F of silent cells", "ΔF/F before the onset"
    return Assay(truth, counted(random, _blurred(truth, blur)), measure, 0, nulls, blur)


def localised(series: np.ndarray, starts: np.ndarray, width: float) -> np.ndarray:
    """Refine (frames, particles, 2) positions to their Gaussian-weighted centroids."""
    reach, positions = int(4 * width) + 1, starts.copy()
    steps = np.arange(-reach, reach + 1)
    rows, columns = (np.rint(starts[..., k, None]).astype(int) + steps for k in (0, 1))
    signal = series - np.median(series, axis=(1, 2), keepdims=True)
    rows, columns = rows.clip(0, series.shape[1] - 1), columns.clip(0, series.shape[2] - 1)
    frames = np.arange(len(series))[:, None, None, None]
    patches = signal[frames, rows[..., None], columns[..., None, :]]
    for _ in range(20):
        offsets = rows - positions[..., :1], columns - positions[..., 1:]
        down, across = (np.exp(-0.5 * (offset / width) ** 2) for offset in offsets)
        weighted = patches * down[..., None] * across[..., None, :]
        moments = [np.sum(weighted.sum(axis=3 - k) * offsets[k], axis=2) for k in (0, 1)]
        positions += np.stack(moments, -1) / weighted.sum(axis=(2, 3)).clip(1e-6)[..., None]
        positions = positions.clip(starts - 2.5, starts + 2.5)
    return positions


def diffusion_coefficient(tracks: np.ndarray) -> float:
    """Fit D to the mean squared displacement of (frames, particles, 2), over four lags."""
    lags = np.arange(1, 5)
    squares = [2 * np.mean((tracks[lag:] - tracks[:-lag]) ** 2) for lag in lags]
    return float(np.polyfit(lags, squares, 1)[0] / 4)


def brownian_tracks(random: Generator, diffusion: float, frames: int = 48) -> np.ndarray:
    """Return the (frames, particles, 2) positions of particles that start well apart."""
    starts = _lattice(random, 20, 1)
    return starts + random.normal(0, (2 * diffusion) ** 0.5, (frames, *starts.shape)).cumsum(0)


def particles(
    random: Generator,
    diffusion: float = 0.01,
    photons: float = 200,
    width: float = 1.3,
    blur: float = 0.0,
) -> Assay:
    """The diffusion coefficient of Brownian particles, on a background of 10 photons."""
    tracks = brownian_tracks(random, diffusion)
    truth = 10 + photons * np.array([_emitters(positions, width) for positions in tracks])

    def measure(series: np.ndarray) -> dict[str, float]:
        found = localised(series, tracks, float(np.hypot(width, blur)))
        return {"diffusion": diffusion_coefficient(found)}

    return Assay(truth, counted(random, _blurred(truth, blur)), measure, 0, blur=blur)


def events(random: Generator, radius: float, change: float, count: int = 4) -> Assay:
    """The size of events that last one frame, by which discs in a smooth tissue `change`.

    Each frame has `count` of them, and the tissue gives about 20 photons a pixel.
    """
    tissue = ndimage.gaussian_filter(random.normal(size=(_SIDE, _SIDE)), 6)
    tissue = 20 * np.exp(0.15 * tissue / tissue.std())
    centres = random.uniform(radius + 3, _SIDE - radius - 3, (32, count, 2))
    struck = np.array([(_distances(own) <= radius).any(axis=0) for own in centres])
    struck[1::2] = False
    truth = tissue * (1 + change * _blurred(1.0 * struck, 0.8))

    def measure(series: np.ndarray) -> dict[str, float]:
        return {"size": float(np.mean((series - series[1::2].mean(axis=0))[struck]))}

    return Assay(truth, counted(random, truth), measure, 0)


def blinks(random: Generator, photons: float = 150) -> Assay:
    """The flux of single molecules that each shine for one frame, on a background of 10."""
    positions = random.uniform(8, _SIDE - 8, (32, 6, 2))
    truth = 10 + photons * np.array([_emitters(own, 1.3) for own in positions])
    apertures = np.array([(_distances(own) < 4).any(axis=0) for own in positions])

    def measure(series: np.ndarray) -> dict[str, float]:
        return {"flux": float(np.sum(series[apertures] - series[~apertures].mean()))}

    return Assay(truth, counted(random, truth), measure, 0)


#: Each takes a random generator.
ASSAYS: dict[str, Callable[[Generator], Assay]] = {
    "spots of 120 photons on 30": spots,
    "spots of 60 photons on 10": partial(spots, photons=60, background=10),
    "spots of 40 photons on 1": partial(spots, photons=40, background=1),
    "wide spots": partial(spots, photons=200, background=10, width=2.5),
    "spots in a stack": partial(spots, photons=200, background=10, planes=16),
    "spots, deblurred": partial(spots, photons=150, background=10, width=0.8, blur=1.5),
    "cells 3 pixels wide": partial(neurons, radius=1.5, rest=3),
    "cells 8 pixels wide": partial(neurons, radius=4, rest=1),
    "cells 16 pixels wide": neurons,
    "cells 30 pixels wide": partial(neurons, radius=15, rest=0.3),
    "cells that nearly touch": partial(neurons, radius=6, rest=2, gap=2),
    "voltage spikes": partial(neurons, radius=5, rest=20, decay=0.01, change=0.15),
    "cells, deblurred": partial(neurons, radius=3, rest=15, gap=18, change=1, blur=2),
    "slow particles": partial(particles, diffusion=0.005),
    "fast particles": partial(particles, diffusion=0.1),
    "particles, deblurred": partial(particles, diffusion=0.02, photons=400, width=1, blur=1.5),
    "blinking molecules": blinks,
    "narrow dark events": partial(events, radius=2.5, change=-0.5),
    "wide bright events": partial(events, radius=12, change=0.12, count=1),
    "wide dark events": partial(events, radius=12, change=-0.5, count=1),
}
