"""The priors by name. This is the one place that translates the spellings of earlier releases."""

from typing import Any

from ..settings import configured
from ..solvers.settings import check_choice
from .cartoon_texture import CartoonTexture
from .learned import Learned
from .prior import Prior
from .reweighted_tv import ReweightedTV
from .tgv import TGV
from .tv import TV, HuberTV
from .wavelet_tv import WaveletTV

MODELS: dict[str, Prior] = {
    "auto": Learned(),
    "learned": Learned(),
    "tv": TV(),
    "tv-aniso": TV(isotropic=False),
    "huber-tv": HuberTV(),
    "reweighted-tv": ReweightedTV(),
    "tgv": TGV(),
    "wavelet-tv": WaveletTV(),
    "cartoon-texture": CartoonTexture(),
}


def prior_for(model: Any, has_weight: bool) -> Prior:
    """Return the prior that an object, a ``NAME`` or ``NAME:SETTING=VALUE,...`` stands for."""
    if not isinstance(prior := model, Prior):
        name, _, written = model.partition(":") if isinstance(model, str) else [model, "", ""]
        check_choice("model", name, tuple(MODELS))
        prior = MODELS[name]
        if written:  # "auto" takes the settings of `WaveletTV`, which it once was
            prior = configured(WaveletTV() if name == "auto" else prior, name, written)
    return prior.resolved(has_weight) if isinstance(prior, WaveletTV) else prior
