"""What the figures show."""

import sys
from io import BytesIO
from subprocess import run

import numpy as np
import pytest

import padbc_imaging as pi


def pictures(figure) -> list[np.ndarray]:
    return [np.asarray(image.get_array()) for axes in figure.axes for image in axes.images]


def test_both_sides_share_one_scale_and_one_crop() -> None:
    after = np.tri(60, 80) * 4000 + 500
    _, old, _, new = pictures(pi.plots.before_after(after - 1000, after, crop=np.s_[10:30, 5:45]))
    np.testing.assert_allclose(new, np.tri(60, 80)[10:30, 5:45])
    np.testing.assert_allclose(old, 0.75 * new)


def test_the_crop_goes_where_the_detail_is() -> None:
    image = np.zeros((300, 400))
    image[200:220, 300:320] = 1
    assert pictures(pi.plots.before_after(image, image))[1].sum() > 0


@pytest.mark.parametrize(
    ("shape", "axis"), [((1, 9), None), ((9, 8, 3), None), ((3, 9, 8), 0), ((5, 9, 3000), None)]
)
def test_any_picture_and_any_name(shape: tuple[int, ...], axis: int | None) -> None:
    before = np.full(shape, np.nan)
    figure = pi.plots.before_after(before, np.zeros(shape), channel_axis=axis, title=r"$\no^{$.png")
    figure.savefig(BytesIO(), dpi=20)


def test_pictures_must_match() -> None:
    with pytest.raises(ValueError, match="differ in shape"):
        pi.plots.before_after(np.zeros((4, 5)), np.zeros((5, 4)))


def test_comparison() -> None:
    noisy = np.random.default_rng(0).normal(np.tri(32), 0.1)
    result = pi.compare(noisy, model="tv", sigma=0.1, reference=np.tri(32))
    figure = pi.plots.comparison(result)
    assert len(pictures(figure)) == 2 * (len(result.runs) + 2)
    assert any(f"{result.runs[0].psnr:.2f} dB" in text.get_text() for text in figure.texts)
    np.testing.assert_array_equal(figure.axes[-1].lines[1].get_xdata(), result.runs[1].times)
    np.testing.assert_array_equal(figure.axes[-2].lines[1].get_ydata(), result.runs[1].errors)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_pyplot_is_left_alone() -> None:
    code = "import sys, padbc_imaging.plots; assert 'matplotlib.pyplot' not in sys.modules"
    run([sys.executable, "-c", code], check=True)


def test_captions_count_to_the_error_that_the_charts_mark() -> None:
    result = pi.compare(np.random.default_rng(0).normal(np.tri(32), 0.1), model="tv", sigma=0.1)
    figure, goal = pi.plots.comparison(result), max(run.errors.min() for run in result.runs)
    captions = [text.get_text() for text in figure.texts if "iterations" in text.get_text()]
    for solver, caption in zip(result.runs, captions, strict=True):
        first = np.argmax(solver.errors <= goal)
        assert caption == f"{first + 1} iterations, {solver.times[first]:.3g} s"
    assert all(list(axes.lines[-1].get_ydata()) == [goal] * 2 for axes in figure.axes[-2:])


def test_the_side_view_of_a_sparse_stack_cuts_through_its_object():
    stack = np.zeros((9, 64, 64))
    stack[2:7, 5:9, 20:26] = 1
    figure = pi.plots.before_after(stack, stack, crop=np.s_[0:48, 0:48], spacing=(3, 1, 1))
    np.testing.assert_array_equal(figure.axes[-1].images[0].get_array(), stack[:, 6])


def test_a_dim_series_is_stretched_and_has_its_residual_and_traces():
    after = 100 + 20 * np.tri(64)
    before = np.random.default_rng(0).normal(after, 3)
    traces = {"x 3, y 4": ([1, 3, 2], [2, 2, 2])}
    figure = pi.plots.before_after(before, after, residual=before - after, traces=traces)
    shown = [axes.images[0].get_array() for axes in figure.axes[:6:2]]
    assert np.ptp(shown[1]) == 1
    assert np.corrcoef(shown[2].ravel(), (before - after).ravel())[0, 1] > 0.99
    assert [list(line.get_ydata()) for line in figure.axes[-1].lines] == [[1, 3, 2], [2, 2, 2]]
