"""A night at a telescope: exposures of a field that turns, with their darks and flats."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import ndimage
from skimage.draw import line

_BIAS, _READ = 500.0, 4.0  # counts, at one count for each electron
_FILTERS = np.array([0.6, 1.0, 0.45])  # how much red, green and blue light a colour sensor takes


@dataclass(frozen=True, eq=False)
class Night:
    """Frames of 16 bits, and the `truth`: the first light as calibrated, with no noise or fault.

    `stars` has each one's row, column and flux in the truth. `places` says where the truth's pixels
    lie in each light. On a Bayer sensor `colours` gives each pixel's filter, as 0, 1 or 2.
    """

    truth: np.ndarray
    lights: list[np.ndarray]
    darks: list[np.ndarray]
    flats: list[np.ndarray]
    stars: np.ndarray
    places: list[np.ndarray]
    colours: np.ndarray | None

    def clipped_mean(self) -> np.ndarray:
        """Calibrate, demosaic, align by the true motion, and average with clipping at 3σ."""
        dark, flat, stack = np.mean(self.darks, axis=0), np.mean(self.flats, axis=0), []
        flat -= dark
        filters = np.zeros(flat.shape, int) if self.colours is None else self.colours
        flat /= ndimage.mean(flat, filters, range(filters.max() + 1))[filters]
        for light, places in zip(self.lights, self.places, strict=True):
            planes = [(light - dark) / flat]
            if self.colours is not None:
                planes = [_bilinear(planes[0], self.colours == colour) for colour in range(3)]
            stack.append([ndimage.map_coordinates(p, places, cval=np.nan) for p in planes])
        deviations = np.abs(stack - np.nanmedian(stack, axis=0))
        sigma = 1.4826 * np.nanmedian(deviations, axis=0)
        sigma = np.maximum(sigma, np.median(sigma, axis=(1, 2), keepdims=True))
        mean = np.mean(stack, axis=0, where=deviations <= 3 * sigma)
        return mean[0] if self.colours is None else np.moveaxis(mean, 0, -1)


def _bilinear(mosaic: np.ndarray, own: np.ndarray) -> np.ndarray:
    tent = np.outer([1, 2, 1], [1, 2, 1.0])
    sums, weights = (ndimage.convolve(a, tent, mode="mirror") for a in (mosaic * own, 1.0 * own))
    return np.where(own, mosaic, sums / weights)


def night(random: Generator, side: int, count: int, bayer: bool = False) -> Night:
    """Return a night with stars, a nebula, vignetting, dark current, hot pixels and cosmic rays.

    The field turns and is dithered, and may flip at the meridian. The seeing and the sky's level
    vary a little, and a satellite crosses one of the first two lights. A `bayer` sensor is RGGB.
    """
    pixels = np.indices((side, side)) - (side - 1) / 2
    number = int(random.uniform(1.5, 5) * side**2 / 1000)
    centres = random.uniform(-0.75 * side, 0.75 * side, (2, number))
    fluxes = np.minimum(300 * (1 + random.pareto(0.8, number)), 2e5)
    tints = np.exp(np.outer([1, 0, -1], random.normal(0, 0.25, number))) * _FILTERS[:, None]
    clouds = random.normal(0, side / 5, (2, 6)), random.uniform(5, 30, 6), random.uniform(0, 40, 6)
    seeing, level = random.uniform(1.1, 1.8), random.uniform(100, 600)
    turn, flips = random.uniform(0, 12) / count, random.random() < 0.5

    def seen(rotation: np.ndarray, shift: np.ndarray, width: float) -> np.ndarray:
        own = rotation @ centres + shift, width, fluxes * tints / (2 * np.pi * width**2)
        glow = rotation @ clouds[0] + shift, clouds[1], np.outer([1, 0.5, 0.3], clouds[2])
        light = level * _FILTERS[:, None, None] + _spots(side, *own) + _spots(side, *glow)
        return light if bayer else light[1:2]

    colours = (np.indices((side, side)) % 2).sum(axis=0) * bayer
    response = 1 - random.uniform(0.2, 0.9) * np.sum((pixels / side) ** 2, axis=0)
    response *= random.normal(1, 0.01, response.shape)
    response /= response.mean()
    current = random.gamma(4, 5, response.shape) + 30 * np.exp(-(pixels[1] + side / 2) / 20)
    current += (random.random(response.shape) < 0.001) * random.uniform(200, 8000, response.shape)

    def exposed(light: np.ndarray, hits: int) -> np.ndarray:
        electrons = np.take_along_axis(light, colours[None], 0)[0] * response + current
        for start in random.integers(4, side - 4, (hits, 2)):
            electrons[line(*start, *(start + random.integers(-4, 5, 2)))] += random.uniform(
                300, 3e3
            )
        counts = random.normal(_BIAS + random.poisson(electrons), _READ)
        return np.uint16(np.rint(counts.clip(0, 65535)))

    truth, crossed = seen(np.eye(2), np.zeros((2, 1)), seeing), random.integers(2)
    lights, places = [], []
    for k in range(count):
        angle = np.radians(turn * k + 180 * (flips and k > count / 2))
        rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        shift = random.uniform(-6, 6, (2, 1)) * (k > 0)
        light = seen(rotation, shift, seeing * random.normal(1, 0.03 * (k > 0)))
        light += random.normal(0, 0.01 * level * (k > 0))
        light += (k == crossed) * 200 * np.exp(-((pixels[0] - 0.6 * pixels[1] - 20) ** 2) / 4)
        lights.append(exposed(light, side**2 // 10_000))
        places.append(np.tensordot(rotation, pixels, 1) + shift[..., None] + (side - 1) / 2)
    darks = [exposed(0 * truth, 1) for _ in range(16)]
    flats = [exposed(0 * truth + 25_000 * _FILTERS[-len(truth) :, None, None], 0) for _ in range(8)]
    stars = np.column_stack([*(centres + (side - 1) / 2), fluxes * tints[1]])
    truth = np.moveaxis(truth, 0, -1) if bayer else truth[0]
    return Night(truth, lights, darks, flats, stars, places, colours if bayer else None)


def _spots(side: int, centres: np.ndarray, widths: np.ndarray | float, peaks: np.ndarray):
    """Return (3, side, side): Gaussian spots about the middle, with `peaks` in each colour."""
    at = np.arange(side)[:, None] - (side - 1) / 2
    rows, columns = (np.exp(-(((at - centre) / widths) ** 2) / 2) for centre in centres)
    return (rows * peaks[:, None]) @ columns.T
