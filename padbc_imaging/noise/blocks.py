"""The cosine spectra of 8×8 blocks, in which noise is told from picture."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from ..operators.cosines import SIDE, block_cosines

#: The band of radial frequency that each of the 64 cosines is in: 0 is the mean, 6 the finest.
BAND = np.digitize(np.hypot(*np.divmod(np.arange(SIDE**2), SIDE)), [0.5, 1.5, 2.5, 3.7, 5.2, 7.2])
#: Where camera noise is strong, and gentle shading has nothing.
MID_BANDS = (BAND >= 2) & (BAND <= 4)

_MAX_BLOCKS = 16_000
_CLEAN = 1e-3  # of the energy that the busier blocks have in the finest band
_SUMS = np.array([BAND > 0, MID_BANDS / MID_BANDS.sum(), BAND.max() == BAND], np.float32)
_NEIGHBOURHOOD = 25  # pixels across the neighbourhood of a block


def band_means(spectrum: np.ndarray) -> np.ndarray:
    """The mean over each band of the last axis."""
    members = np.equal.outer(BAND, np.arange(BAND.max() + 1))
    return spectrum @ (members / members.sum(axis=0)).astype(spectrum.dtype)


@dataclass(frozen=True, eq=False)
class PatchSpectra:
    """Those blocks of an image that can show its noise.

    `brightness` and the activities are those of the first channel.

    Attributes
    ----------
    energy
        (channels, blocks, 64): squared coefficients.
    finest
        (channels, blocks, some): the coefficients of the finest band, with their signs.
    brightness
        Each block's mean.
    activity, local_activity
        The mean energy at middle frequencies, in each block and in its neighbourhood.
    near_clean
        Whether the neighbourhood has a block without any noise, as a caption or a border has.
    area
        The number of pixels that were sampled.
    """

    energy: np.ndarray
    finest: np.ndarray
    brightness: np.ndarray
    activity: np.ndarray
    local_activity: np.ndarray
    near_clean: np.ndarray
    area: int

    @classmethod
    def of(cls, planes: np.ndarray, saturated: np.ndarray) -> "PatchSpectra":
        """Sample (channels, planes, rows, columns), which has NaN on missing pixels."""
        # An odd stride meets a JPEG's grid at every offset, as the denoiser's own blocks do.
        stride = int((planes[0].size / _MAX_BLOCKS) ** 0.5 + 0.5) | 1
        coefficients = block_cosines(planes, stride)
        energy = np.square(coefficients[0])
        detail, activity, fine = (np.einsum("...f,f", energy, weights) for weights in _SUMS)
        finite = np.isfinite(coefficients[..., 0]).all(axis=0)
        usable = finite & (detail > 1e-12 * coefficients[0, ..., 0] ** 2)
        if np.count_nonzero(saturated) > SIDE:
            counts = _window_sums(saturated.astype(np.uint8), SIDE, stride)
            clear = usable & (counts < 0.1 * SIDE**2)
            if np.count_nonzero(clear) > np.count_nonzero(usable) / 4:
                usable = clear
        activity = np.where(usable, activity, 0)
        reach = _NEIGHBOURHOOD // stride // 2
        sums, counts = (_box_sum(a.astype(np.float64), reach)[usable] for a in (activity, usable))
        clean = finite & (fine <= (_CLEAN * np.quantile(fine[usable], 0.75) if usable.any() else 0))
        near_clean = _box_sum(clean.astype(np.float32), reach + 1) > 0 if clean.any() else clean
        kept = coefficients.reshape(len(planes), -1, SIDE**2)
        kept = kept if usable.all() else kept.compress(usable.ravel(), axis=1)
        brightness, finest = kept[0, :, 0] / SIDE, kept.compress(BAND.max() == BAND, axis=-1)
        energy = np.square(kept, out=kept)
        return cls(
            energy,
            finest,
            brightness,
            activity[usable],
            sums / counts,
            near_clean[usable],
            planes[0].size,
        )

    def away_from_clean_areas(self) -> "PatchSpectra":
        """The blocks that are not `near_clean`."""
        kept = ~self.near_clean
        others = self.brightness, self.activity, self.local_activity, self.near_clean
        return PatchSpectra(
            self.energy[:, kept], self.finest[:, kept], *(a[kept] for a in others), self.area
        )  # type: ignore[call-arg]

    def __len__(self) -> int:
        return len(self.brightness)

    def smoothest(self, among: np.ndarray, share: float) -> np.ndarray:
        """The blocks in the smoothest neighbourhoods."""
        return lowest_scoring(among, self.local_activity, share)

    def texture(self) -> np.ndarray:
        """Each block's energy in some bands, to choose flat ones without biasing the rest."""
        return np.einsum("nf,f", self.energy[0], np.isin(BAND, (1, 2, 4)).astype(np.float32))

    def covariance(self, chosen: np.ndarray) -> np.ndarray:
        """How the channels of these blocks vary together at the finest scale."""
        finest = self.finest[:, chosen]
        return np.einsum("inf,jnf->ij", finest, finest) / finest[0].size

    def activity_scatter(self, chosen: np.ndarray) -> float:
        """How much the blocks' activity scatters about that of their neighbourhoods.

        It is about 0.3 in Gaussian noise of any colour, and 0.6 or more in a texture.
        """
        ratio = self.activity[chosen] / np.maximum(self.local_activity[chosen], 1e-30)
        return float(np.std(np.log(ratio + 0.01)))

    def by_brightness(self, count: int, least: int) -> list[np.ndarray]:
        """The blocks in bins of rising brightness, narrow where blocks are many."""
        order = np.argsort(self.brightness)
        values = self.brightness[order]
        place = np.linspace(0, 1, len(order)) + (values - values[0]) / (np.ptp(values) or 1.0)
        bins = np.split(order, np.searchsorted(place, np.arange(1, count) * 2 / count))
        return [members for members in bins if len(members) >= least]


def lowest_scoring(among: np.ndarray, score: np.ndarray, share: float) -> np.ndarray:
    """That share of the indices `among` with the lowest score, but not too few to average."""
    count = min(max(int(share * len(among)), 40), len(among))
    return among[np.argpartition(score[among], count - 1)[:count]]


def _box_sum(values: np.ndarray, reach: int) -> np.ndarray:
    return _window_sums(np.pad(values, [(0, 0), *[(reach, reach)] * 2]), 2 * reach + 1, 1)


def _window_sums(planes: np.ndarray, side: int, stride: int) -> np.ndarray:
    rows, columns = (n - side + 1 for n in planes.shape[1:])
    planes = reduce(np.add, (planes[:, k : k + rows : stride] for k in range(side)))
    return reduce(np.add, (planes[..., k : k + columns : stride] for k in range(side)))
