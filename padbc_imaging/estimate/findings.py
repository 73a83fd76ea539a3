"""All that is read from a picture, and the order in which it is read."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from ..models.units import Units
from ..noise import Noise, NoiseProfile
from ..options import Options
from ..psf.streaks import Streak
from ..stripes.field import StripeField
from .clipping import Clipping, find_clipping, find_saturation
from .compression import is_compressed
from .encoding import is_srgb
from .floor import Floor, find_dark_ground, find_floor
from .fluorescence import find_fluorescence
from .levels import fill_values, rough_sigma
from .margins import without_margins
from .noise import find_noise
from .observation import Observation
from .outliers import Outliers, find_outliers
from .planes import Bleaching, find_blank_planes, find_bleaching, overview
from .psf import PsfSearch, Verdict, find_psf
from .psf_error import PsfError, PsfTrials, find_psf_error
from .sample import Sample
from .stripes import suspected_stripes


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """What one plane or volume shows, in its own units. The defaults say that nothing was found."""

    # What it is
    size: tuple[int, ...]
    spacing: tuple[float, ...]
    rgb: bool
    result_type: np.dtype
    #: The least and the greatest known value, and that of full scale.
    extremes: tuple[float, float]
    white: float
    contrast: float
    #: In these, each channel has mean 0 and unrelated channels have the same noise.
    units: Units
    #: In those units.
    mean_gradient: float
    missing_share: float

    # Its noise
    #: None if it was not measured. `sigma` is the level of white noise that stands for it.
    noise: Noise | None = None
    sigma: float = 0.0
    profile: NoiseProfile
    #: How fast each channel's variance grows, over its mean, if it is that of photons; or 0.
    slopes: np.ndarray = field(default_factory=lambda: np.zeros(1))
    outliers: Outliers | None = None
    clipping: Clipping | None = None
    #: Values that stand for no measurement.
    padding: tuple[float, ...] = ()
    #: Those that were taken from the picture before the rest was read.
    stripes: tuple[StripeField, ...] = ()
    #: The direction of stripes that it surely has, if none were asked about.
    suspected_stripes: str | None = None

    # Its blur
    #: With the channels first. None for a sharp picture, and if a `search` found none to trust.
    psf: np.ndarray | None = None
    search: PsfSearch | None = None
    psf_error: PsfError = field(default_factory=PsfError)
    srgb: bool = False
    compressed: bool = False
    #: The value from which highlights are burnt out.
    saturation: float | None = None
    floor: Floor | None = None
    #: A map: True on blank margins.
    margins: np.ndarray | None = None
    #: Whether it is a microscope's stack, and the values from which its photons count.
    fluorescence: bool = False
    zero: np.ndarray | None = None
    bleaching: Bleaching | None = None
    #: (channels, planes, 1, 1): True on the planes that got no light.
    blank: np.ndarray | None = None


def estimate(
    observation: Observation,
    sample: Sample,
    options: Options,
    psf: np.ndarray | str | None = None,
    psf_size: int | None = None,
    progress: Callable[[float], object] = lambda share: None,
) -> Findings:
    """Read what the options leave open. With "auto" or a streak for `psf`, search for one.

    Raises ValueError if there is nothing to go on.
    """
    if sample.exhaustive and sample.extremes is None:
        raise ValueError(
            "every pixel is masked, NaN or infinite, so there is nothing to restore from. "
            "The mask is True on the pixels that are missing."
        )
    if psf is None:
        return _of_sharp(observation, sample, options)
    margins, inner, inner_sample, search, padding = None, observation, sample, None, list[float]()
    if isinstance(psf, str) or not options.states_objective:
        inner, inner_sample, margins = without_margins(observation, sample)
        # Without noise, a gap beside the ground's value may be the least step of the blur.
        if rough_sigma(inner_sample.floats()) and (
            padding := fill_values(inner_sample.known_values())
        ):
            inner = inner.without(np.isin(inner.pixels, padding))
            inner_sample = Sample(inner)
    if isinstance(psf, str):
        search = find_psf(
            inner, inner_sample, options.encoding, psf_size, progress, Streak.parse(psf)
        )
        if search.verdict is not Verdict.BLURRED:
            return replace(_basics(observation, sample), search=search)
        psf = observation.fit_psf(search.psf)
    if options.states_objective or inner_sample.extremes is None:
        findings = _with_noise(observation, sample, options, psf)[0]
        return replace(findings, psf=psf, search=search, srgb=options.encoding == "srgb")
    findings = _of_blurred(inner, inner_sample, options, psf, guessed=search is not None)
    return replace(findings, search=search, margins=margins, padding=tuple(padding))


def measure_noise(observation: Observation, sample: Sample) -> Noise:
    """Only the noise of a sharp picture."""
    return cast(Noise, _with_noise(observation, sample, Options(), None)[0].noise)


def _of_sharp(observation: Observation, sample: Sample, options: Options) -> Findings:
    whole = sample.floats()
    padding = tuple(fill_values(sample.known_values())) if options.measures_noise else ()
    if padding and options.noise != "gaussian":
        sample = sample.with_pixels(
            np.where(np.isin(sample.floats(), padding), np.nan, sample.floats())
        )
    findings, cleaned = _with_noise(observation, sample, options, None)
    if (noise := findings.noise) is None or sample.extremes is None:
        return findings
    if options.stripes is None:
        findings = replace(findings, suspected_stripes=suspected_stripes(cleaned))
    if padding and options.noise != "gaussian":
        share = max(findings.missing_share - float(np.isin(whole, padding).mean()), 0.0)
        return replace(findings, padding=padding, missing_share=share)
    if options.noise in ("auto", "gaussian"):
        return replace(
            findings,
            clipping=find_clipping(cleaned, noise, findings.profile),
        )
    return findings


def _of_blurred(
    observation: Observation, sample: Sample, options: Options, psf: np.ndarray, guessed: bool
) -> Findings:
    planes = overview(observation, psf)
    if planes is not None and (blank := find_blank_planes(planes, psf)) is not None:
        observation = observation.without(np.broadcast_to(blank, observation.pixels.shape))
        sample, planes = Sample(observation), np.where(blank, np.nan, planes)
    else:
        blank = None
    findings, cleaned = _with_noise(observation, sample, options, psf)
    compressed = is_compressed(sample)
    saturation = find_saturation(observation, sample, compressed, findings.noise)
    findings = replace(findings, psf=psf, compressed=compressed, saturation=saturation, blank=blank)
    if options.noise != "impulse" and options.encoding != "srgb":
        counted = options.noise != "gaussian" and options.leaves_floor_free
        if stack := find_fluorescence(cleaned, psf, findings.slopes, counted):
            if planes is not None:
                bleaching = find_bleaching(planes, observation.size, psf, stack.zero)
                findings = replace(findings, bleaching=bleaching)
            return replace(findings, fluorescence=True, floor=stack.floor, zero=stack.zero)

    trials, ground = None, find_dark_ground(cleaned)
    if options.noise != "impulse" or findings.outliers:  # outliers that stay hide the blur's mark
        sigma = options.sigma or findings.sigma
        trials = PsfTrials.of(observation, psf, sample.white, sigma, saturation, findings.outliers)
    counts = options.noise == "poisson" and options.encoding != "srgb"
    srgb = not counts and is_srgb(sample, options.encoding, compressed, trials, ground is not None)
    return replace(
        findings,
        srgb=srgb,
        psf_error=find_psf_error(trials, srgb, ground is not None) if trials else PsfError(),
        floor=find_floor(sample, psf, ground, light=srgb or bool(saturation), guessed=guessed),
    )


def _with_noise(
    observation: Observation, sample: Sample, options: Options, psf: np.ndarray | None
) -> tuple[Findings, Sample]:
    """The outliers and the noise. Also gives the sample without those outliers."""
    measured, kind, outliers = options.measures_noise, options.noise, None
    blurred = psf is not None
    wanted = not options.states_objective if blurred else measured and kind != "gaussian"
    if wanted and sample.extremes:
        salt = measured and kind in ("auto", "impulse")
        outliers = find_outliers(sample, salt=salt, expected=kind == "impulse", psf=psf)
    cleaned = (
        sample if outliers is None else sample.with_pixels(outliers.removed(sample.floats())[0])
    )
    if not measured:
        return replace(_basics(observation, cleaned), outliers=outliers), cleaned
    rgb = observation.rgb
    noise, sigma, profile, slopes = find_noise(
        cleaned, outliers, rgb=rgb, kind=kind, blurred=blurred
    )
    # Salt and pepper counts among the picture's steps, since the solver has to cross its holes.
    basics = _basics(observation, sample if noise.impulses else cleaned, profile)
    missing = 0.0 if cleaned.missing is None else float(cleaned.missing.mean())
    found = replace(basics, outliers=outliers, noise=noise, sigma=sigma, slopes=slopes)
    return replace(found, missing_share=missing), cleaned


def _basics(
    observation: Observation, sample: Sample, profile: NoiseProfile | None = None
) -> Findings:
    units, profile = sample.units(), profile or NoiseProfile.white(len(sample.pixels))
    contrast = float(units.scale[0])
    if not observation.rgb:  # so that one weight suits all channels
        variance = profile.spectrum.mean(axis=1)
        factor = np.where(variance > 0, variance / variance.mean(), 1.0)
        units = Units(units.offset, units.scale * np.sqrt(factor))
        profile = replace(profile, spectrum=profile.spectrum / factor[:, None])
    return Findings(
        size=observation.size,
        spacing=observation.spacing,
        rgb=observation.rgb,
        result_type=observation.result_type,
        extremes=sample.extremes or (0.0, 0.0),
        white=sample.white,
        contrast=contrast,
        units=units,
        mean_gradient=sample.mean_gradient(units),
        missing_share=0.0 if sample.missing is None else float(sample.missing.mean()),
        profile=profile,
    )
