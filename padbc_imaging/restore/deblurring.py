"""The part of a plan that adapts the forward model to a real blurred picture."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ..forward import SRGB, Encoding, ForwardModel
from ..models.builder import Bounds
from ..models.reweighting import WRAP_PADDING
from ..models.scene import Scene
from ..models.units import Units
from ..noise import Noise, impulse_mask
from .background import DarkGround, rim_floor
from .camera import Camera
from .defects import HotPixels
from .fill import fill
from .options import Options
from .regions import Window
from .source import Source
from .stacks import Stack
from .survey import Survey

_MIN_HOT_SIGMA = 0.02  # of the contrast, so that a hot pixel is also a visible one
_JPEG_CHROMA = 9.0  # the variance of JPEG's error in the chromas, over that in the luma


@dataclass(frozen=True, eq=False, kw_only=True)
class Deblurring:
    """What all tiles of a blurred picture share. The default stands for no blur.

    Attributes
    ----------
    camera
        In the user's units. The others are in the model's.
    black
        For each channel, the value of no light, if u is to stay above that.
    rim_side
        That of a PSF that was found, for `rim_floor`.
    """

    camera: Camera | None = None
    hot_pixels: HotPixels | None = None
    ground: DarkGround | None = None
    black: np.ndarray | None = None
    rim_side: int = 0

    @classmethod
    def of(
        cls,
        source: Source,
        survey: Survey,
        options: Options,
        psf: np.ndarray,
        units: Units,
        forward: ForwardModel,
        noise: Noise | None,
        stack: Stack | None,
    ) -> tuple["Deblurring", ForwardModel]:
        """Inspect the picture, unless the options state the objective, and adapt the model."""
        likelihood, scale = forward.likelihood, float(units.scale[0])
        encoding = options.encoding
        if encoding != "srgb" and not (likelihood.quadratic or likelihood.robust):
            encoding = "linear"  # counts of photons
        if options.weight is not None or options.unregularised or survey.extremes is None:
            camera = Camera.stated(source, survey, encoding)
            return cls(camera=camera), _adapted(forward, camera, units, source.rgb)

        camera = replace(Camera.inspected(source, survey, encoding, noise), blind=options.blind)
        sigma = math.hypot(forward.sigma, camera.model_error / scale)
        hot = HotPixels.under(psf, max(sigma, _MIN_HOT_SIGMA))
        sample = hot.removed(_filled_sample(survey, units))[0] if stack is None else None
        ground = None if sample is None else DarkGround.of(sample, psf)
        if not likelihood.robust:  # or outliers would hide the blur's mark in the spectrum
            mend = partial(_mended, replace(hot, noise=hot.noise * scale), noise)
            arguments = source, survey, encoding, forward.sigma * scale, mend
            camera = camera.under(psf, *arguments, sparse=ground is not None)
        if options.sigma is not None:
            camera = replace(camera, model_error=0.0)
        weighted = bool(forward.profile.curves) and likelihood.quadratic
        forward = _adapted(replace(forward, weighted=weighted), camera, units, source.rgb)

        # Bounds that the user gives are the only ones.
        free = options.leaves_floor_free
        is_light = camera.white is not None or camera.saturation is not None
        black = None
        if free and (stack or (is_light and survey.extremes[0] >= 0)):
            least = stack.floor.reshape(forward.shape) if stack else np.zeros(forward.shape)
            black = units.inward(least, np.float64)
        return cls(
            camera=camera,
            hot_pixels=None if likelihood.robust else hot,
            ground=ground if free else None,
            black=black,
            rim_side=max(psf.shape[1:]) if options.blind else 0,
        ), forward

    @property
    def has_floor(self) -> bool:
        """Whether `bounds` adds a lower limit."""
        return self.ground is not None or self.black is not None

    def bounds(self, scene: Scene, given: Bounds | None) -> Bounds | None:
        """The bounds on a tile's u: the given ones, and no less light than its ground has."""
        if not self.has_floor:
            return given
        forward, floors = scene.forward, []
        if self.ground is not None:
            floors.append(forward.grid.pad(self.ground.floor(scene.data, scene.sigma), "edge"))
        if self.black is not None:
            floors.append(self.black.astype(scene.data.dtype))
        floor = forward.encoding.decode(np.maximum(floors[0], floors[-1]))
        if self.black is not None and self.rim_side:
            black = forward.encoding.decode(floors[-1])
            rims = rim_floor(forward.encoding.decode(scene.data) - black, self.rim_side)
            floor = np.maximum(floor, black + forward.grid.pad(rims, "edge"))
        if given is None:
            return Bounds(floor, np.array(np.inf), automatic=True)
        return Bounds(np.maximum(floor, given.lower), given.upper, automatic=True)

    def doubt(self) -> str | None:
        """Why the result may disappoint, if there is a sign of that."""
        return None if self.camera is None else self.camera.doubt()

    def cause_of_stalling(self) -> str | None:
        """The likely reason why deblurring did not converge."""
        if self.camera is None:
            return None
        cause = self.camera.with_cure("the PSF does not fit the picture")
        if self.camera.saturation is not None:
            cause = "highlights are clipped; look for rings around them"
        return f"the result did not settle, probably because {cause}"

    def parameters(self) -> dict[str, Any]:
        """The findings, in the user's units."""
        if (camera := self.camera) is None:
            return {}
        return {
            "encoding": "linear" if camera.white is None else "srgb",
            "saturation": camera.saturation,
            "psf_error": camera.psf_error,
            "model_error": camera.model_error,
        }


def _mended(hot: HotPixels, noise: Noise | None, window: Window) -> Window:
    usable = window.usable
    if noise is not None and noise.impulses:
        usable = usable & ~impulse_mask(window.pixels, noise.extremes).any(axis=0)
    return window._replace(pixels=hot.removed(window.pixels)[0], usable=usable)


def _filled_sample(survey: Survey, units: Units) -> np.ndarray:
    sample = units.inward(survey.pixels, np.float32)
    return sample if survey.missing is None else fill(sample, ~survey.missing)


def _adapted(forward: ForwardModel, camera: Camera, units: Units, rgb: bool) -> ForwardModel:
    """The forward model with the camera's encoding, saturation and errors."""
    encoding, saturation, profile = Encoding(), None, forward.profile
    if camera.white is not None:
        encoding = SRGB(units.offset / camera.white, units.scale / camera.white)
    if camera.saturation is not None:
        # A little lower, so that rounding cannot put a clipped sample under it.
        saturation = units.inward(np.full(forward.shape, camera.saturation), np.float64)
        saturation -= 1e-5 * (1 + np.abs(saturation))
    error = camera.model_error / float(units.scale[0])
    sigma = math.hypot(forward.sigma, error)
    if error:
        chroma = np.array([[1.0], [_JPEG_CHROMA], [_JPEG_CHROMA]])
        profile = profile.mixed((error / sigma) ** 2, chroma if camera.compressed and rgb else 1.0)
    forward = replace(
        forward,
        encoding=encoding,
        saturation=saturation,
        sigma=sigma,
        profile=profile,
        model_error_share=(error / sigma) ** 2,
    )
    if forward.uniform:
        return forward
    return replace(forward, blur=forward.blur.with_wrap_padding(WRAP_PADDING))
