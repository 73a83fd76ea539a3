"""The priors by name."""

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


def prior_for(model: Any) -> Prior:
    """Return the prior that an object, a ``NAME`` or ``NAME:SETTING=VALUE,...`` stands for."""
    if isinstance(model, Prior):
        return model
    name, _, written = model.partition(":") if isinstance(model, str) else [model, "", ""]
    check_choice("model", name, tuple(MODELS))
    if written and isinstance(MODELS[name], Learned):
        raise ValueError(
            f"{name} has no settings; choose a model that has, as in wavelet-tv:{written}."
        )
    return configured(MODELS[name], name, written) if written else MODELS[name]
