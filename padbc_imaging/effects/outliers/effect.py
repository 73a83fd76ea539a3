"""Finding an image's outliers, and keeping them out of the fit."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...networks import Network
from ...notices import Notice
from ...observation import Region, Sample
from ..base import Effect, Survey, Tile
from .candidates import Levels, candidates, describe, encode, log_odds, pad, poll, summarise

_MIN_SIDE = 16
_CHUNK = 1 << 15  # candidates that are judged at a time
_SURE = 3.0  # log odds; an image without one such outlier is taken to have none
_FEW = 0.005  # outliers are few if they are under this share of the samples


@dataclass(frozen=True, eq=False)
class Outliers(Effect):
    """An image's outliers, with what is needed to find them again in any tile of it.

    Attributes
    ----------
    context
        What the network made of the whole image's candidates.
    share, extremes
        The share of samples that are outliers; and their values, if they are salt and pepper.
    """

    levels: Levels
    context: np.ndarray
    share: float
    extremes: tuple[float, ...]
    blurred: bool = False

    @classmethod
    def find(cls, survey: Survey) -> "Outliers | None":
        options, sample, psf = survey.options, survey.sample, survey.psf
        sharp = survey.physics.direct and options.measures_noise and options.noise != "gaussian"
        if psf is None and not (sharp and sample.extremes):
            return None
        salt = options.measures_noise and options.noise in ("auto", "impulse")
        found = find_outliers(sample, salt=salt, expected=options.noise == "impulse", psf=psf)
        if found is None:
            return None
        cleaned = found.removed(given := sample.floats())[0]
        if found.extremes and _is_lattice(np.isnan(cleaned) & ~np.isnan(given)):
            return None
        survey.cleaned = sample.with_pixels(cleaned)
        if found.extremes:
            # Salt and pepper is masked, which leaves no outliers for a robust data term. It counts
            # among the image's steps, since the solver has to cross its holes.
            survey.data_term, survey.typical = "gaussian", sample
        return found

    def prepare(self, tile: Tile) -> None:
        tile.pixels, specks = self.removed(tile.floats())
        if specks is not None:
            tile.maps["specks"] = specks
            if self.blurred:
                tile.hide(specks)

    def finish(self, tile: Tile, image: np.ndarray) -> None:
        # On a sharp subject, only the blur made the specks pass for faults.
        if "specks" in tile.maps and (trust := tile.problem.trust) is not None:
            tile.keep(image, tile.maps["specks"] & (trust == 0))

    def count(self, tile: Tile, core: Region) -> dict[str, int]:
        if (specks := tile.maps.get("specks")) is None:
            return {}
        specks = specks if tile.problem.trust is None else specks & (tile.problem.trust != 0)
        return {"specks": int(specks[:, *core].any(axis=0).sum())}

    def notices(self, counts: Counter[str]) -> list[Notice]:
        return outliers_notice(counts["specks"])

    def removed(self, image: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
        """Remove the outliers of a float image whose channels are first.

        Salt and pepper becomes NaN. Other specks get the median of their neighbours, and a map of
        them is returned too, or else None.
        """
        padded, layers = pad(image), Network("outliers")
        places, mended, found = (
            candidates(padded, self.levels),
            image.copy(),
            np.zeros(image.shape, bool),
        )
        for start in range(0, len(places[0]), _CHUNK):
            some = tuple(index[start : start + _CHUNK] for index in places)
            features, medians = describe(padded, some, self.levels)
            found[some] = hit = log_odds(encode(features, layers), self.context, layers) > 0
            mended[some] = np.where(hit, np.nan if self.extremes else medians, image[some])
        return mended, None if self.extremes or not found.any() else found


def find_outliers(
    sample: Sample, *, salt: bool, expected: bool, psf: np.ndarray | None = None
) -> Outliers | None:
    """Decide whether a sample of an image has outliers. Return None if it has not.

    With `salt`, outliers that are nearly all at an extreme are called salt and pepper. If they are
    `expected`, many of any value are better left to a robust data term. Under a `psf` with a sharp
    peak, a speck may be the image of a point.
    """
    planes, layers = sample.floats(), Network("outliers")
    if min(planes.shape[-2:]) < _MIN_SIDE:
        return None
    levels, padded = Levels.of(planes), pad(planes)
    places = candidates(padded, levels)
    if not (count := len(places[0])):
        return None
    some, facts = poll(planes, places)
    states = encode(describe(padded, some, levels)[0], layers)
    context = summarise(states, facts, layers)
    odds = log_odds(states, context, layers)
    if not (odds > _SURE).any():
        return None
    values, channels = planes[some][odds > 0], some[0][odds > 0]
    share = len(values) / len(odds) * count / planes.size
    at_ends = (values == levels.least[channels]) | (values == levels.most[channels])
    if salt and at_ends.mean() > 0.9 and len(values) > 8:
        ends, counts = np.unique(values[at_ends], return_counts=True)
        return Outliers(levels, context, share, tuple(ends[counts > counts.max() / 10].tolist()))
    if (expected and share > _FEW) or (psf is not None and _is_peaked(psf)):
        return None
    return Outliers(levels, context, share, (), blurred=psf is not None)


def _is_lattice(marked: np.ndarray) -> bool:
    """Tell whether many marked pixels repeat at one offset, as a halftone's dots do."""
    from scipy import fft

    plane = np.float32(marked.any(axis=0).reshape(-1, marked.shape[-1]))
    pairs = fft.irfft2(np.abs(fft.rfft2(plane - plane.mean())) ** 2, plane.shape)
    return bool(pairs[2:-1, 2:-1].max() > max(pairs[0, 0] / 5, 10))


def _is_peaked(psf: np.ndarray) -> bool:
    """Tell whether a PSF's peak is over twice as high as any neighbour in its plane."""
    *plane, row, column = np.unravel_index(psf.argmax(), psf.shape)
    around = np.pad(psf[*plane], 1)[row : row + 3, column : column + 3]
    return bool(psf.max() > 2 * np.sort(around, None)[-2])


def outliers_notice(count: int) -> list[Notice]:
    """Say how many hot or dead pixels were filled in, if any were."""
    kind = "{count} hot or dead " + ("pixels were" if count > 1 else "pixel was")
    return [Notice(f"{kind} left out and filled in", count=count)] if count else []
