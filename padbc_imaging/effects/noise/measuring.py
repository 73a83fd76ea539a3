"""The noise of an image: its level, by frequency, channel, brightness and place."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...forward.noise import NoiseMap, NoiseProfile
from ...networks import Network
from ...noise import Noise
from ...observation.compression import grid_corner
from ...observation.levels import fill_values, quantisation_step, rough_sigma
from ...observation.sample import Sample
from ...operators.cosines import BAND, SIDE
from ..outliers.effect import Outliers
from . import blocks, network

# The network was trained on no fewer blocks. Under the second number, its reading is steadier if
# it is averaged with those of the mirror images.
_LEAST_BLOCKS, _STEADY_BLOCKS = 9, 100
_MAX_RANGE = 2000  # the largest ratio of range to noise that the network was trained on
_FAINTEST = 6e-4  # of the range: twice the least noise that the network can tell from none
# The RMS change of log variance that is put down to chance. It moves σ by a tenth.
_SIGNIFICANT = 0.2
_SCALES = (BAND >= 5, (BAND >= 3) & (BAND <= 4), (BAND >= 1) & (BAND <= 2))  # fine to coarse
_CERTAIN = 8.0  # standard errors by which noise must grow with brightness for that to count
_CLEAN = 0.02  # of the mean variance; chance alone leaves no noisy block with so little
_ALIGNED_SIDE = 128  # the side, in pixels, of the window in which JPEG's block grid is found
_FEW_MISSING = 0.02  # missing samples are filled in if they are under this share
_COARSE = 4.0, 0.015  # grain under a blur: its coarse over its fine variance, and its least level
_MAP_STEP = 2  # blocks


@dataclass(frozen=True, eq=False)
class _Group:
    """The noise of one channel, or of RGB. `variance`, (channels, 64), is in `unit` squared."""

    variance: np.ndarray
    unit: float
    #: How the channels share it, with mean 1.
    shares: np.ndarray
    curve: tuple[np.ndarray, np.ndarray] | None = None
    #: That of the curve, if it is a straight line.
    slope: float = 0.0
    #: The variance where there is noise, over its mean across the image.
    concentration: float = 1.0
    #: (planes, rows, columns): a factor for each block.
    map: np.ndarray | None = None
    compressed: bool = False
    step: float = 0.0


def find_noise(
    sample: Sample, outliers: Outliers | None, *, rgb: bool, kind: str, blurred: bool
) -> tuple[Noise, float, NoiseProfile]:
    """Measure the noise of a sample from which the `outliers` have been removed.

    Return its description for users, and for the model its level and its profile. `kind` is "auto",
    or what the user says that the noise is.
    """
    planes = sample.floats()
    groups = [planes] if rgb else planes[:, None]
    wild = kind == "impulse" and outliers is None
    found = [_measure(group, kind == "gaussian", blurred, wild) for group in groups]
    unit = max(m.unit for m in found)  # squares are taken relative to it, to stay within range
    variance = np.concatenate([m.variance * (m.unit / unit) ** 2 for m in found])
    level = variance[:, (BAND >= 1) & (BAND <= 4)].mean()
    profile = NoiseProfile.white(len(planes))
    if level:
        flat = np.zeros(1), np.ones(1)
        profile = NoiseProfile(
            variance / level,
            tuple(m.curve or flat for m in found) if any(m.curve for m in found) else (),
            _as_map([m.map for m in found], sample),
            compressed=any(m.compressed for m in found),
            rounding=max(m.step for m in found) / (unit * math.sqrt(level)),
        )
    variance = np.concatenate([m.variance * m.concentration * (m.unit / unit) ** 2 for m in found])
    by_channel = variance.mean() * found[0].shares if rgb else variance.mean(axis=1)
    gain = np.mean([m.slope * m.unit * m.variance.mean() * m.unit for m in found])
    share, extremes = (outliers.share, outliers.extremes) if outliers else (0.0, ())
    top = np.mean([np.mean(group == np.fmax.reduce(group, None)) for group in groups])
    noise = Noise(
        kind="impulse" if extremes else "poisson" if gain else "gaussian",
        sigma=unit * math.sqrt(variance.mean()),
        channels=tuple((unit * np.sqrt(by_channel)).tolist()),
        scales=tuple(unit * math.sqrt(variance[:, bands].mean()) for bands in _SCALES),
        correlated=bool(variance[:, _SCALES[2]].mean() > 1.5 * variance[:, _SCALES[0]].mean()),
        compressed=profile.compressed,
        uneven=profile.map is not None,
        gain=float(gain),
        impulses=share if extremes else 0.0,
        extremes=extremes,
        clipped=float(top) if level else 0.0,
    )
    return noise, unit * math.sqrt(level), replace(profile, slopes=tuple(m.slope for m in found))


def white_level(plane: np.ndarray) -> float:
    """Return the standard deviation of white noise in a blurred plane, with NaN where missing."""
    found = _measure(plane[None, None], white=True, blurred=True)
    return found.unit * math.sqrt(found.variance.mean())


def normalised(planes: np.ndarray) -> tuple[np.ndarray, float, float]:
    """Scale planes to about 0..1 for the noise network. Also return their offset and unit."""
    some = planes[..., :: 1 + planes.size // 50_000 | 1]
    some = some if np.isfinite(some).any() else planes
    low, high = np.quantile(some[np.isfinite(some)], [0.001, 0.999]).tolist()
    unit = high - low or float(np.fmax.reduce(planes, None) - np.fmin.reduce(planes, None))
    rough = rough_sigma(planes)  # the rounding of floats is not counted as noise
    unit = (min(unit, _MAX_RANGE * rough) if rough > 2**-23 * unit else unit) or 1.0
    scaled = np.subtract(planes, low, dtype=planes.dtype, order="C")
    scaled /= unit
    return scaled.clip(-1e6, 1e6, out=scaled).astype(np.float32, copy=False), low, unit


def _measure(planes: np.ndarray, white: bool, blurred: bool, wild: bool = False) -> _Group:
    """Measure (1 or 3 channels, planes, rows, columns), with NaN where missing.

    `wild` says that outliers are still in them, which the network never met.
    """
    known = np.isfinite(planes)
    values = planes.ravel() if known.all() else planes[known]
    for value in fill_values(values):
        planes, values = np.where(planes == value, np.nan, planes), values[values != value]
    even = np.ones(len(planes))
    if not any(np.fmin.reduce(channel, None) < np.fmax.reduce(channel, None) for channel in planes):
        return _Group(np.zeros((len(planes), SIDE**2)), 1e-300, even)
    if planes.shape[1] > min(planes.shape[2:]) < 2 * SIDE:  # a thin volume is cut the other way
        planes = planes.transpose(0, *(np.argsort(planes.shape[1:], kind="stable") + 1))
    planes, low, unit = normalised(planes)
    if 1 - _FEW_MISSING < known.mean() < 1:
        _fill_lone_gaps(planes)
    if min(planes.shape[2:]) >= _ALIGNED_SIDE:  # so that a JPEG reads the same after a crop
        top, left = grid_corner(planes[len(planes) // 2, :4, :_ALIGNED_SIDE, :_ALIGNED_SIDE], 1.05)
        planes = planes[..., top:, left:]
    step = quantisation_step(values[:: values.size // 20_000 | 1], 32)
    readable = min(planes.shape[2:]) >= 2 * SIDE and not wild
    described = blocks.describe(planes) if readable else None
    if described is None or described.valid.sum() < max(_LEAST_BLOCKS, described.valid.size / 500):
        variance = float(np.mean([_from_second_differences(channel) for channel in planes]))
        if blurred and not variance:  # so few values that most neighbours are equal
            variance = (quantisation_step(values[:20_000], 2) / unit) ** 2 / 12
        found = _Group(np.full((len(planes), SIDE**2), variance), 1.0, even)
    else:
        found = _read(planes, described, white, blurred)
        if described.valid.sum() < _STEADY_BLOCKS and known.all():
            mirrored = (np.flip(planes, axes).copy() for axes in (2, 3, (2, 3)))
            others = [_read(own, blocks.describe(own), white, blurred) for own in mirrored]
            logs = np.log([own.variance for own in (found, *others)])
            found = replace(found, variance=np.exp(logs.mean(axis=0)))
    if blurred:  # rounding that no noise has dithered leaves contours, which are far from white
        rounding = quantisation_step(values[:: values.size // 20_000 | 1], 4) / 12**0.5
        least = max(step / unit, rounding / unit, _FAINTEST / 2) ** 2
        found = replace(found, variance=np.maximum(found.variance, least), map=None)
    elif found.variance.mean() < max(_FAINTEST, step / unit / 2) ** 2:
        found = _Group(0 * found.variance, 1.0, even)
    curve = found.curve and (low + unit * found.curve[0], found.curve[1])
    return replace(found, unit=unit, curve=curve, slope=found.slope / unit, step=step)


def _fill_lone_gaps(planes: np.ndarray) -> None:
    """Fill single NaN pixels in place with the median of four neighbours, to save their blocks."""
    *outer, rows, columns = np.nonzero(np.isnan(planes[..., 1:-1, 1:-1]))
    near = [planes[*outer, rows + y, columns + x] for y, x in ((0, 1), (2, 1), (1, 0), (1, 2))]
    planes[*outer, rows + 1, columns + 1] = np.median(near, axis=0)


def _read(planes: np.ndarray, described: blocks.Blocks, white: bool, blurred: bool) -> _Group:
    """Run the noise network, and keep what departs from even, white noise by more than chance."""
    batch = blocks.Blocks._make(np.asarray(array, np.float32)[None] for array in described)
    reading = network.Reading._make(a[0] for a in network.read(batch, Network("noise")))
    logs, valid = reading.spectrum[: len(planes)].astype(np.float64), described.valid
    variance = np.exp(logs)
    # Deblurring raises the fine noise most, so that is the level which it must assume,
    # unless the colours show coarse grain, which no blurred scene has.
    fine, _, coarse = (variance[-1, bands].mean() for bands in _SCALES)
    grainy = len(planes) == 3 and coarse > max(_COARSE[0] * fine, _COARSE[1] ** 2)
    if white or (blurred and not grainy) or logs[:, 1:].std(axis=1).max() < _SIGNIFICANT:
        variance[:] = variance[:, BAND >= 4].mean(axis=1, keepdims=True)
    found = _Group(variance, 1.0, np.ones(1), compressed=bool(reading.compressed > 0))
    if len(planes) == 3:
        found = replace(found, shares=_shares(planes, reading.weight * valid))
    by_tone, level = (reading.level - reading.map)[valid], np.exp(reading.level[valid])
    # Captions, borders and burnt-out areas have no noise, and would dilute that of the rest.
    energy = described.energies[valid][:, 3] - np.log(variance[0, BAND == 4].mean())
    noisy = (energy > np.log(_CLEAN)) & (
        reading.map[valid] > np.quantile(reading.map[valid], 0.75) - 1
    )
    found = replace(found, concentration=float(level[noisy].mean()) if noisy.any() else 1.0)
    if white:
        return replace(found, variance=variance * found.concentration, concentration=1.0)
    if blurred and len(described.valid) > 1:
        found = replace(found, slope=_measured_slope(described))
    if by_tone.std() > _SIGNIFICANT:
        curve = reading.knots.astype(np.float64), np.exp(reading.curve)
        slope = found.slope or _slope(described.brightness[valid], np.exp(by_tone))
        found = replace(found, curve=curve, slope=slope)
    return (
        replace(found, map=np.exp(reading.map))
        if reading.map[valid].std() > _SIGNIFICANT
        else found
    )


def _measured_slope(described: blocks.Blocks) -> float:
    """Fit the noise's growth with brightness on a blurred image's finest cosines, or return 0.

    Those hold nothing but noise. They show a rise too slight for the network to tell from texture,
    as in a hazy stack.
    """
    brightness = described.brightness[described.valid].astype(np.float64)
    energy = np.exp(described.energies[described.valid][:, 4:6]).mean(axis=1, dtype=np.float64)
    if not np.ptp(brightness):
        return 0.0
    line = np.polyval(np.polyfit(brightness, energy, 1), brightness).clip(energy.mean() / 10)
    (rate, _), covariance = np.polyfit(brightness, energy, 1, w=1 / line, cov=True)
    return float(rate / energy.mean()) if rate > _CERTAIN * math.sqrt(covariance[0, 0]) else 0.0


def _shares(planes: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return how red, green and blue share the noise's variance, as the quiet blocks show it."""
    _, rows, columns = weight.shape
    inner = planes[..., SIDE // 2 :, SIDE // 2 :][..., : SIDE * rows, : SIDE * columns]
    some = slice(None, None, rows // 8 + 1)
    patches = inner.reshape(3, -1, rows, SIDE, columns, SIDE)[:, :, some]
    finest = np.nan_to_num(np.diff(np.diff(patches, 2, axis=3), 2, axis=5))
    energy = np.einsum("cprikj,cprikj->cprk", finest, finest)
    total = np.einsum("cprk,prk->c", energy, weight[:, some] ** 2, dtype=np.float64) + 1e-30
    return total / total.mean()


def _as_map(maps: list[np.ndarray | None], sample: Sample) -> NoiseMap | None:
    """Place the blocks' variance factors in the whole image. Return None for a volume."""
    shapes = [factors.shape for factors in maps if factors is not None]
    if not shapes or len(sample.corners) != 2:
        return None
    (tops, lefts), (count, rows, columns) = sample.corners, np.min(shapes, axis=0)
    even = np.ones((count, rows, columns), np.float32)
    factors = np.stack([even if m is None else m[:, :rows, :columns] for m in maps])
    factors = factors.reshape(-1, len(tops), len(lefts), rows, columns)
    if len(tops) * len(lefts) > 1:  # within a window it is the scene that varies
        centres = (
            corners + side / 2
            for corners, side in zip(sample.corners, sample.pixels.shape[-2:], strict=True)
        )
        return NoiseMap(factors.mean(axis=(3, 4)), *centres)
    centres = (SIDE * (1 + np.arange(0, n, _MAP_STEP)) for n in (rows, columns))
    return NoiseMap(factors[:, 0, 0, ::_MAP_STEP, ::_MAP_STEP], *centres)


def _slope(brightness: np.ndarray, factors: np.ndarray) -> float:
    """Return how fast the variance grows with brightness, or 0 unless on a straight line."""
    tones = (brightness - brightness.min()) / (span := np.ptp(brightness))
    rate, offset = np.polyfit(tones, factors, 1, w=factors**-0.5)
    straight = np.median(np.abs((rate * tones + offset) / factors - 1)) < _SIGNIFICANT
    return float(rate / span) if straight and rate > 0 else 0.0


def _from_second_differences(planes: np.ndarray) -> float:
    """Estimate a white variance, for images too small or too broken up to hold whole blocks."""
    differences = np.concatenate([np.diff(planes, 2, axis=axis).ravel() for axis in (-2, -1)])
    if not np.isfinite(differences).any():  # no three known pixels in a line, so close the gaps
        differences = np.diff(planes[np.isfinite(planes)], 2)
    differences = np.abs(differences[np.isfinite(differences)])
    # The lower quartile of a normal variable's size is 0.3186, and the taps give variance 6.
    return float(np.quantile(differences, 0.25) / 0.3186) ** 2 / 6 if differences.size else 0.0
