"""The steps that every task goes through: estimate, follow a recipe, and solve."""

import math
import time
from dataclasses import replace

import numpy as np

from ..estimate import Findings, Observation, Sample, estimate
from ..estimate.mosaic import is_mosaic
from ..estimate.observation import is_lazy, missing_in
from ..notices import LEFT_ALONE, warn
from ..options import Options
from ..recipes import make_model
from ..solvers import StopReason
from ..stripes.field import StripeField
from . import reporting
from .destriping import destriped, none_found, stripes_between
from .execution import as_graph, in_memory
from .mosaic import restore_mosaic
from .preview import Preview, once
from .progress import SearchReporter, Stopped
from .result import Restoration
from .tiles import Tiling

_DEEPEST_HOLE = 128  # pixels; beyond this a tile's halo stops growing


def restore(
    observation: Observation,
    options: Options,
    psf: np.ndarray | str | None = None,
    psf_size: int | None = None,
    preview: Preview | None = None,
) -> Restoration:
    """Restore one plane or volume. With "auto" for `psf`, search for one first."""
    began = time.perf_counter()
    if options.mosaic and psf is None and options.weight is None:
        result = restore_mosaic(observation, options, restore)
    elif options.stripes is None:
        result = _restore(observation, options, psf, psf_size, preview, ())
    else:
        result = _with_stripes(observation, options, psf, psf_size, preview)
    used = result.psf if result.psf is not None or isinstance(psf, str) else psf
    if used is not None:
        used = used[0] if len(used) == 1 else observation.as_given(used)
    return replace(result, psf=used, seconds=time.perf_counter() - began)


def _with_stripes(
    observation: Observation,
    options: Options,
    psf: np.ndarray | str | None,
    psf_size: int | None,
    preview: Preview | None,
) -> Restoration:
    """The pilot would keep the stripes, so the whole picture's estimate of them goes first."""
    mended, fields = destriped(observation, options.stripe_angle, 1.0, preview)
    if not fields:
        warn(none_found(observation))
    result = _restore(mended, options, psf, psf_size, preview, fields)
    stripes = stripes_between(observation, mended) + result.components.get("stripes", 0)
    return replace(
        result,
        components=result.components | {"stripes": stripes},
        parameters=result.parameters | reporting.stripe_parameters(fields),
    )


def _restore(
    observation: Observation,
    options: Options,
    psf: np.ndarray | str | None,
    psf_size: int | None,
    preview: Preview | None,
    stripes: tuple[StripeField, ...],
) -> Restoration:
    denoising = psf is None and not options.inpainting
    if denoising and options.unregularised:
        return unchanged(observation, options, "there is no regularisation, so nothing changes")
    if not isinstance(psf, str) and _is_constant(observation):
        return unchanged(observation, options, "the image is constant")
    reporter = SearchReporter(observation, options.callback)

    def read() -> Findings | None:
        sample = Sample(observation)
        _check_arguments(observation, sample, options)
        if (options.mosaic or is_mosaic(sample)) and options.weight is None:
            return None
        if options.mosaic:
            warn("with a weight the Bayer mosaic is taken for a grey picture, so its colours mix")
        findings = estimate(observation, sample, options, psf, psf_size, reporter.searching)
        return replace(findings, stripes=stripes)

    try:
        findings = once(preview, options.states_objective, read)
    except Stopped:
        result = unchanged(observation, options, "stopped by the callback")
        return replace(result, converged=False, stop=StopReason.CALLBACK, error_bound=None)
    if findings is None and psf is not None:
        warn(
            "it is a sensor's Bayer mosaic, whose colours deblurring would mix, so "
            f"{LEFT_ALONE}; demosaic it first"
        )
        result = unchanged(observation, options, "the picture is a Bayer mosaic")
        return replace(result, error_bound=None, psf=np.ones((1, 1, 1)))
    if findings is None:
        return restore_mosaic(observation, replace(options, stripes=None), restore)
    if findings.search is not None:
        options = replace(options, callback=options.callback and reporter.solving)
    return _solve(observation, options, findings, preview)


def _solve(
    observation: Observation, options: Options, findings: Findings, preview: Preview | None
) -> Restoration:
    if notice := reporting.search_notice(findings.search):
        warn(notice)
    if findings.search is not None and findings.psf is None:
        result = unchanged(observation, options, notice or "")
        found = reporting.search_parameters(findings.search)
        return replace(result, parameters=result.parameters | found, psf=np.ones((1, 1, 1)))
    model = make_model(findings, options)
    if options.sigma is None and (notice := reporting.objection(findings)):
        warn(notice)
        result = unchanged(observation, options, "the PSF does not fit the picture")
        parameters = reporting.parameters(model) | {"weight": 0.0}
        return replace(result, parameters=parameters, error_bound=None, psf=findings.psf)
    tiling = Tiling.of(model, _deepest_hole(observation) if options.inpainting else 0)
    for notice in reporting.notices(model):
        warn(notice)
    if preview is None and is_lazy(observation.pixels):
        result = as_graph(observation, model, tiling)
    else:
        tiling = tiling if preview is None else replace(tiling, only=preview.region)
        result = in_memory(observation, model, tiling, options.callback, preview)
    return replace(result, psf=model.scene.forward.physics.kernel)


def _check_arguments(observation: Observation, sample: Sample, options: Options) -> None:
    """Give a notice for a level of noise or a mask that is probably a slip."""
    low, high = sample.extremes or (0.0, 0.0)
    if options.sigma is not None and options.sigma > high - low > 0:
        warn(
            f"sigma, {options.sigma:g}, is more than the picture's whole range, {low:.4g} to "
            f"{high:.4g}; give it in the units of those values"
        )
    missing = sample.missing
    if (
        options.inpainting
        and observation.mask is not None
        and missing is not None
        and missing.mean() > 0.5
    ):
        from scipy.ndimage import minimum_filter

        if minimum_filter(missing, 5, axes=(-2, -1)).mean() > 0.5:  # not just scattered samples
            warn(
                f"the mask covers {missing.mean():.0%} of the picture, so it may be inverted; it "
                "must be bright, or True, on the pixels to fill"
            )


def _is_constant(observation: Observation) -> bool:
    pixels = observation.pixels
    if is_lazy(pixels) or observation.mask is not None:
        return False
    first = pixels[:, *[slice(1)] * (pixels.ndim - 1)]
    lines = pixels[:, pixels.shape[1] // 2, None], pixels  # the first nearly always decides
    return bool(np.isfinite(first).all()) and all((part == first).all() for part in lines)


def unchanged(observation: Observation, options: Options, reason: str) -> Restoration:
    """The picture as it was given, in the form of a result."""
    image = observation.as_given(observation.pixels).astype(observation.result_type)
    if limits := options.limits_in(observation.result_type):
        image = image.clip(*limits)
    names = [name for name, _ in options.prior.parts]
    return Restoration(
        image=image,
        converged=True,
        reason=reason,
        stop=StopReason.CONVERGED,
        error_bound=0.0,
        parameters={"model": options.prior.name, "sigma": options.sigma, "weight": 0.0},
        components={name: image.copy() if name == names[0] else 0 * image for name in names},
    )


def _deepest_hole(observation: Observation) -> int:
    """About how far a missing pixel can be from a known one."""
    from scipy.ndimage import distance_transform_cdt

    if is_lazy(observation.pixels):
        return 0
    step = 4
    pixels, mask = observation.read(tuple(slice(None, None, step) for _ in observation.size))
    missing = missing_in(pixels, None if mask is None else np.asarray(mask))
    if missing is None:
        return 0
    depth = distance_transform_cdt(missing.any(axis=0)).max()
    return int(min(step * depth if depth >= 0 else math.inf, _DEEPEST_HOLE))
