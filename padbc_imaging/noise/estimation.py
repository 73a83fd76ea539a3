import numpy as np
from ..models.grain import Grain
from .description import Noise


def estimate(planes, *, rgb, kind="auto"):
    d = np.diff(np.diff(planes, axis=-1), axis=-2) / 2
    d = d[np.isfinite(d)]
    s = float(np.median(np.abs(d)) / 0.6745) if d.size else 0.0
    return Noise(
        kind="gaussian",
        sigma=s,
        channels=(s,),
        scales=(s,),
        level=s,
        grain=Grain.white(len(planes)),
    )
