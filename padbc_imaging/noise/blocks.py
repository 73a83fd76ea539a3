"""The cosine spectra of 8×8 blocks, in which noise is told from picture."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..operators.cosines import SIDE, cosine_basis

#: The band of radial frequency that each of the 64 cosines is in: 0 is the mean, 6 the finest.
BAND = np.digitize(np.hypot(*np.divmod(np.arange(SIDE**2), SIDE)), [0.5, 1.5, 2.5, 3.7, 5.2, 7.2])
#: Where camera noise is strong, and gentle shading has nothing.
MID_BANDS = (BAND >= 2) & (BAND <= 4)

_COSINES = np.kron(cosine_basis(SIDE), cosine_basis(SIDE)).T.astype(np.float32)
_MAX_BLOCKS = 16_000
_NEIGHBOURHOOD = 25  # pixels across the neighbourhood of a block


def block_view(planes: np.ndarray, stride: int) -> np.ndarray:
    """A view of the blocks at every `stride` pixels: (..., rows, columns, 8, 8)."""
    blocks = sliding_window_view(planes, (SIDE, SIDE), axis=(-2, -1))
    return blocks[..., ::stride, ::stride, :, :]


def block_dct(blocks: np.ndarray) -> np.ndarray:
    """The 64 cosine coefficients of each block."""
    return (blocks.reshape(-1, SIDE**2) @ _COSINES).reshape(*blocks.shape[:-2], SIDE**2)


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
    """

    energy: np.ndarray
    finest: np.ndarray
    brightness: np.ndarray
    activity: np.ndarray
    local_activity: np.ndarray

    @classmethod
    def of(cls, planes: np.ndarray, saturated: np.ndarray) -> "PatchSpectra":
        """Sample (channels, planes, rows, columns), which has NaN on missing pixels."""
        # An odd stride meets a JPEG's grid at every offset, as the denoiser's own blocks do.
        stride = int((planes[0].size / _MAX_BLOCKS) ** 0.5 + 0.5) | 1
        coefficients = block_dct(block_view(planes, stride))
        energy = coefficients**2
        detail = energy[0, ..., 1:].sum(axis=-1)
        usable = np.isfinite(energy[..., 0]).all(axis=0) & (detail > 1e-12 * energy[0, ..., 0])
        if np.count_nonzero(saturated) > SIDE:
            clear = usable & (block_view(saturated, stride).sum(axis=(-2, -1)) < 0.1 * SIDE**2)
            if np.count_nonzero(clear) > np.count_nonzero(usable) / 4:
                usable = clear
        activity = np.where(usable, energy[0][..., MID_BANDS].mean(axis=-1), 0)
        reach = _NEIGHBOURHOOD // stride // 2
        sums, counts = (_box_sum(a.astype(np.float64), reach)[usable] for a in (activity, usable))
        brightness = coefficients[0, ..., 0][usable] / SIDE
        finest = coefficients[..., BAND.max() == BAND][:, usable]
        return cls(energy[:, usable], finest, brightness, activity[usable], sums / counts)

    def __len__(self) -> int:
        return len(self.brightness)

    def smoothest(self, among: np.ndarray, share: float) -> np.ndarray:
        """The blocks in the smoothest neighbourhoods."""
        return lowest_scoring(among, self.local_activity, share)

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
    for axis in (-2, -1):
        margins = [(0, 0)] * values.ndim
        margins[axis] = (reach, reach)
        values = sliding_window_view(np.pad(values, margins), 2 * reach + 1, axis).sum(axis=-1)
    return values
