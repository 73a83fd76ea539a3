"""Bands from a lamp that flickers under a rolling shutter: one wave in the light's logarithm."""

import numpy as np

_CYCLES = 3  # the fewest that the image must hold
_FINEST = 0.12  # cycles a pixel; a finer pattern is a sensor's
_PURE = 0.7  # the share of the variance of the stripes' steps that the wave must explain


def flicker_in(logs: np.ndarray, stripes: np.ndarray) -> np.ndarray | None:
    """Return the wave across planes of log light, or None if their `stripes` are not one wave.

    A free fit of such wide bands takes some of the scene's shading with it, and a wave cannot.
    """
    count, stripes = len(stripes), np.diff(stripes)
    rough = np.abs(np.fft.rfft(stripes, 8 * count)).argmax() / (8 * count)
    if not _CYCLES / count < rough < _FINEST:
        return None
    steps = np.diff(logs).reshape(-1, count - 1)
    steps = np.ma.median(np.ma.masked_invalid(steps), axis=0).filled(0)

    def fitted(frequency: float) -> np.ndarray:
        phases = 2 * np.pi * frequency * np.outer(np.arange(count), (1, 2))  # with one overtone
        waves = np.hstack([np.cos(phases), np.sin(phases)])
        return waves @ np.linalg.lstsq(np.diff(waves, axis=0), steps)[0]

    nearby = map(fitted, rough + np.linspace(-0.5, 0.5, 41) / count)
    wave = min(nearby, key=lambda wave: np.abs(np.diff(wave) - steps).sum())
    return wave if np.corrcoef(np.diff(wave), stripes)[0, 1] ** 2 > _PURE else None
