"""Tiles give the whole image's result, within the memory that was allowed."""

import re
import tracemalloc
from functools import partial

import numpy as np
import pytest
from skimage import data

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging.kernels import threads
from tests.images import holes, rms, shapes

GREY = (data.camera()[100:260] / 255).astype(np.float32)
GRASS = (data.camera()[380:500, :508] / 255).astype(np.float32)  # texture on every border
COLOUR = (data.astronaut()[60:140, :400] / 255).astype(np.float32)
VOLUME = shapes(10, 24, 200).astype(np.float32)
HOLES = holes(GREY.shape, 0.05) & (np.arange(512) < 250)
HOLES[60:84, 240:264] = True


def least_memory(restore) -> float:
    """The smallest budget that the call accepts, which its refusal names."""
    with pytest.raises(ValueError, match="needs at least") as refusal:
        restore(max_memory=1)
    return 2**20 * float(re.findall(r"at least (\d+) MiB", str(refusal.value))[0])


def degraded(clean, *, sigma=0.08, impulses=0.0, psf=None, **options):
    """The call that restores a spoilt copy of this picture."""
    axis = options.get("channel_axis")
    image = pi.degrade(clean, psf=psf, sigma=sigma, impulses=impulses, channel_axis=axis, seed=0)
    task = pi.denoise if psf is None else partial(pi.deblur, psf=psf)
    return partial(task, image, **options)


CASES = {
    "tv-light": lambda: degraded(GREY, model="tv", weight=0.02),
    "tv-heavy": lambda: degraded(GREY, model="tv", weight=0.3),
    "tv-aniso-heavy": lambda: degraded(GREY, model="tv-aniso", weight=0.3),
    "tv-colour": lambda: degraded(COLOUR, model="tv", channel_axis=-1),
    "tv-volume": lambda: degraded(VOLUME, model="tv", spacing=(2, 1, 1)),
    "tv-blur": lambda: degraded(GREY, model="tv", psf="motion:7,30", sigma=0.01),
    "auto": lambda: degraded(GREY),
    "auto-colour": lambda: degraded(COLOUR, channel_axis=-1),
    "auto-volume": lambda: degraded(VOLUME),
    "auto-blur": lambda: degraded(GREY, psf="gaussian:1", sigma=0.01),
    "auto-box": lambda: degraded(GRASS, psf="box:5", sigma=0.01),
    "auto-shake": lambda: degraded(GRASS, psf="motion:7,30", sigma=0.01),
    "auto-impulses": lambda: degraded(GREY, sigma=0.03, impulses=0.02),
    "tgv": lambda: degraded(GREY[:48], model="tgv"),
    "wavelets": lambda: degraded(GREY[:48], model=pi.models.WaveletTV(frame="db4")),
    "decimated": lambda: degraded(GREY[:48], model=pi.models.WaveletTV(False, "db2", 4, True)),
    "inpaint": lambda: partial(pi.inpaint, GREY, HOLES),
}


@pytest.mark.parametrize("case", CASES)
def test_tiles_agree_with_the_whole_and_leave_no_seam(case):
    restore, seen = CASES[case](), []
    whole, tiled = restore(), restore(max_memory=1.15 * least_memory(restore), callback=seen.append)
    assert whole.parameters["tiles"] == 1 < tiled.parameters["tiles"]
    assert tiled.parameters["weight"] == whole.parameters["weight"]
    difference = tiled.image - whole.image
    assert rms(difference) < 1e-3
    cuts = {(axis, part.start) for s in seen for axis, part in enumerate(s.region) if part.start}
    for axis, cut in cuts:  # the step across a cut is less than one level of an 8-bit picture
        assert rms(difference.take(cut, axis), difference.take(cut - 1, axis)) < 1 / 255


def test_a_tile_with_no_known_pixel():
    image = noisy(shapes(40, 600), 0.05)
    image[:, 100:500] = np.nan
    restore = partial(pi.denoise, image, sigma=0.05, preserve_flux=False)
    tiled = restore(max_memory=least_memory(restore)).image
    assert 0 < tiled.min() < tiled.max() < 1
    assert rms(tiled[:, :90], restore().image[:, :90]) < 1e-3


def test_both_parts_and_the_progress_cover_every_tile():
    restore, seen = degraded(GREY[:24], model="cartoon-texture"), []
    tiled = restore(max_memory=least_memory(restore), callback=seen.append)
    assert rms(tiled.components["texture"], restore().components["texture"]) < 1e-3
    assert len({status.region[1].start for status in seen}) > 1
    fractions = [status.fraction for status in seen]
    assert fractions == sorted(fractions)
    assert fractions[-1] == pytest.approx(1)


def test_a_boundary_that_cannot_be_tiled_says_so():
    with pytest.raises(ValueError, match="boundary='unknown'"):
        pi.deblur(GREY, "box:3", boundary="periodic", max_memory=2**20)


@pytest.mark.parametrize("shape", [(120, 400), (16, 30, 120)])
@pytest.mark.parametrize(
    "options",
    [
        {"model": "tv"},
        {"model": "tv", "solver": pi.ADM(), "noise": "poisson", "bounds": (0, 1)},
        {"model": "tv", "psf": "box:3", "boundary": "reflect"},
        {"model": "auto"},
        {"model": "auto", "psf": "box:3"},
        {"model": "auto", "solver": pi.PADBC(metric="diagonal")},
        {"model": "tgv"},
        {"model": "cartoon-texture"},
        {"model": pi.models.WaveletTV(frame="db2")},
    ],
)
def test_the_budget_is_kept(shape, options):
    clean = shapes(*shape).astype(np.float32)
    restore = partial(degraded(clean, **options), sigma=0.08, tol=0, max_iter=3)
    budget = least_memory(restore)
    with threads.limit(2):
        restore(max_memory=budget)  # compiling takes memory of its own
        tracemalloc.start()
        try:
            result = restore(max_memory=budget)
            _, peak = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert peak < budget + (1 + len(result.components)) * clean.nbytes


def test_tiles_remove_blotches_as_the_whole_does():
    from scipy.ndimage import gaussian_filter

    grain = gaussian_filter(np.random.default_rng(0).normal(size=(300, 420, 3)), (2, 2, 0))
    image = np.float32(np.linspace(0, 1, 420)[:, None] + 0.05 * grain / grain.std())
    whole, tiled = (pi.denoise(image, channel_axis=-1, max_memory=m) for m in (None, 6e7))
    assert tiled.parameters["tiles"] > 1
    assert rms(whole.image, tiled.image) < 6e-4
