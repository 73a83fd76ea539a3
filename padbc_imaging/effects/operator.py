"""A user's operator: its checks, and what its data shows of the image and the noise."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..forward import AnyOperator, Poisson
from ..models import Scene
from ..notices import Notice, warn
from ..operators import Gradient, Identity, Operator
from ..operators.base import float_type
from ..operators.foreign import RealParts
from ..operators.gram import Gram, least_squares
from ..options import Options
from .base import Effect, Survey, Tile
from .noise.measuring import white_level

# The adjoint's relative error that float32 explains, and that from which it is refused.
_EXACT, _WRONG = 1e-3, 0.15
_PROBES = 8  # random pairs in the dot test
_REDUNDANT = 0.02  # the least share of the data that must be redundant for its noise to be read
_PLANES = 4  # the most planes of the data from which the noise is read
_ASSUMED = 0.01  # of the data's deviation: the noise, where it cannot be read
_FIRST_STEPS, _FIRST_DAMPING = 30, 0.02


@dataclass(frozen=True, eq=False)
class Measurements(Effect):
    """The data of the user's own operator, which takes the place of the observation's pixels.

    The observation is only a rough image, `first`. It tells the mean, the contrast and the size of
    the steps, as a sharp image does itself. `sigma` is the noise in the user's data.
    """

    operator: "Normalised"
    rows: np.ndarray
    first: np.ndarray
    sigma: float | None
    dtype: type
    photons: bool

    @classmethod
    def of(
        cls, data: np.ndarray, operator: Operator, options: Options, channel_axis: int | None
    ) -> "Measurements":
        """Check the data against the operator, and find the rough image by least squares."""
        photons, is_complex = options.noise == "poisson", _check_data(operator, data, options.noise)
        if is_complex:
            data = np.where(np.isfinite(data), [data.real, data.imag], np.nan)
            operator = RealParts(operator)
        check_adjoint(operator)
        if not (known := np.isfinite(data)).any():
            raise ValueError(
                "every entry of data is NaN or infinite, so there is nothing to go on."
            )
        a = Normalised(operator, channel_axis, known)
        rows, flat = a.rows(data, np.dtype(np.float64)), a.apply(np.ones(a.input_shape))
        mean = np.sum(flat * rows) / np.sum(flat**2) if np.mean(flat**2) > 1e-9 else 0.0
        gradient = Gradient(a.input_shape, axes=range(1, len(a.input_shape)))
        first = mean + least_squares(a, rows - mean * flat, gradient, _FIRST_DAMPING, _FIRST_STEPS)
        dtype = np.float64 if data.dtype.kind == "f" and data.itemsize >= 8 else np.float32
        sigma = options.sigma
        if options.measures_noise and photons:
            sigma = math.sqrt(np.mean(data[known]))
        elif options.measures_noise:
            is_picture = not is_complex and data.ndim > 1 and sorted(data.shape)[-2] >= 4
            sigma = noise_of(data, operator) if is_picture else _unexplained_noise(a, rows)
        return cls(a, rows, first, sigma, dtype, photons)

    @property
    def weight_unit(self) -> float:
        """The prior's weight under the user's operator that equals 1 under the normalised one."""
        return self.operator.gain ** (1 if self.photons else 2)

    def rough_image(self) -> np.ndarray:
        """Return `first` with the user's axes, in the result's type."""
        return self.operator.as_given(self.first.astype(self.dtype))

    def find(self, survey: Survey) -> "Measurements":  # type: ignore[override]
        survey.physics = AnyOperator(self.operator)
        survey.zero = np.zeros(len(self.rows))
        return self

    def amend(self, scene: Scene, options: Options) -> Scene:
        mean = float(self.rows.mean()) / scene.scale
        return scene.with_forward(likelihood=Poisson(mean)) if self.photons else scene

    def constrain(self, tile: Tile) -> None:
        scene, a = tile.scene, self.operator
        zero = a.apply(scene.units.outward(np.zeros(a.input_shape), np.dtype(np.float64)))
        tile.scene = replace(
            scene.with_forward(shape=self.rows.shape),
            data=((self.rows - zero) / scene.scale).astype(scene.data.dtype),
            estimate=scene.units.inward(self.first, scene.data.dtype),
        )


def _check_data(operator: Operator, data: np.ndarray, noise: str) -> bool:
    """Raise TypeError or ValueError unless the data fits the operator. Tell if both are complex."""
    if data.dtype.kind not in "biufc":
        raise TypeError(f"data must be real or complex numbers; got dtype {data.dtype}.")
    if data.shape != operator.output_shape:
        raise ValueError(
            f"data has shape {data.shape}, but the operator's output_shape is "
            f"{operator.output_shape}; make the two equal."
        )
    probe = np.random.default_rng(0).standard_normal(operator.input_shape)
    is_complex = np.iscomplexobj(output := np.asarray(operator.apply(probe)))
    _check_output("apply", output.real, data.shape)
    if is_complex != np.iscomplexobj(data):
        kinds = ("real", "complex") if is_complex else ("complex", "real")
        raise TypeError(
            "data is {}, but the operator's output is {}. Give both parts of the data, and an "
            "operator that gives both.".format(*kinds)
        )
    if noise == "poisson" and (is_complex or np.any(data < 0)):
        raise ValueError("with noise='poisson' the data must be counts: real, and 0 or more.")
    return is_complex


def _check_output(name: str, got: np.ndarray, shape: tuple[int, ...]) -> None:
    if got.shape != shape or got.dtype.kind == "c" or not np.isfinite(got).all():
        raise ValueError(
            f"the operator's `{name}` gave {got.dtype} of shape {got.shape} for a random "
            f"array; it must give finite, real numbers of shape {shape}."
        )


def check_adjoint(operator: Operator) -> None:
    """Refuse an `adjoint` B that is far from Aᵀ, and give a notice of one that is a little off.

    For random x and y, the mean square of ⟨Ax, y⟩ − ⟨x, By⟩ is ‖Aᵀ − B‖² in Frobenius' norm. With
    y = Ax the same difference shows a wrong factor.
    """
    random, gaps, sizes, factors = np.random.default_rng(0), [], [], []
    for _ in range(_PROBES):
        x, y = (random.standard_normal(s) for s in (operator.input_shape, operator.output_shape))
        forth, back = np.asarray(operator.apply(x)), np.asarray(operator.adjoint(y))
        _check_output("adjoint", back, x.shape)
        if not (size := float(np.sum(forth**2))):
            raise ValueError("the operator gives only zeros, so the data says nothing.")
        gaps.append((np.sum(forth * y) - np.sum(x * back)) ** 2)
        sizes.append(size)
        factors.append(np.sum(x * operator.adjoint(forth)) / size)
    scatter, factor = math.sqrt(sum(gaps) / sum(sizes)), abs(float(np.mean(factors)) - 1)
    if (error := max(scatter, factor)) > _WRONG:
        raise ValueError(
            f"the operator's `adjoint` is not the adjoint of its `apply`: in a dot test it is off "
            f"by {error:.0%}. Look for a kernel that is not flipped, a missing factor, or borders "
            "that are treated differently."
        )
    if error > _EXACT:
        kind = (
            "the operator's adjoint is off by {error:.1%} in a dot test, so the result is near the "
            "minimiser and may not settle; operators.Radon and Fourier have exact adjoints"
        )
        warn(Notice(kind, error=error))


class Normalised(Operator):
    """The user's operator over its `gain`, with the channels first and without unknown data.

    Whatever the data's shape, the output has one row for each of the image's channels.
    """

    def __init__(self, operator: Operator, channel_axis: int | None, known: np.ndarray) -> None:
        self._operator, self._axis, self._known = operator, channel_axis, known
        shape = self._channels_first(np.broadcast_to(0, operator.input_shape)).shape
        super().__init__(shape, (shape[0], *[1] * (len(shape) - 2), -(-known.size // shape[0])))
        self.gain = operator.norm or math.sqrt(Gram([operator], [1.0]).estimated_norm)

    def _channels_first(self, image: np.ndarray) -> np.ndarray:
        return image[None] if self._axis is None else np.moveaxis(image, self._axis, 0)

    def as_given(self, channels: np.ndarray) -> np.ndarray:
        """View an image whose channels are first with the axes that the user's operator takes."""
        return channels[0] if self._axis is None else np.moveaxis(channels, 0, self._axis)

    def rows(self, data: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Scale and reshape the user's data to this operator's output, with 0 where unknown."""
        rows = np.zeros(self.output_shape, dtype)
        rows.ravel()[: data.size] = np.where(self._known, data / self.gain, 0).ravel()
        return rows

    def apply(self, x: np.ndarray) -> np.ndarray:
        return self.rows(np.asarray(self._operator.apply(self.as_given(x))), float_type(x))

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        data = y.ravel()[: self._known.size].reshape(self._known.shape) * self._known
        image = self._channels_first(np.asarray(self._operator.adjoint(data / self.gain)))
        return np.ascontiguousarray(image, float_type(y))


def noise_of(data: np.ndarray, operator: Operator) -> float:
    """Estimate the level of white noise in data whose two longest axes make images."""
    seen = np.asarray(operator.apply(np.random.default_rng(0).random(operator.input_shape))) != 0
    data = np.where(seen & np.isfinite(data), data, np.nan).astype(np.float64)
    planes = np.moveaxis(data, sorted(np.argsort(data.shape, kind="stable")[-2:]), (-2, -1))
    planes = planes.reshape(-1, *planes.shape[-2:])
    planes = planes[np.isfinite(planes).any(axis=(1, 2))]
    return float(np.median([white_level(p) for p in planes[:: -(-len(planes) // _PLANES)]]))


def _unexplained_noise(a: Normalised, rows: np.ndarray) -> float:
    """Estimate the noise's level from the part of the data that no image can explain.

    There is such a part if some data is redundant, as opposite frequencies of a real image are.
    Its size is compared with that of the same part of unit noise.
    """

    def left_of(values: np.ndarray) -> float:
        fit = least_squares(a, values, Identity(a.input_shape), 0.0, 4 * _FIRST_STEPS)
        return float(np.linalg.norm(values - a.apply(fit)))

    recorded = a.apply(np.random.default_rng(0).random(a.input_shape)) != 0
    unit = recorded * np.random.default_rng(1).standard_normal(rows.shape)
    if (left := left_of(unit)) ** 2 > _REDUNDANT * recorded.sum():
        return a.gain * left_of(rows * recorded) / left
    warn(
        "the noise cannot be read from data that is neither laid out as an image nor redundant, "
        f"so it was taken to be {_ASSUMED:.0%} of the data's deviation; give sigma"
    )
    return _ASSUMED * a.gain * float(np.std(rows[recorded]))
