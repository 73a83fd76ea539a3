"""The tight frames that sparsity priors choose from."""

import numpy as np

from ..operators import LocalCosines, StationaryWavelet, Wavelet
from ..operators.colour import Mixed
from .scene import Scene


def check_frame(name: str, levels: int) -> None:
    """Raise ValueError unless `make_frame` would accept these."""
    if name != "cosines":
        Wavelet((1,), name, levels=levels)


def make_frame(scene: Scene, name: str, levels: int, decimated: bool) -> tuple[Mixed, np.ndarray]:
    """W, and the standard deviation of each detail under unit white noise; 0 on the means."""
    if name == "cosines":
        cosines = LocalCosines(scene.shape)
        gain = np.full(cosines.output_shape[2:], cosines.noise_gain, np.float32)
        gain[0, 0] = 0
        return Mixed(cosines, scene.mixing), gain
    kind = Wavelet if decimated else StationaryWavelet
    wavelet = kind(scene.shape, name, levels=levels, axes=scene.axes)
    return Mixed(wavelet, scene.mixing), wavelet.noise_gain
