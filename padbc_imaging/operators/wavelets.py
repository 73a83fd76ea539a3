"""Wavelet transforms with WᵀW = I on arrays of any size."""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .base import Operator, chosen_axes, float_type, on_axis
from .filter_bank import Level, cascade
from .spectrum import Spectrum


class _Transform(Operator):
    """A separable transform: for each level, the filter bank of every axis long enough for it."""

    _decimated: bool

    def __init__(
        self,
        shape: Sequence[int],
        wavelet: str = "db2",
        *,
        levels: int = 3,
        axes: Sequence[int] | None = None,
    ) -> None:
        if levels < 1:
            raise ValueError(f"levels must be at least 1; got {levels}.")
        self.wavelet = wavelet
        self.axes = chosen_axes(axes, len(shape))
        banks = {axis: cascade(wavelet, shape[axis], levels, self._decimated) for axis in self.axes}
        #: The number of levels on the longest axis.
        self.levels = max(map(len, banks.values()))
        self._stages: list[dict[int, Level]] = [
            {axis: bank[depth] for axis, bank in banks.items() if depth < len(bank)}
            for depth in range(self.levels)
        ]
        bands = 1 + sum(2 ** len(stage) - 1 for stage in self._stages)
        super().__init__(shape, shape if self._decimated else (bands, *shape))


class Wavelet(_Transform):
    """The orthogonal wavelet transform, with no wrap-around at the borders.

    The output has the input's shape. Each level splits the first corner, low-pass part first,
    so that the approximation ends up there. Constants give zero details, at the borders too.

    Parameters
    ----------
    shape : tuple of int
        The shape of the input; any size will do.
    wavelet : str
        An orthogonal wavelet of PyWavelets: haar, dbN, symN or coifN.
    levels : int
        The number of levels. Short axes get fewer.
    axes : sequence of int, optional
        The axes to transform; all by default.

    Examples
    --------
    >>> transform = Wavelet((21, 34))
    >>> x = np.random.default_rng(0).standard_normal((21, 34))
    >>> np.allclose(transform.adjoint(transform.apply(x)), x)
    True
    """

    _decimated = True

    def apply(self, x: np.ndarray) -> np.ndarray:
        y = x.astype(float_type(x), order="C")
        for stage, corner in zip(self._stages, self._corners, strict=False):
            for axis, level in stage.items():
                y[corner] = level.analyse(y[corner], axis)
        return y

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        x = y.astype(float_type(y), order="C")
        for stage, corner in reversed(list(zip(self._stages, self._corners, strict=False))):
            for axis, level in stage.items():
                x[corner] = level.synthesise(x[corner], axis)
        return x

    def gram(self) -> Spectrum:
        return Spectrum(1.0)

    @cached_property
    def noise_gain(self) -> np.ndarray:
        """Each detail's standard deviation under unit white noise; 0 on the approximation."""
        shape = [size if axis in self.axes else 1 for axis, size in enumerate(self.input_shape)]
        gain = np.ones(shape, np.float32)
        gain[self._corners[-1]] = 0
        return gain

    @cached_property
    def _corners(self) -> list[tuple[slice, ...]]:
        """Where the approximation lies, before each level and after the last."""
        corners = [(slice(None),) * len(self.input_shape)]
        for stage in self._stages:
            parts = enumerate(corners[-1])
            corners.append(tuple(slice(stage[k].low) if k in stage else part for k, part in parts))
        return corners


class StationaryWavelet(_Transform):
    """The undecimated wavelet transform as a tight frame, with no wrap-around at the borders.

    The output has shape ``(bands, *shape)``: the details, finest level first, and last the
    approximation. Constants give zero details, at the borders too.

    Parameters
    ----------
    shape, wavelet, levels, axes
        As for `Wavelet`.

    Examples
    --------
    >>> frame = StationaryWavelet((45, 50), levels=2)
    >>> frame.output_shape
    (7, 45, 50)
    >>> np.allclose(frame.apply(np.ones((45, 50)))[:-1], 0)
    True
    """

    _decimated = False

    def apply(self, x: np.ndarray) -> np.ndarray:
        approximation = np.asarray(x, float_type(x))
        y = np.empty(self.output_shape, approximation.dtype)
        details = iter(y)
        for stage in self._stages:
            bands = [approximation]
            *first_axes, (last_axis, last_level) = reversed(stage.items())
            for axis, level in first_axes:
                bands = [level.band(band, axis, high) for high in (False, True) for band in bands]
            for high, band in list(itertools.product((False, True), bands))[1:]:
                last_level.band(band, last_axis, high, next(details))
            approximation = last_level.band(bands[0], last_axis, False)
        y[-1] = approximation
        return y

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        *details, approximation = np.asarray(y, float_type(y))
        for stage in reversed(self._stages):
            count = 2 ** len(stage) - 1
            bands, details = [approximation, *details[-count:]], details[:-count]
            for axis, level in stage.items():
                pairs = zip(bands[: len(bands) // 2], bands[len(bands) // 2 :], strict=True)
                bands = [level.merge(low, high, axis) for low, high in pairs]
            (approximation,) = bands
        return approximation

    def gram(self) -> Spectrum:
        return Spectrum(1.0)

    @cached_property
    def noise_gain(self) -> np.ndarray:
        """Each detail's standard deviation under unit white noise; 0 on the approximation."""
        ndim = len(self.input_shape)
        lowpass: dict[int, Any] = {}  # for each axis, the matrix from x to its approximation
        norms: dict[int, np.ndarray] = {}  # and the norms of that matrix's rows
        details = []
        for stage in self._stages:
            rested = (norm for axis, norm in norms.items() if axis not in stage)
            gains = [math.prod(rested, start=np.ones([1] * ndim, np.float32))]
            for axis, level in reversed(stage.items()):
                rows = level.matrix @ lowpass[axis] if axis in lowpass else level.matrix
                both = np.sqrt(rows.power(2).sum(axis=1)).astype(np.float32)
                low, high = np.split(on_axis(both, axis, ndim), 2, axis)
                gains = [gain * half for half in (low, high) for gain in gains]
                lowpass[axis], norms[axis] = rows[: level.low], low
            details += gains[1:]
        return np.stack(np.broadcast_arrays(*details, np.zeros([1] * ndim, np.float32)))
