"""Image models: a data term, a prior and bounds, written as one separable problem.

Pass one of these priors as ``model=`` for settings that its name alone does not give.
"""

from .cartoon_texture import CartoonTexture
from .tgv import TGV
from .tv import TV, HuberTV
from .wavelet_tv import WaveletTV

__all__ = ["TGV", "TV", "CartoonTexture", "HuberTV", "WaveletTV"]
