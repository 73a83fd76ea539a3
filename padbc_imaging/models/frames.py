"""The tight frames that sparsity priors choose from."""

from numbers import Integral

import numpy as np

from ..operators import LocalCosines, Operator, StationaryWavelet, Wavelet
from ..operators.colour import OPPONENT, ChannelRotation
from ..operators.cosines import SIDE
from .scene import Scene


def check_frame(name: str, levels: int) -> None:
    """Raise ValueError unless `make_frame` would accept these."""
    if not isinstance(levels, Integral):
        raise ValueError(f"levels must be a whole number; got {levels!r}.")
    if not isinstance(name, str):
        raise ValueError(
            f"frame must be 'cosines' or a wavelet's name, such as 'db4'; got {name!r}."
        )
    if name != "cosines":
        Wavelet((1,), name, levels=levels)


def redundancy(scene: Scene, name: str, levels: int, decimated: bool) -> int:
    """Return the most coefficients that a frame has for each pixel, away from the borders."""
    if name == "cosines":
        return round(LocalCosines.noise_gain**-2)
    return 1 if decimated else 1 + levels * (2 ** len(scene.axes) - 1)


def frame_reach(name: str, levels: int) -> int:
    """Return how many pixels hold nearly all of a frame's widest atom."""
    return SIDE if name == "cosines" else 4 * 2**levels


def make_frame(
    scene: Scene, name: str, levels: int = 1, decimated: bool = False
) -> tuple[Operator, np.ndarray]:
    """Return the frame W, and each coefficient's deviation under unit white noise; 0 on means.

    For RGB it acts on luma and chroma, in which an image is sparser.
    """
    frame: Operator
    if name == "cosines":
        frame = LocalCosines(scene.shape)
        gain = np.full(frame.output_shape[2:], LocalCosines.noise_gain, np.float32)
        gain[0, 0] = 0
    else:
        kind = Wavelet if decimated else StationaryWavelet
        frame = wavelet = kind(scene.shape, name, levels=levels, axes=scene.axes)
        gain = wavelet.noise_gain
    return frame @ ChannelRotation(OPPONENT, scene.shape) if scene.rgb else frame, gain
