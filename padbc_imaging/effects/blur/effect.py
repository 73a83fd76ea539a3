"""The blur as an effect: a PSF that was given, or one that is searched for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ...forward import BOUNDARIES
from ...notices import LEFT_ALONE, Notice, warn
from ..base import Effect, Survey
from .finding import PsfSearch, Verdict, find_psf


@dataclass(frozen=True)
class Blur(Effect):
    """Makes the operator A a convolution. `search` is None if the user gave the PSF."""

    search: PsfSearch | None

    is_choice = True

    @classmethod
    def find(cls, survey: Survey) -> "Blur | None":
        options, search = survey.options, None
        if (psf := options.psf) is None:
            return None
        if isinstance(psf, str):
            settings = options.encoding, options.psf_size, survey.progress, psf
            search = find_psf(survey.visible, survey.sample, *settings)
            if notice := search_notice(search):
                warn(notice)
            if search.verdict is not Verdict.BLURRED:
                survey.verdict = str(notice)
                return cls(search)
            psf = survey.observation.fit_psf(search.psf)
        survey.physics = BOUNDARIES[options.boundary](psf)
        return cls(search)

    def parameters(self) -> dict[str, Any]:
        """Describe the search. Later effects replace the defaults for encoding and model error."""
        defaults = {"encoding": "linear", "saturation": None, "psf_error": None, "model_error": 0.0}
        if (search := self.search) is None:
            return defaults
        return (defaults if search.verdict is Verdict.BLURRED else {}) | {
            "psf_found": search.verdict.value,
            "psf_size": list(search.psf.shape),
            "psf_confidence": search.confidence,
            "psf_description": search.description,
        }

    @staticmethod
    def summary(parameters: dict[str, Any]) -> list[Notice]:
        if (verdict := parameters.get("psf_found")) != "blurred":
            words = {"sharp": "no blur found", "unsure": "no PSF found"}
            if not verdict and (softness := parameters.get("softness")):
                kind = "soft by {middle:.1f} pixels"
                kind += " in the middle and {corner:.1f} in the corners" * (len({*softness}) > 1)
                return [Notice(kind, middle=softness[0], corner=softness[1])]
            return [Notice(words[verdict])] if verdict else []
        if parameters.get("weight") == 0:
            return [Notice("found a PSF, but did not use it")]
        shape, _, written = (parameters["psf_description"] or "a PSF").partition(":")
        sizes = {f"size{k}": size for k, size in enumerate(filter(None, written.split(",")))}
        shape += ":" * bool(sizes) + ",".join(f"{{{name}}}" for name in sizes)
        kind = f"found {shape}, " + "{columns} x {rows} pixels"
        # Only a PSF that the judge has rated has a confidence under 1; the stars' was measured.
        kind += ", confidence {sure:.0%}" * (parameters["psf_confidence"] < 1)
        (rows, columns), sure = parameters["psf_size"], parameters["psf_confidence"]
        return [Notice(kind, rows=rows, columns=columns, sure=sure, **sizes)]

    @staticmethod
    def turned(parameters: dict[str, Any], angle: Callable[[float], float]) -> dict[str, Any]:
        changes: dict[str, Any] = {}
        if "psf_size" in parameters and angle(0) == 90:
            changes["psf_size"] = parameters["psf_size"][::-1]
        name, _, numbers = (parameters.get("psf_description") or "").partition(":")
        if name == "motion":
            length, degrees = map(float, numbers.split(","))
            changes["psf_description"] = f"motion:{length:.1f},{angle(degrees):.1f}"
        return changes


def search_notice(search: PsfSearch, outcome: str = LEFT_ALONE) -> Notice | None:
    """Return what the user should know of a search. `outcome` follows if it found no PSF."""
    offer = "If it is only slightly soft, use --psf soft."
    if search.starry:
        offer = "If its stars are swollen, use --psf stars."
    elif search.night:
        offer += " If a lamp has left a streak, point at it with streak:X,Y."
    if search.verdict is Verdict.SHARP:
        return Notice(f"no blur was found, so {outcome}. {offer}")
    if search.verdict is Verdict.UNSURE:
        return Notice(
            f"no PSF could be trusted, so {outcome}; it may be too small, plain or clipped, or "
            f"blurred unevenly. {offer} If you know the blur, give its PSF."
        )
    kind = (
        "the blur differs in {some} of {all} regions, as with a moving subject or a shallow focus, "
        "so they may show echoes; crop to the part that matters"
    )
    return Notice(kind, some=search.dissenting, all=search.regions) if search.dissenting else None
