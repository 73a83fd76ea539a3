"""Image models: a data term, a prior and bounds, written as one separable problem.

Pass one of the priors as ``model=``. To write a new one, subclass `Prior`: it turns a `Scene` into
a `Regulariser`, whose `Term`s come from `norm_term`.
"""

from ..solvers.splitting import Term
from .cartoon_texture import CartoonTexture
from .learned.prior import Learned
from .prior import Prior, Regulariser
from .reweighted_tv import ReweightedTV
from .rules import norm_term
from .scene import Scene
from .tgv import TGV
from .tv import TV, HuberTV
from .wavelet_tv import WaveletTV

__all__ = [
    "TGV",
    "TV",
    "CartoonTexture",
    "HuberTV",
    "Learned",
    "Prior",
    "Regulariser",
    "ReweightedTV",
    "Scene",
    "Term",
    "WaveletTV",
    "norm_term",
]
