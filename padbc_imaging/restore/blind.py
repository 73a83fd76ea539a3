"""Finding the PSF of a whole picture."""

import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..forward.encodings import srgb_to_light
from ..noise import estimate as estimate_noise
from ..psf.blind import Estimate, Verdict, estimate
from ..psf.search import Plane
from .camera import Camera, white_of
from .regions import Window, informative_windows
from .source import Source
from .survey import Survey

_WINDOW = 672  # pixels; over six times the largest kernel
_MIN_SIDE = 48


def find_psf(
    source: Source, encoding: str, size: int | None, progress: Callable[[float], object]
) -> Estimate:
    """Search the most informative window. `progress` is told the share that is done."""
    if len(source.size) > 2:
        raise ValueError(
            "the PSF of a volume cannot be found from the volume. Give one: a description such as "
            "gaussian:3,1,1, or an array or file with a 3-D PSF."
        )
    survey = Survey(source)
    if min(source.size) < _MIN_SIDE or survey.extremes is None:
        return Estimate(np.ones((1, 1)), Verdict.UNSURE, 0.0)
    camera, white = Camera.inspected(source, survey, encoding, None), white_of(source, survey)
    shape = tuple(min(n, _WINDOW) for n in source.size)
    (window,) = informative_windows(source, shape, 1, camera.saturation)
    curves = [True] if encoding == "srgb" else [False] if camera.white is None else [True, False]
    planes = [_plane(window, camera.saturation, white, srgb) for srgb in curves]
    data = planes[0].data[None, None]
    noise = estimate_noise(data, planes[0].usable[None, None], rgb=False, blurred=True).noise.sigma
    lock, done = threading.Lock(), 0.0

    def advance(share: float) -> None:
        nonlocal done
        with lock:
            done += share
            progress(min(done, 1.0))

    return estimate(planes, noise, size, advance)


def _plane(window: Window, saturation: float | None, white: float, srgb: bool) -> Plane:
    """The mean of the channels. It is taken for clipped where all of them are."""
    decode: Any = srgb_to_light if srgb else np.asarray
    values = np.minimum(window.pixels, saturation or np.inf) / np.float64(white)
    level = None if saturation is None else 0.995 * float(decode(np.float64(saturation / white)))
    return Plane.of(decode(values).mean(axis=0), window.known, level)
