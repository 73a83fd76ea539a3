"""The figures."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter, MaxNLocator
from numpy.typing import ArrayLike

from ..restore import Comparison, Run
from .sheet import FAINT, INK, MARGIN, RULE, Sheet, gallery
from .view import Crop, View, is_volume, plane_of

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # Okabe and Ito's
_WIDTH = 9  # inches
_BRIGHTER = 1.3
_CHARTS = 3.7  # inches for the row of curves
_TRACES = 2.4  # inches for the row of traces
_CAPTION = 0.5  # inches for the description of the problem


def before_after(
    before: ArrayLike,
    after: ArrayLike,
    *,
    channel_axis: int | None = None,
    labels: Sequence[str] = ("before", "after"),
    title: str | None = None,
    crop: Crop | None = None,
    psf: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    residual: ArrayLike | None = None,
    traces: Mapping[str, tuple[ArrayLike, ArrayLike]] | None = None,
) -> Figure:
    """Draw two images side by side, on one scale of brightness, each above a zoomed crop.

    Parameters
    ----------
    before, after : array_like
        Of one shape. Of a volume, the middle plane is shown, and below it a view from the side.
        If deblurring has made a volume far brighter, each gets a scale of its own.
    channel_axis : int, optional
        By default a last axis of 3 or 4 is colour.
    labels : (str, str)
        Lines after the first are set smaller. Like `title`, they are plain text.
    title : str, optional
    crop : (slice, slice), optional
        The rows and columns to zoom in on, such as ``np.s_[40:100, 60:120]``. By default, where
        the edges are.
    psf : array_like, optional
        A 2-D kernel, to show in a corner of the first image.
    spacing : sequence of float, optional
        A volume's voxel along Z, Y and X, for the proportions of the side view.
    residual : array_like, optional
        `Restoration.residual`, as a third image in which grey is zero. It should show only noise.
    traces : dict, optional
        For a series, pairs of a raw and a restored trace by their name, to draw below.

    Examples
    --------
    >>> noisy = np.random.default_rng(0).normal(np.tri(64), 0.1)
    >>> len(before_after(noisy, np.tri(64), title="a step").axes)
    4
    """
    if np.shape(before) != np.shape(after):
        raise ValueError(f"the images differ in shape: {np.shape(before)} and {np.shape(after)}.")
    images, labels = [before, after], list(labels)
    planes = [plane_of(image, channel_axis) for image in images]
    views, sides = [View.of(planes[1], crop)] * 2, []
    if is_volume(before, channel_axis):  # the side view is a cut along the crop's brightest row
        detail = np.atleast_3d(views[1].detail(planes[1]))
        row = views[1].crop[0].start + int(detail.sum(axis=(1, 2)).argmax())
        sides = [plane_of(image, channel_axis, row) for image in images]
        views, labels = _views_of_volumes(views[1], planes, sides, labels)
    if residual is not None:
        planes.append(plane_of(residual, channel_axis))
        sides += [plane_of(residual, channel_axis, row)] if sides else []
        limit = 1.5 * float(np.quantile(np.abs(planes[-1]), 0.99)) or 1.0
        views.append(replace(views[0], black=-limit, white=limit))
        labels.append(f"residual\nshown from {-limit:.4g} to {limit:.4g}")
    sheet = gallery(
        planes,
        labels,
        views,
        title=title,
        width=_WIDTH * len(planes) / 2,
        below=_TRACES if traces else 0,
        sides=sides,
        stretch=1 if spacing is None else spacing[0] / spacing[-1],
    )
    if traces:
        _draw_traces(sheet, traces)
    if psf is not None and np.size(psf) > 1:
        _show_psf(sheet.axes[0].inset_axes((0.02, 0.7, 0.28, 0.28)), np.asarray(psf))
    return sheet


def _views_of_volumes(
    view: View, planes: list[np.ndarray], sides: list[np.ndarray], labels: list[str]
) -> tuple[list[View], list[str]]:
    """Give both volumes the result's scale; if that is far wider, each its own, in its label."""
    views = [view.fitted_to(plane, side) for plane, side in zip(planes, sides, strict=True)]
    if views[1].white - views[1].black <= _BRIGHTER * (views[0].white - views[0].black):
        return [views[1]] * 2, labels
    pairs = zip(labels, views, strict=True)
    return views, [f"{label}\nshown from {v.black:.5g} to {v.white:.5g}" for label, v in pairs]


def _draw_traces(sheet: Sheet, traces: Mapping[str, tuple[ArrayLike, ArrayLike]]) -> None:
    width = (sheet.get_figwidth() - 2 * MARGIN) / len(traces)
    top = sheet.get_figheight() - MARGIN - _TRACES + 0.45
    for number, (name, (raw, restored)) in enumerate(traces.items()):
        axes = sheet.place(MARGIN + number * width + 0.55, top, width - 0.7, _TRACES - 0.85)
        axes.plot(raw, color=FAINT, lw=0.8, label="raw")
        axes.plot(restored, color=_COLOURS[1], lw=1.4, label="restored")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        _dress(axes, name, "frame")
    axes.legend(
        frameon=False,
        labelcolor=INK,
        fontsize=9,
        loc="lower right",
        bbox_to_anchor=(1, 0.97),
        ncols=2,
    )


def _show_psf(axes: Axes, psf: np.ndarray) -> None:
    """The square root makes the faint parts of a shake visible."""
    spare = [divmod(max(psf.shape) + 4 - n, 2) for n in psf.shape]
    square = np.pad(psf.clip(0), [(half, half + odd) for half, odd in spare])
    axes.imshow(np.sqrt(square), cmap="gray", interpolation="nearest")
    label = f"PSF, {psf.shape[1]} × {psf.shape[0]}"
    axes.text(0.04, 0.04, label, color="white", size=8, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[], anchor="NW")
    axes.spines[:].set_color("white")


def comparison(result: Comparison, *, title: str | None = None, crop: Crop | None = None) -> Figure:
    """Draw the input and each solver's result, and their errors against iterations and seconds.

    The captions count the effort to the same error, `Comparison.common_error`, which the charts
    mark with a dashed line. Above the charts stands `Comparison.description`. Of a `Problem`, only
    that and the charts are drawn.

    Parameters
    ----------
    result : Comparison
        From `compare`. If it had a reference, that is shown too, with PSNR and SSIM.
    title, crop
        As for `before_after`.
    """
    goal = result.common_error
    sheet = _charts_alone(title) if result.image is None else _pictures(result, title, crop)
    width = sheet.get_figwidth()
    for row, line in enumerate(result.description.split("\n")):
        top = sheet.get_figheight() - MARGIN - _CHARTS - _CAPTION + 0.16 + 0.21 * row
        sheet.write(MARGIN, top, line[0].upper() + line[1:], size=10, color=FAINT if row else INK)

    top, half = sheet.get_figheight() - MARGIN - _CHARTS + 0.55, width / 2 - MARGIN
    by_count, by_time = (
        sheet.place(MARGIN + 0.5 + side * half, top, half - 0.65, _CHARTS - 0.95) for side in (0, 1)
    )
    by_time.sharey(by_count)
    for number, run in enumerate(result.runs):
        errors = np.where(run.errors > 0, run.errors, np.nan)
        colour = _COLOURS[number % len(_COLOURS)]
        effort = run.effort_to(goal)
        style = {
            "color": colour,
            "lw": 1.8,
            "ms": 6,
            "markevery": [effort[0] - 1] if effort else [],
        }
        for axes, x in ((by_count, np.arange(1, len(errors) + 1)), (by_time, run.times)):
            axes.plot(x, errors, "-o", label=run.label, **style)  # type: ignore[arg-type]
    for axes in (by_count, by_time) if goal > 0 else ():
        axes.axhline(goal, color=FAINT, lw=1, ls="--", zorder=1)
        place = {"xycoords": axes.get_yaxis_transform(), "textcoords": "offset points"}
        axes.annotate(f"error {goal:.2g}", (0, goal), (4, 4), color=FAINT, size=9, **place)  # type: ignore[arg-type]
    for axes, unit in ((by_count, "iterations"), (by_time, "seconds")):
        _dress(axes, f"RMS distance from the minimiser, by {unit}", unit)
    if any((run.errors > 0).any() for run in result.runs):
        by_count.set_yscale("log")
        by_count.yaxis.set_major_formatter(_Decimals())
        by_count.yaxis.set_minor_formatter(_Decimals())
    by_count.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    by_count.legend(frameon=False, labelcolor=INK, fontsize=10, loc="upper right")
    return sheet


def _pictures(result: Comparison, title: str | None, crop: Crop | None) -> Sheet:
    """Draw the input, the results and any reference, with room below for the charts."""
    panels = [(result.image, f"input\n{_scores(result)}")]
    panels += [(run.image, _label(run, result.common_error)) for run in result.runs]
    if result.reference is not None:
        panels.append((result.reference, "reference"))
    planes = [plane_of(image, result.channel_axis) for image, _ in panels]
    labels = [label.strip() for _, label in panels]
    width, view = max(2.7 * len(planes), 10), View.of(planes[-1], crop)
    return gallery(planes, labels, view, title=title, width=width, below=_CAPTION + _CHARTS)


def _charts_alone(title: str | None) -> Sheet:
    return Sheet.blank(10, 2 * MARGIN + 0.3 * bool(title) + _CAPTION + _CHARTS, title)


class _Decimals(LogFormatter):
    """Labels the usual ticks of a logarithmic axis, as 0.3 in the place of 3×10⁻¹."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def _scores(scored: Comparison | Run) -> str:
    if scored.psnr is None:
        return ""
    return f"{scored.psnr:.2f} dB" + ("" if scored.ssim is None else f", SSIM {scored.ssim:.3f}")


def _label(run: Run, goal: float) -> str:
    name = run.label if len(run.label) <= 30 else run.label.replace(", ", "\n", 1)
    effort = run.effort_to(goal)
    cost = f"to error {goal:.2g}:\n{effort[0]} iterations, {effort[1]:.3g} s" if effort else ""
    lines = name, _scores(run), cost, "" if run.converged else "not converged"
    return "\n".join(filter(None, lines))


def _dress(axes: Axes, title: str, unit: str) -> None:
    axes.set_title(title, loc="left", size=11, color=INK, parse_math=False)
    axes.set_xlabel(unit, color=FAINT, size=9.5)
    axes.set_xlim(left=0)
    axes.grid(color=RULE, linewidth=0.7)
    axes.tick_params(which="both", colors=FAINT, labelsize=9, length=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(RULE)
