"""Whatever the shape, type, layout and scale of an array, the result is the same picture."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import padbc_imaging as pi
from apps.simulation.steps import noisy
from tests.images import holes, rms, shapes

seeded = partial(settings, derandomize=True, deadline=None, database=None)
FEW_STEPS = {"tol": 0, "max_iter": 6}
PSF = [[1, 2], [3, 2]]
TYPES = [*"?bBhHiIqQefdg", ">u2", ">i4", ">f4", ">f8"]

models = st.sampled_from(["auto", "tv", "tgv", "cartoon-texture"])
noises = st.sampled_from(["auto", "gaussian", "poisson", "impulse"])
tasks = st.sampled_from(["denoise", "deblur", "inpaint"])
sides = st.sampled_from([1, 2, 3, 7, 8, 9, 17, 33])


def restore(task, image, **options):
    if task == "inpaint":
        mask = holes(image.shape)
        mask.flat[0] = False
        return pi.inpaint(image, mask, **options)
    return pi.deblur(image, PSF, **options) if task == "deblur" else pi.denoise(image, **options)


@seeded(max_examples=120)
@given(
    st.tuples(sides, sides) | st.tuples(st.sampled_from([1, 2, 5, 12]), sides, sides),
    st.sampled_from([1, 3, 6]),
    tasks,
    models,
    noises,
)
def test_any_shape(size, channels, task, model, noise):
    channels = channels if len(size) == 2 else 1
    image = noisy(np.stack([shapes(*size)] * channels, axis=1), 0.05).astype(np.float32)
    result = restore(task, image, model=model, noise=noise, channel_axis=1, **FEW_STEPS).image
    assert result.shape == image.shape
    assert result.flags.c_contiguous
    assert rms(result, image) < 0.3


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize("task", ["denoise", "deblur", "inpaint"])
@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_any_type_over_its_whole_range(dtype, task, noise):
    dtype, unit = np.dtype(dtype), noisy(shapes(24, 26), 0.1).clip(0, 0.999)
    if dtype.kind == "b":
        image = unit > 0.5
    elif dtype.kind == "f":
        image = ((unit - 0.5) * 1.2e5).astype(dtype)
    else:
        low, high = float(np.iinfo(dtype).min), float(np.iinfo(dtype).max)
        image = (low + unit * (high - low)).astype(dtype)
    result = restore(task, image, model="tv", noise=noise).image
    expected = restore(task, image.astype(np.float64), model="tv", noise=noise).image
    assert result.dtype == (np.float64 if dtype.kind == "f" and dtype.itemsize > 4 else np.float32)
    assert rms(result, expected) < 1e-3 * expected.std()


LAYOUTS = {
    "fortran": np.asfortranarray,
    "reversed": lambda a: a[::-1, ::-1].copy()[::-1, ::-1],
    "strided": lambda a: a.repeat(2, axis=1)[:, ::2],
    "planar": lambda a: np.moveaxis(np.moveaxis(a, -1, 0).copy(), 0, -1),
}


@seeded(max_examples=30)
@given(st.sampled_from(list(LAYOUTS)), tasks, models, noises)
def test_any_layout_and_the_input_stays(layout, task, model, noise):
    original = noisy(shapes(18, 21, 3), 0.05).astype(np.float32)
    image = LAYOUTS[layout](original.copy())
    image.flags.writeable = False
    options = {"model": model, "noise": noise, "channel_axis": -1, **FEW_STEPS}
    result = restore(task, image, **options).image
    assert rms(result, restore(task, original.copy(), **options).image) < 1e-5
    np.testing.assert_array_equal(image, original)
    assert not np.shares_memory(result, image)


@seeded(max_examples=80)
@given(st.integers(-100, 100), tasks, models, noises, st.sampled_from([None, "sigma", "bounds"]))
def test_scaling_the_input_scales_the_result(exponent, task, model, noise, option):
    image = noisy(shapes(20, 24), 0.05).astype(np.float32)

    def at(scale):
        given = {"sigma": 0.05 * scale, "bounds": (0.3 * scale, 0.8 * scale)}
        options = {option: given[option]} if option else {}
        result = restore(task, image * scale, model=model, noise=noise, **options, **FEW_STEPS)
        return result.image / scale

    assert rms(at(2.0**exponent), at(1.0)) < 1e-5


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("noise", ["auto", "poisson"])
def test_values_near_the_limits_of_the_type(dtype, noise):
    image = (3 * noisy(shapes(20, 24), 0.03) - 1.5).clip(-0.9, 0.9).astype(dtype)
    expected = pi.denoise(image, model="tv", noise=noise).image
    for scale in np.finfo(dtype).max / 4, 64 * np.finfo(dtype).tiny:
        result = pi.denoise(image * scale, model="tv", noise=noise).image
        assert rms(result / scale, expected) < 1e-3
