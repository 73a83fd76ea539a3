"""Dask, Python threads and forked processes all get the result of a plain call."""

import multiprocessing
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging.kernels import threads
from tests.images import holes, rms, shapes

IMAGE = noisy(shapes(400, 360), 0.05).astype(np.float32)  # enough for several bands and stripes
CALLS = [
    partial(pi.denoise, IMAGE, model="tv"),
    partial(pi.denoise, IMAGE[:, :40]),
    partial(pi.deblur, IMAGE[:100, :40], "box:3"),
]


def run_all(count: int) -> np.ndarray:
    with threads.limit(count):
        return np.concatenate([call(tol=0, max_iter=8).image.ravel() for call in CALLS])


@pytest.fixture(scope="module")
def expected():
    return run_all(1)


def test_several_python_threads_at_once(expected):
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(run_all, [2, 2, 3, 1]):
            np.testing.assert_allclose(result, expected, atol=1e-5)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forking_after_the_threads_have_been_used(expected):
    np.testing.assert_allclose(run_all(2), expected, atol=1e-5)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        for result in pool.map_async(run_all, [1, 2]).get(timeout=100):
            np.testing.assert_allclose(result, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("task", "shape", "options"),
    [
        (pi.denoise, (40, 500), {}),
        (pi.denoise, (40, 200, 3), {"model": "tv", "channel_axis": -1, "bounds": (0.3, None)}),
        (pi.denoise, (6, 20, 250), {"model": "tv", "max_memory": 5 * 2**20}),
        (pi.deblur, (40, 500), {"model": "tv", "psf": "box:3"}),
        (pi.inpaint, (40, 500), {"model": "tv", "mask": holes((40, 500), 0.02)}),
    ],
)
def test_a_dask_array_gives_an_equal_result_lazily(task, shape, options):
    da = pytest.importorskip("dask.array")
    image = noisy(shapes(*shape), 0.05).astype(np.float32)
    options = {"max_memory": 3 * 2**20} | options
    lazy = task(da.from_array(image, chunks=17), **options)
    assert isinstance(lazy.image, da.Array)
    assert (lazy.iterations, lazy.image.dtype) == (0, np.float32)
    assert lazy.image.npartitions > 1
    eager = task(image, **options)
    assert rms(lazy.image.compute(scheduler="threads", num_workers=2), eager.image) < 1e-4


def test_tv_in_bands_gives_the_same_bits():
    image, results = np.random.default_rng(0).random((400, 330), np.float32), []
    for count in (1, 2, 3):
        with threads.limit(count):
            results.append(pi.denoise(image, model="tv", weight=0.1).image.tobytes())
    assert len(set(results)) == 1
