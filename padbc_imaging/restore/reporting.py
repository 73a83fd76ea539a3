"""The notices and the `parameters` of one plane or volume, written from its findings."""

import math
from typing import Any

import numpy as np

from ..estimate import Findings
from ..estimate.psf import PsfSearch, Verdict
from ..noise import Noise
from ..notices import LEFT_ALONE, by_sides
from ..recipes.model import Model, weight_unit
from ..stripes.direction import NAMES
from ..stripes.field import StripeField


def parameters(model: Model) -> dict[str, Any]:
    """What was found and chosen, in the user's units."""
    findings, forward, noise = model.findings, model.scene.forward, model.findings.noise
    chosen = {
        "model": model.prior.name,
        "noise": forward.likelihood.name,
        "data_term": forward.likelihood.name,
        "sigma": model.options.sigma,
        "weight": model.weight * weight_unit(model.scene),
        "tol": model.tol,
        "max_iter": model.max_iter,
    }
    if noise is not None:
        low, high = findings.extremes
        chosen |= noise_parameters(noise, max(high - low, findings.contrast))
    if findings.padding:
        chosen["no_reading"] = list(findings.padding)
    if findings.psf is not None:
        error = forward.sigma * math.sqrt(forward.model_error_share)
        chosen |= {
            "encoding": forward.encoding.name,
            "saturation": findings.saturation,
            "psf_error": findings.psf_error.spectral,
            "model_error": error * float(model.scene.units.scale[0]),
        }
    return chosen | search_parameters(findings.search)


def noise_parameters(noise: Noise, extent: float) -> dict[str, Any]:
    """The noise of a picture whose values span this `extent`."""
    described = {"noise_found": str(noise), "noise_in_words": noise.in_words(extent)}
    return {"noise": noise.kind, "sigma": noise.sigma, "gain": noise.gain} | described


def stripe_parameters(fields: tuple[StripeField, ...]) -> dict[str, Any]:
    """The stripes that were found, if they were looked for."""
    each = [
        {
            "direction": field.direction.degrees,
            "level": field.level,
            "gain": float(field.gains.std()),
            "dead_lines": int(field.dead.any(axis=0).sum()),
        }
        for field in fields
    ]
    return {"stripes": each, "stripes_in_words": stripes_in_words(each)}


def stripes_in_words(each: list[dict[str, Any]]) -> str:
    """A summary of those parameters."""
    names = {degrees: name for name, degrees in NAMES.items()}
    kinds = (names.get(one["direction"], f"slanted ({one['direction']:.1f}°)") for one in each)
    words = f"{' and '.join(dict.fromkeys(kinds)) or 'no'} stripes"
    dead = sum(one["dead_lines"] for one in each)
    return words + f", {dead} dead line{'s' * (dead > 1)} filled in" * (dead > 0)


def search_parameters(search: PsfSearch | None) -> dict[str, Any]:
    """What a search for the PSF came to, if there was one."""
    if search is None:
        return {}
    return {
        "psf_found": search.verdict.value,
        "psf_size": list(search.psf.shape),
        "psf_confidence": search.confidence,
        "psf_description": search.description,
    }


def search_notice(search: PsfSearch | None, outcome: str = LEFT_ALONE) -> str | None:
    """What the user should know of a search. `outcome` follows if its PSF is not usable."""
    if search is None:
        return None
    if search.verdict is Verdict.SHARP:
        return (
            f"no blur was found, so {outcome}. A shake can be missed in a night scene; if you "
            "see one, point at a lamp's streak with streak:X,Y as the PSF."
        )
    if search.verdict is Verdict.UNSURE:
        return (
            f"no PSF could be trusted, so {outcome}; the picture may be only soft, too small, "
            "plain or clipped, or blurred unevenly. If you know the blur, give its PSF."
        )
    if not search.dissenting:
        return None
    return (
        f"the blur differs in {search.dissenting} of {search.regions} regions, as with a moving "
        "subject or a shallow focus, so they may show echoes; crop to the part that matters"
    )


def objection(findings: Findings) -> str | None:
    """Why deblurring with this PSF would make the picture worse, if it would."""
    if findings.search is not None and findings.search.trusted:
        return None
    if findings.psf_error.absent:
        fault = "it has detail that this PSF would have erased"
        fault = _with_cure(findings, fault, "check the PSF's size and direction")
    elif findings.psf_error.turned:
        fault = "this PSF fits it far better when turned by 180°"
        fault = _with_cure(findings, fault, "turn the PSF")
    else:
        return None
    return f"{LEFT_ALONE}, since {fault}, or give sigma to go ahead anyway"


def notices(model: Model) -> list[str]:
    """What the user should know of a model that is about to be solved."""
    findings, said = model.findings, []
    if findings.margins is not None:
        share = findings.margins.mean()
        said.append(f"a blank margin, {100 * share:.2g}% of the picture, was left as it is")
    if findings.suspected_stripes:
        said.append(
            f"the picture has {findings.suspected_stripes} stripes, which denoising keeps; to "
            "remove them too, add --stripes auto"
        )
    if findings.blank is not None:
        numbers = np.flatnonzero(findings.blank.any(axis=(0, 2, 3))) + 1
        which = f"plane{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers))}"
        said.append(f"no light reached {which}, which the planes nearby were used to fill in")
    if findings.bleaching is not None:
        said.append(
            f"the stack fades by {findings.bleaching.loss:.0%} from end to end, as by bleaching. "
            "That was allowed for, and each plane keeps its own brightness"
        )
    given, used = findings.psf, model.scene.forward.physics.kernel
    if given is not None and used is not None and used.shape != given.shape:
        said.append(
            f"the PSF was cropped from {by_sides(given.shape[1:])} to {by_sides(used.shape[1:])}, "
            "which is all that this stack can use"
        )
    if findings.psf_error.too_wide:
        fault = "the PSF seems wider than the blur, so edges may get dark rims"
        said.append(_with_cure(findings, fault, "try a smaller one"))
    elif findings.psf_error.poor:
        smoothed = "is smoothed more and " * (model.options.sigma is None)
        fault = f"the PSF fits the picture poorly, so the result {smoothed}may show echoes"
        said.append(_with_cure(findings, fault))
    return said


def outliers_notice(count: int) -> str:
    """That so many were found."""
    return f"{count} hot or dead pixel{'s were' if count > 1 else ' was'} left out and filled in"


def cause_of_stalling(findings: Findings) -> str | None:
    """The likely reason why deblurring did not converge, if the picture shows one."""
    if findings.saturation is not None:
        cause = "highlights are clipped; look for rings around them"
    elif findings.psf_error.poor or findings.psf_error.too_wide:
        cause = _with_cure(findings, "the PSF does not fit the picture")
    else:
        return None
    return f"the result did not settle, probably because {cause}"


def _with_cure(findings: Findings, fault: str, cure: str = "check its size and direction") -> str:
    """A fault of the PSF, and what the user can do. One that was found cannot be mended."""
    return f"{fault}; {'crop to the part that matters, or give a PSF' if findings.search else cure}"


def in_words(parameters: dict[str, Any]) -> list[str]:
    """The clauses of a summary."""
    encoding = {"srgb": "sRGB", "linear": "linear"}.get(parameters.get("encoding", ""))
    deblurred = encoding and parameters["weight"] and f"deblurred as {encoding}"
    found = map(parameters.get, ("stripes_in_words", "noise_in_words"))
    kept = (f"{value:g} kept as no reading" for value in parameters.get("no_reading", ()))
    return list(filter(None, (_psf_clause(parameters), *found, *kept, deblurred)))


def _psf_clause(parameters: dict[str, Any]) -> str | None:
    """What a search for the PSF came to."""
    if parameters.get("psf_found") != "blurred":
        return {"sharp": "no blur found", "unsure": "no PSF found"}.get(
            parameters.get("psf_found", "")
        )
    if parameters.get("weight") == 0:
        return "found a PSF, but did not use it"
    rows, columns = parameters["psf_size"]
    shape = parameters["psf_description"] or "a PSF"
    return (
        f"found {shape}, {columns} x {rows} pixels, confidence {parameters['psf_confidence']:.0%}"
    )
