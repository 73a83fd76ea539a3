"""A camera, stage by stage: lens, sensor, development, and the file."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from .blurs import Blur
from .steps import grain, jpeg, resized, smoothed, to_light, to_values

#: What a colour sensor's red, green and blue pixels count of each primary.
SENSOR = np.array([[0.65, 0.28, 0.07], [0.1, 0.75, 0.15], [0.03, 0.27, 0.7]]) * [[0.5], [1], [0.65]]
_LUMA = np.float32([0.299, 0.587, 0.114])


@dataclass(frozen=True, eq=False)
class Shot:
    """An image as its file holds it, with any channels last.

    Attributes
    ----------
    truth
        What the same camera gives with no noise, blur or compression; white is 1.
    psf
        That at the middle of the frame.
    outliers
        True on the samples that are hot, dead, salt or pepper.
    subject
        True on the pixels of a sharp subject before a blurred ground; without one, everywhere.
    """

    seen: np.ndarray
    truth: np.ndarray
    psf: np.ndarray
    outliers: np.ndarray
    subject: np.ndarray
    camera: "Camera"

    @property
    def white(self) -> int:
        """The value of white in `seen`."""
        return 2**self.camera.bits - 1 if self.camera.bits else 1

    @property
    def channel_axis(self) -> int | None:
        """As the package's calls take it."""
        return -1 if self.seen.ndim > self.subject.ndim else None

    def cropped(self, side: int) -> "Shot":
        """Its top left square."""
        names = "seen", "truth", "outliers", "subject"
        return replace(self, **{name: getattr(self, name)[:side, :side] for name in names})


@dataclass(frozen=True, kw_only=True)
class Camera:
    """The default stores the scene in 8 bits, and adds nothing. Levels are shares of white."""

    # The lens
    grey: bool = False
    #: Whether the scene's values are taken for light and stored with no tone curve.
    linear: bool = False
    exposure: float = 1.0
    #: The width of a blur that the truth has too.
    softness: float = 0.0
    #: By how many pixels shots differ in their aim, which softens their average.
    tremor: float = 0.0

    # The sensor
    #: Photons at white, or 0 for no noise; and read noise, in photons.
    photons: float = 0.0
    read: float = 0.0
    #: The variance of an amplifier's gain on each photon.
    excess: float = 0.0
    #: The widths over which the noise is smeared, down and across.
    smear: tuple[float, float] = (0.0, 0.0)
    #: The gain of a wider smear beside that, as a camera's own smoothing leaves, and its width.
    mottle: float = 0.0
    mottle_width: float = 2.0
    #: The value of no light.
    offset: float = 0.0
    #: The share of pixels that are hot or dead.
    hot: float = 0.0
    #: A Bayer mosaic, with how much of one colour's detail demosaicing lends to the others.
    mosaic: float | None = None

    # Development
    #: The tone curve is sRGB's to this power, and then bent into an S by `contrast`.
    gamma: float = 1.0
    contrast: float = 0.0
    #: White noise on the values.
    sigma: float = 0.0
    #: Film's grain: its level, its width, and the share of it that is colour.
    grain: float = 0.0
    grain_width: float = 1.0
    grain_colour: float = 1.0
    #: Blotches of colour: their level and width.
    blotches: float = 0.0
    blotch_width: float = 4.0
    #: From 0 to 1: how far all this noise fades in part of the frame.
    unevenness: float = 0.0
    #: From 0 to 1: how much fine luma the camera smooths away in flat parts.
    reduction: float = 0.0
    #: By how many pixels that leaves edges ragged.
    raggedness: float = 0.0
    #: The width over which it smooths colour.
    chroma_smoothing: float = 0.0
    sharpening: float = 0.0

    # The file
    zoom: float = 1.0
    #: The share of samples that become salt or pepper, and the share of those that are salt.
    impulses: float = 0.0
    salt: float = 0.5
    #: Whole numbers of this depth, clipped; or with 0, floats that are not.
    bits: int = 8
    #: That of JPEG, or 0 for none.
    quality: int = 0
    full_chroma: bool = False
    #: Rows and columns that are then cut off, which moves JPEG's grid.
    crop: int = 0

    def shoot(
        self,
        random: Generator,
        scene: np.ndarray,
        blur: Blur | None = None,
        noise_only: bool = False,
    ) -> Shot:
        """Photograph a scene with its channels last. A grey plane needs no such axis.

        With `noise_only` the truth is what many such shots would average to. It has the blur, the
        tremor, and JPEG's coarser colour.
        """
        blur, scene = blur or Blur(), np.atleast_3d(scene)
        if self.grey and scene.shape[-1] == 3:
            scene = scene @ _LUMA[:, None]
        light = smoothed(self.exposure * (scene if self.linear else to_light(scene)), self.softness)
        seen, sharp = blur.apply(light)
        pair = np.stack([seen, seen if noise_only else sharp])  # what is seen, and the truth
        spread = self._noise_map(random, *pair.shape[-3:-1])
        pair, outliers = self._sense(random, pair, spread)
        pair = self._develop(random, pair, spread)
        if self.zoom != 1:
            size = [round(n * self.zoom) for n in pair.shape[1:3]]
            kernel = random.choice([Image.BILINEAR, Image.BICUBIC, Image.LANCZOS])
            pair = np.stack([resized(image, *size, kernel) for image in pair])
        if self.zoom != 1 or outliers.shape != pair[0].shape:
            outliers = np.zeros(pair[0].shape, bool)
        if self.impulses:
            hit = random.random((*pair.shape[1:-1], random.choice([1, pair.shape[-1]])))
            pair[0] = np.where(hit < self.impulses, hit < self.impulses * self.salt, pair[0])
            outliers = outliers | (hit < self.impulses)
        subject = blur.cover(*pair.shape[-3:-1]) == 1 if blur.subject else True
        subject = np.broadcast_to(subject, pair.shape[1:-1])
        if noise_only:
            pair[1] = smoothed(pair[1], self.tremor)
        if noise_only and self.quality and not self.full_chroma and pair.shape[-1] == 3:
            pair[1] = _with_halved_chroma(pair[1].clip(0, 1))
        if pair.shape[-1] == 1:
            pair, outliers = pair[..., 0], outliers[..., 0]
        seen, truth, outliers, subject = (
            array[self.crop :, self.crop :] for array in (*self._store(*pair), outliers, subject)
        )
        return Shot(seen, truth, blur.psf, outliers, subject, self)

    def _noise_map(self, random: Generator, rows: int, columns: int) -> np.ndarray | float:
        """A factor on the noise: rising to one side or to the corners, or with a seam."""
        if not self.unevenness:
            return 1.0
        y, x = np.ogrid[-1 : 1 : rows * 1j, -1 : 1 : columns * 1j]
        angle = random.integers(8) * np.pi / 4
        ramp = y * np.cos(angle) + x * np.sin(angle)
        shapes = ramp, y**2 + x**2, 1.0 * (ramp > random.uniform(-0.5, 0.5))
        shape = shapes[random.integers(len(shapes))]
        return np.float32(1 - self.unevenness * (shape.max() - shape) / np.ptp(shape))[..., None]

    def _sense(
        self, random: Generator, pair: np.ndarray, spread: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Count the photons. Also gives the pixels that are hot or dead."""
        bayer = self.mosaic is not None and pair.shape[-1] == 3
        if bayer:
            pair = np.stack([mosaic(image @ SENSOR.T.astype(pair.dtype)) for image in pair])
        if self.photons:
            mean = self.photons * pair[0].clip(0)
            counts = random.poisson(mean)
            if self.excess:
                counts = self.excess * random.gamma(counts / self.excess)
            if self.read:
                counts = counts + self.read * random.standard_normal(mean.shape, np.float32)
            noise = ndimage.gaussian_filter(counts - mean, self.smear, axes=(-3, -2))
            if self.mottle:
                noise += self.mottle * smoothed(noise, self.mottle_width)
            pair[0] += spread * noise / self.photons
        pair += self.offset
        hot = np.zeros(pair[0].shape, bool)
        if self.hot:
            hot = random.random((*hot.shape[:-1], random.choice([1, hot.shape[-1]]))) < self.hot
            hot = np.broadcast_to(hot, pair[0].shape)
            excess = np.exp(random.uniform(-2, 1, np.count_nonzero(hot)))
            pair[0, hot] = (pair[0, hot] + excess) * (random.random(len(excess)) < 0.8)
        if bayer:
            balanced = pair / mosaic(np.broadcast_to(SENSOR.sum(1), (*pair.shape[1:3], 3)))
            matrix = np.linalg.inv(SENSOR / SENSOR.sum(1, keepdims=True)).T
            pair = np.float32([_demosaiced(np.float32(m), self.mosaic) @ matrix for m in balanced])
        return pair, hot

    def _develop(
        self, random: Generator, pair: np.ndarray, spread: np.ndarray | float
    ) -> np.ndarray:
        if not self.linear:
            pair = to_values(pair.clip(0, 1))
        if (self.gamma, self.contrast) != (1, 0):
            pair = pair.clip(0) ** self.gamma
            pair += self.contrast * (pair * pair * (3 - 2 * pair) - pair)
        shape = pair.shape[1:]
        if self.sigma:
            pair[0] += spread * self.sigma * random.standard_normal(shape, np.float32)
        if self.grain:
            own, shared = (
                grain(random, (*shape[:-1], n), self.grain_width) for n in (shape[-1], 1)
            )
            mixed = self.grain_colour**0.5 * own + (1 - self.grain_colour) ** 0.5 * shared
            pair[0] += spread * self.grain * mixed
        if self.blotches:
            tints = grain(random, shape, self.blotch_width)
            pair[0] += spread * self.blotches * (tints - 0.8 * tints.mean(axis=-1, keepdims=True))
        if self.reduction or self.chroma_smoothing or self.sharpening:
            luma = pair @ _LUMA[:, None] if shape[-1] == 3 else pair
            chroma = smoothed(pair - luma, self.chroma_smoothing)
            if self.reduction:
                luma = _noise_reduced(luma, self.reduction)
            if self.raggedness:
                slopes = np.stack(np.gradient(luma[1, ..., 0]), axis=-1)
                shifts = self.raggedness * grain(random, slopes.shape, random.uniform(0.5, 1.3))
                luma[0] += np.sum(slopes * shifts, axis=-1, keepdims=True)
            pair = luma + self.sharpening * (luma - smoothed(luma, 1.1)) + chroma
        return pair

    def _store(self, seen: np.ndarray, truth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if not self.bits:
            return seen, truth
        seen = np.rint((2**self.bits - 1) * seen.clip(0, 1)).astype(
            "u1" if self.bits <= 8 else "u2"
        )
        return jpeg(seen, self.quality, self.full_chroma) if self.quality else seen, truth.clip(
            0, 1
        )


def mosaic(image: np.ndarray) -> np.ndarray:
    """The one colour that each pixel of an RGGB sensor sees: (rows, columns, 1)."""
    y, x = np.indices(image.shape[:2])
    return image[y, x, y % 2 + x % 2][..., None]


def _demosaiced(samples: np.ndarray, sharing: float) -> np.ndarray:
    """Bilinear interpolation, corrected by the pixel's own curvature (Malvar and others, 2004)."""
    y, x = np.indices(samples.shape[:2])
    own = (y % 2 + x % 2)[..., None] == np.arange(3)

    def mean(values: np.ndarray, taps: list[float]) -> np.ndarray:
        for axis in (0, 1):
            values = ndimage.convolve1d(values, taps, axis, mode="mirror")
        return values

    bilinear = mean(samples * own, [1, 2, 1]) / mean(np.float32(own), [1, 2, 1])
    curvature = samples - mean(samples, [0.25, 0, 0.5, 0, 0.25])
    return np.where(own, samples, bilinear + 0.7 * sharing * curvature)


def _with_halved_chroma(image: np.ndarray) -> np.ndarray:
    luma, (rows, columns, _) = image @ _LUMA[:, None], image.shape
    chroma = np.pad(image - luma, [(0, rows % 2), (0, columns % 2), (0, 0)], "edge")
    size = np.array(chroma.shape[:2])
    small = resized(chroma, *size // 2, Image.Resampling.BOX)
    return luma + resized(small, *size, Image.Resampling.BILINEAR)[:rows, :columns]


def _noise_reduced(luma: np.ndarray, strength: float) -> np.ndarray:
    """Smooth both images where the first is flat, and so leave the noise beside its edges."""
    base = smoothed(luma, 1.3)
    noise = np.mean((luma[0] - luma[1]) ** 2) + 1e-9
    edges = smoothed(np.sum(np.square(np.gradient(base[0], axis=(0, 1))), axis=0), 1.5)
    return luma - strength * noise / (noise + 4 * edges) * (luma - base)
