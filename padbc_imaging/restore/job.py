"""The steps that every task goes through."""

import math
import time
from dataclasses import replace

import numpy as np

from ..notices import by_sides, warn
from ..solvers import StopReason
from .camera import is_compressed
from .defects import blank_margins
from .execution import as_graph, in_memory
from .mosaic import is_mosaic, restore_mosaic
from .options import Options
from .plan import Plan
from .preview import once
from .result import Restoration
from .source import Source, is_lazy, missing_in
from .survey import Survey
from .tiles import Tiling

_DEEPEST_HOLE = 128  # pixels; beyond this a tile's halo stops growing


def restore(
    source: Source, options: Options, psf: np.ndarray | None = None, *, inpainting: bool = False
) -> Restoration:
    """Survey the image, fix the model, and solve it."""
    began = time.perf_counter()
    result = _restore(source, options, psf, inpainting)
    if psf is not None:
        psf = psf if result.psf is None else result.psf
        result = replace(result, psf=psf[0] if len(psf) == 1 else source.as_given(psf))
    return replace(result, seconds=time.perf_counter() - began)


def make_plan(
    source: Source,
    options: Options,
    psf: np.ndarray | None,
    exact: bool,
    survey: Survey | None = None,
) -> Plan:
    """Survey the image and fix the model; raise ValueError if there is nothing to go on."""
    survey = survey or Survey(source)
    if survey.exhaustive and survey.extremes is None:
        raise ValueError(
            "every pixel is masked, NaN or infinite, so there is nothing to restore from. "
            "The mask is True on the pixels that are missing."
        )
    return Plan.of(source, survey, options, psf, exact)


def _restore(
    source: Source, options: Options, psf: np.ndarray | None, inpainting: bool
) -> Restoration:
    if psf is None and not inpainting and options.unregularised:
        return unchanged(source, options, "there is no regularisation, so nothing changes")
    lazy = is_lazy(source.pixels)
    if not lazy and source.mask is None and _is_constant(source.pixels):
        return unchanged(source, options, "the image is constant")
    given, preview = source, options.preview
    prepared = once(preview, "plan", lambda: _prepared(given, options, psf, inpainting))
    if prepared is None:
        return restore_mosaic(source, replace(options, preview=None), restore)
    source, margins, plan, hole = prepared
    plan = plan if preview is None else plan.with_strength(options.strength)
    camera = plan.deblurring.camera
    if camera is not None and options.sigma is None and (objection := camera.objection()):
        warn(f"the picture was left as it is, since {objection}, or give sigma to go ahead anyway")
        result = unchanged(given, options, "the PSF does not fit the picture")
        return replace(result, parameters=plan.parameters() | {"weight": 0.0}, error_bound=None)
    used = getattr(plan.scene.forward.blur, "psf", None)
    if psf is not None and used is not None and used.shape != psf.shape:
        before, after = by_sides(psf.shape[1:]), by_sides(used.shape[1:])
        warn(f"the PSF was cropped from {before} to {after}, which is all that this stack can use")
    tiling = Tiling.of(plan, source.size, hole)
    if preview is not None:
        tiling = replace(tiling, only=preview.region)
    elif lazy:
        if doubt := plan.deblurring.doubt():
            warn(doubt)
        return replace(as_graph(source, plan, tiling), psf=used)
    result = in_memory(source, plan, tiling, options.callback, preview)
    if margins is not None:
        image = source.channels_first(result.image)
        np.copyto(image, source.pixels, "unsafe", where=margins & np.isfinite(source.pixels))
    return replace(result, psf=used)


def _prepared(
    source: Source, options: Options, psf: np.ndarray | None, inpainting: bool
) -> tuple[Source, np.ndarray | None, Plan, int] | None:
    """The source with any blank margins, the plan, and the deepest hole; None for a mosaic."""
    survey, margins = Survey(source), None
    _check_arguments(source, survey, options, inpainting)
    automatic = psf is None and not inpainting and options.weight is None
    if automatic and is_mosaic(source, survey):
        return None
    if psf is not None and options.weight is None and not options.unregularised:
        source, margins = without_margins(source)
        survey = survey if margins is None else Survey(source)
    plan = make_plan(source, options, psf, inpainting and options.keeps_known_pixels, survey)
    hole = _deepest_hole(source) if inpainting and not is_lazy(source.pixels) else 0
    return source, margins, plan, hole


def _check_arguments(source: Source, survey: Survey, options: Options, inpainting: bool) -> None:
    """Give a notice for a level of noise or a mask that is probably a slip."""
    low, high = survey.extremes or (0.0, 0.0)
    if options.sigma is not None and options.sigma > high - low > 0:
        warn(
            f"sigma, {options.sigma:g}, is more than the picture's whole range, {low:.4g} to "
            f"{high:.4g}; give it in the units of those values"
        )
    missing = survey.missing
    if inpainting and source.mask is not None and missing is not None and missing.mean() > 0.5:
        from scipy.ndimage import minimum_filter

        if minimum_filter(missing, 5, axes=(-2, -1)).mean() > 0.5:  # not just scattered samples
            warn(
                f"the mask covers {missing.mean():.0%} of the picture, so it may be inverted; it "
                "must be bright, or True, on the pixels to fill"
            )


def without_margins(source: Source, quietly: bool = False) -> tuple[Source, np.ndarray | None]:
    """The source with any blank margins masked, and those of their pixels that are to stay."""
    if is_lazy(source.pixels) or is_lazy(source.mask):
        return source, None
    pixels = source.pixels if source.mask is None else np.where(source.mask, np.nan, source.pixels)
    with np.errstate(all="ignore"):  # NaN and infinite pixels just fail every comparison
        margins = blank_margins(pixels, is_compressed(Survey(source)))
    if margins is None:
        return source, None
    if not quietly:
        warn(f"a blank margin, {margins.mean():.0%} of the picture, was left as it is")
    if source.mask is None:
        return replace(source, mask=margins), margins
    return replace(source, mask=source.mask | margins), margins & ~np.asarray(source.mask)


def _is_constant(pixels: np.ndarray) -> bool:
    first = pixels[:, *[slice(1)] * (pixels.ndim - 1)]
    lines = pixels[:, pixels.shape[1] // 2, None], pixels  # the first nearly always decides
    return bool(np.isfinite(first).all()) and all((part == first).all() for part in lines)


def unchanged(source: Source, options: Options, reason: str) -> Restoration:
    """The picture as it was given, in the form of a result."""
    image = source.as_given(source.pixels).astype(source.result_type)
    if limits := options.limits_in(source.result_type):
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


def _deepest_hole(source: Source) -> int:
    """About how far a missing pixel can be from a known one."""
    from scipy.ndimage import distance_transform_cdt

    step = 4
    pixels, mask = source.read(tuple(slice(None, None, step) for _ in source.size))
    missing = missing_in(pixels, None if mask is None else np.asarray(mask))
    if missing is None:
        return 0
    depth = distance_transform_cdt(missing.any(axis=0)).max()
    return int(min(step * depth if depth >= 0 else math.inf, _DEEPEST_HOLE))
