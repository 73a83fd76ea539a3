"""Grey scenes with lines of their own, which are no stripes: tables, charts and sinograms."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from .graphics import bar_code, page
from .library import Library
from .steps import grain, log_uniform, sometimes
from .surfaces import rough


def _sheet(random: Generator, ink: np.ndarray) -> np.ndarray:
    """Print a cover of ink, from 0 to 1, as a screen or a scanner shows it."""
    light, dark = min(random.uniform(0.75, 1.15), 1), random.uniform(0, 0.3)
    light, dark = (dark, light) if random.random() < 0.12 else (light, dark)
    softness = sometimes(random, 0.6, random.uniform(0.3, 0.9))
    return ndimage.gaussian_filter(light + (dark - light) * ink.clip(0, 1), softness)


def _print(random: Generator, library: Library, side: int) -> np.ndarray:
    grey = page(random, library, side).mean(axis=-1)
    return np.abs(grey - np.median(grey))


def _frame(random: Generator, side: int) -> tuple[slice, slice]:
    """The part of the sheet inside its margins, some of which may have been cut off."""
    margins = (random.uniform(0.03, 0.16, 4) * (random.random(4) < 0.8) * side).astype(int)
    return slice(margins[0], side - margins[1]), slice(margins[2], side - margins[3])


def _rule(random: Generator, ink: np.ndarray, pitch: float, even: bool, cover: float) -> None:
    """Draw lines down the sheet in place."""
    steps = np.full(len(ink.T), pitch) * (1 if even else random.uniform(0.4, 1.6, len(ink.T)))
    width = int(random.choice([1, 1, 1, 2, 3]))
    for at in [0, *np.cumsum(steps).astype(int), len(ink.T) - width]:
        ink[:, at : at + width] = np.maximum(ink[:, at : at + width], cover)


def table(random: Generator, library: Library, side: int) -> np.ndarray:
    """Print between rules."""
    ink, frame, cover = np.zeros((side, side)), _frame(random, side), random.uniform(0.25, 1)
    ink[frame] = _print(random, library, side)[frame] * (np.arange(side)[frame[1]] % 90 < 55)
    _rule(random, ink[frame], log_uniform(random, 35, 120), False, cover)
    _rule(random, ink[frame].T, log_uniform(random, 14, 40), True, cover)
    return _sheet(random, ink)


def chart(random: Generator, library: Library, side: int) -> np.ndarray:
    """Axes with bars or a curve, perhaps over a grid."""
    ink, frame = _print(random, library, side), _frame(random, side)
    ink *= ndimage.gaussian_filter(random.standard_normal(ink.shape), 12) > 0.02
    (plot := ink[frame])[...] = sometimes(random, 0.25, 0.08)
    if random.random() < 0.7:
        cover = random.uniform(0.08, 0.5)
        for view in (plot, plot.T)[: random.integers(1, 3)]:
            _rule(random, view, log_uniform(random, 15, 70), True, cover)
    y, x = np.ogrid[: len(plot), : len(plot.T)]
    heights = ndimage.gaussian_filter1d(random.standard_normal(x.size), log_uniform(random, 1, 20))
    heights = len(plot) * (0.05 + 0.9 * (heights - heights.min()) / np.ptp(heights))
    if random.random() < 0.5:
        pitch = int(log_uniform(random, 4, 40))
        bars = (y > heights[x // pitch * pitch]) & (x % pitch < random.uniform(0.5, 0.9) * pitch)
        plot[bars] = random.uniform(0.3, 0.9)
    else:
        plot += (1.5 - np.abs(y - heights) / np.hypot(1, np.gradient(heights))).clip(0, 0.8)
    for view in (plot, plot.T):
        _rule(random, view, side, True, 1)
    return _sheet(random, ink)


def ruled_paper(random: Generator, library: Library, side: int) -> np.ndarray:
    """Evenly ruled or squared paper, with a little writing."""
    ink = _print(random, library, side)
    ink *= ndimage.gaussian_filter(random.standard_normal(ink.shape), 15) > random.uniform(0, 0.03)
    pitch, cover, state = log_uniform(random, 9, 36), random.uniform(0.1, 0.5), random.integers(99)
    for view in (ink.T, ink)[: random.integers(1, 3)]:
        _rule(np.random.default_rng(state), view, pitch, True, cover)
    return _sheet(random, ink)


def sinogram(random: Generator, library: Library, side: int) -> np.ndarray:
    """Grains in a tube that stands near the axis. Each row is one view."""
    angle, place = np.linspace(0, np.pi, side)[:, None], np.linspace(-1, 1, side)

    def disk(x: float, y: float, radius: float) -> np.ndarray:
        offset = place - x * np.cos(angle) - y * np.sin(angle)
        return np.sqrt((radius**2 - offset**2).clip(0))

    centre, radius = random.normal(0, 0.02, 2), random.uniform(0.5, 0.85)
    tube = disk(*centre, radius) - random.uniform(0.5, 1) * disk(*centre, 0.93 * radius)
    grains = (disk(*random.uniform(-0.35, 0.35, 2), random.uniform(0.02, 0.09)) for _ in range(25))
    shadow = tube + random.uniform(0.3, 1) * sum(grains)
    return 0.05 + 0.9 * ndimage.gaussian_filter(shadow, (0, 0.7)) / shadow.max()


def ridges(random: Generator, library: Library, side: int) -> np.ndarray:
    """Corrugated metal, corduroy or a weave that fills the frame, seen nearly square on."""
    y, x = np.indices((side, side)) / side - 0.5
    across = (
        x * (1 + random.normal(0, 0.02) * y) + sometimes(random, 0.6, random.normal(0, 0.1)) * y
    )
    across = side * across + random.uniform(0, 1) * grain(random, (side, side, 1), 30)[..., 0]
    pitch = log_uniform(random, 2.5, 20)
    phase = 2 * np.pi * across / pitch
    relief = np.sin(phase + random.uniform(0, 1) * np.sin(phase))
    relief += sometimes(random, 0.5, random.uniform(0.3, 1)) * np.sin(2 * np.pi * side * y / pitch)
    surface = rough(random, library, side).mean(axis=-1)
    surface = surface.mean() + random.uniform(0.1, 1) * (surface - surface.mean())
    return (surface * (1 + log_uniform(random, 0.05, 0.4) * relief)).clip(0, 1)


def section(random: Generator, library: Library, side: int) -> np.ndarray:
    """A polished section in an electron microscope: faint grains, and a few rough seams."""
    is_centre = random.random((side, side)) < log_uniform(random, 1e-4, 2e-3)
    is_centre[0, 0] = True
    nearest = ndimage.distance_transform_edt(~is_centre, return_indices=True)[1]
    grains = random.normal(0, random.uniform(0.003, 0.02), (side, side))[*nearest]
    course, relief, dirt = (grain(random, (side, side, 1), w)[..., 0] for w in (40, 4, 1))
    seams = np.exp(-(((course + 0.1 * relief) / random.uniform(0.03, 0.12)) ** 2))
    return random.normal(0.5 + grains + seams * 0.08 * (dirt + relief), random.uniform(0.004, 0.02))


#: Each takes a random generator, the library and a side, and gives a grey image in 0..1.
SCENERY: dict[str, Callable[[Generator, Library, int], np.ndarray]] = {
    "table": table,
    "chart": chart,
    "ruled paper": ruled_paper,
    "sinogram": sinogram,
    "bar code": lambda *arguments: bar_code(*arguments).mean(axis=-1),
    "ridges": ridges,
    "section": section,
}
