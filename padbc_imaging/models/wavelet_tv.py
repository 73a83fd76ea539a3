"""Sparsity in a wavelet or cosine frame, together with total variation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..functions import L1
from ..notices import Notice
from ..solvers.settings import check_choice
from .frames import check_frame, frame_reach, make_frame, redundancy
from .learned import adaptive
from .learned.prior import Learned
from .prior import Prior, Regulariser, check_positive
from .rules import norm_term
from .scene import Scene
from .tv import tv_term

_WAVELET = "sym4"
# The textbook form's μ over its weight: where the weight is given, and the best one.
_STATED_BALANCE, _BEST_BALANCE = 0.25, 2.0


class _Unstated(str):
    """The default of `frame`, which equals "cosines" but can be told from that word when typed."""


@dataclass(frozen=True)
class WaveletTV(Prior):
    """Σ t|Wu| + μ Σ|∇u|, with W a tight frame; for RGB, in a luma/chroma basis.

    Parameters
    ----------
    adaptive
        If False, t is the weight times the noise of its band, and μ is `balance` times the weight:
        the textbook model. If True, a formula makes t follow a pilot estimate, and the weight is
        the level of noise to remove.
    frame
        ``"cosines"`` for 8×8 local cosines, or an orthogonal wavelet of PyWavelets. If it is left
        out, the frame is the wavelet ``"sym4"``, unless a `weight`, a `rule` or a `pilot` is given.
    levels, decimated
        The number of wavelet levels, and whether the transform is orthogonal or undecimated.
    rule
        ``"formula"`` for this model. With adaptive cosines, ``"trained"`` is another name for
        `Learned`, and so is ``"auto"`` with a `pilot` and no `weight`.
    pilot
        As for `Learned`.
    balance
        In the textbook model, μ over the weight. By default 0.25 with a `weight`, and else 2.
    """

    adaptive: bool = True
    frame: str = _Unstated("cosines")
    levels: int = 3
    decimated: bool = False
    rule: str = "auto"
    pilot: Callable[..., np.ndarray] | None = field(default=None, repr=False)
    balance: float | None = field(default=None, repr=False)

    name = "wavelet-tv"

    def __post_init__(self) -> None:
        check_frame(self.frame, self.levels)
        check_choice("rule", self.rule, ("auto", "trained", "formula"))
        adaptive.check_pilot(self.pilot)
        if self.balance is not None:
            check_positive(balance=self.balance)
            if self.adaptive:
                raise ValueError("only the textbook model has a balance; set `adaptive` False.")
        if self.pilot is not None and not self.adaptive:
            raise ValueError("only the adaptive model has a pilot; leave `adaptive` True.")
        if self.rule == "trained" and not (self.adaptive and self.frame == "cosines"):
            raise ValueError("the trained rule is for the adaptive model with frame='cosines'.")

    def resolved(self, stated: bool) -> Prior:
        """Return the prior that these settings name. `stated` says that a weight is given."""
        chosen = not stated and self.rule == "auto"
        if self.rule == "trained" or (chosen and self._names_learned and self.pilot is not None):
            return Learned(self.pilot) if type(self) is WaveletTV else self
        frame = _WAVELET if chosen and isinstance(self.frame, _Unstated) else self.frame
        # A rule that was named has always meant cosines, so it needs no notice.
        frame = frame if self.rule == "auto" else str(frame)
        balance = self.balance or (None if stated or self.adaptive else _BEST_BALANCE)
        return replace(self, rule="formula", frame=frame, balance=balance)

    @property
    def _balance(self) -> float:
        return self.balance or _STATED_BALANCE

    def parameters(self) -> dict[str, Any]:
        return {"frame": str(self.frame)} | ({} if self.adaptive else {"balance": self._balance})

    def notices(self) -> list[Notice]:
        text = (
            "with a weight and no frame, wavelet-tv works on local cosines; name the frame, as in "
            f"wavelet-tv:frame={_WAVELET} or wavelet-tv:frame=cosines"
        )
        return [Notice(text)] if isinstance(self.frame, _Unstated) else []

    @property
    def _names_learned(self) -> bool:
        return self.adaptive and self.frame == "cosines" and self.rule != "formula"

    def weight(self, scene: Scene) -> float:
        if self.adaptive:
            return adaptive.noise_to_remove(scene)
        return super().weight(scene) / (1 + self._balance - _STATED_BALANCE)

    def tolerance(self, scene: Scene, weight: float) -> float:
        return (adaptive.tolerance if self.adaptive else super().tolerance)(scene, weight)

    def reach(self, scene: Scene, weight: float) -> float:
        rest = (
            adaptive.search_radius(scene)
            if self.adaptive
            else super().reach(scene, self._balance * weight)
        )
        return frame_reach(self.frame, self.levels) + rest

    @property
    def period(self) -> int:
        return max(2**self.levels, super().period) if self.decimated else super().period

    def footprint(self, scene: Scene) -> int:
        if self.frame == "cosines":
            return Learned().footprint(scene)
        return 40 + 13 * redundancy(scene, self.frame, self.levels, self.decimated)

    def regulariser(self, scene: Scene, weight: float) -> Regulariser:
        if self._names_learned:  # for a subclass, or a prior that builds on this one
            return Learned(self.pilot).regulariser(scene, weight)
        frame, gain = make_frame(scene, self.frame, self.levels, self.decimated)
        if self.adaptive:
            return adaptive.by_formula(*adaptive.with_pilot(scene, weight, self.pilot), frame, gain)
        # TV's weight is for a norm over all channels, and the thresholds are for one.
        norm = L1(weight * gain / math.sqrt(len(scene.data)))
        sparse = norm_term(scene, norm, {"u": frame}, 1.5 * weight)
        return Regulariser([sparse, tv_term(scene, self._balance * weight)])
