"""Each model's result is the minimiser of its documented objective."""

from functools import partial

import cvxpy as cp
import numpy as np
import pytest
from scipy import ndimage

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging.models import TGV, CartoonTexture, HuberTV, WaveletTV
from padbc_imaging.operators import LocalCosines, StationaryWavelet, Wavelet
from padbc_imaging.operators.colour import OPPONENT, ChannelRotation
from tests.images import holes, rms, shapes
from tests.models import reference
from tests.models.problems import build
from tests.models.reference import Grid, columns, minimise

GREY = noisy(shapes(9, 11), 0.05)[None]
COLOUR = noisy(shapes(3, 6, 7), 0.05)
VOLUME = noisy(shapes(4, 5, 6), 0.05)[None]
ODD, EVEN = np.array([[0.0, 1, 0], [1, 6, 3], [0, 2, 1]]), np.array([[1.0, 0, 2, 1], [0, 1, 7, 2]])
LONG = {"channel_axis": 0, "tol": 0, "max_iter": 1000}
CLOSE = 3e-4
WEIGHTS = {"gaussian": 0.04, "poisson": 0.08, "impulse": 0.45}
PRIORS = {
    "tv": ("tv", reference.tv),
    "tv-aniso": ("tv-aniso", reference.tv_aniso),
    "huber-tv": (HuberTV(0.05), partial(reference.huber_tv, delta=0.05)),
    "tgv": (TGV(1.5), partial(reference.tgv, ratio=1.5)),
}


def check(
    image, prior="tv", *, noise="gaussian", psf=None, boundary="unknown", mask=None, **options
):
    """Restore, and hold the result to CVXPY's. `psf` has one kernel for each channel."""
    model, regulariser = PRIORS[prior]
    weight, size = WEIGHTS[noise], image.shape[1:]
    given = {"model": model, "noise": noise, "weight": weight, "mask": mask, **options, **LONG}
    margins = np.zeros(len(size), int)
    if psf is None:
        result = pi.denoise(image, **given).image
    else:
        result = pi.deblur(image, psf, boundary=boundary, **given).image
        margins += (np.array(psf.shape[1:]) - 1) * (boundary == "unknown")
    grid = Grid((len(image), *(size + margins)), options.get("spacing"), boundary == "periodic")
    known = np.ones(image.shape, bool) if mask is None else ~np.broadcast_to(mask, image.shape)
    objective = weight * regulariser(grid)
    for c, seen in enumerate(columns(known).T):
        blurred = grid.u[:, c]
        if psf is not None:
            blurred = reference.convolution(psf[c], size, boundary) @ blurred
        objective += reference.misfit(noise, blurred[seen], image[c][known[c]])
    low, high = options.get("bounds", (-10, 10))
    minimise(objective, [grid.u >= low, grid.u <= high])
    window = tuple(slice(m // 2, m // 2 + n) for m, n in zip(margins, size, strict=True))
    assert rms(result, grid.picture(grid.u)[:, *window]) < CLOSE


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.parametrize("noise", WEIGHTS)
def test_each_prior_with_each_data_term(prior, noise):
    check(GREY, prior, noise=noise)


@pytest.mark.parametrize("prior", PRIORS)
def test_colour_channels_are_coupled(prior):
    check(COLOUR, prior)


@pytest.mark.parametrize("prior", ["tv", "tgv"])
def test_a_volume_with_spacing(prior):
    check(VOLUME, prior, spacing=(2.5, 1.0, 1.5))


@pytest.mark.parametrize("boundary", ["unknown", "reflect", "periodic"])
@pytest.mark.parametrize(
    ("noise", "psf"), [("gaussian", ODD), ("gaussian", EVEN), ("poisson", EVEN), ("impulse", ODD)]
)
def test_each_boundary_with_each_data_term(boundary, noise, psf):
    check(GREY, noise=noise, psf=psf[None], boundary=boundary)


@pytest.mark.parametrize(
    ("prior", "boundary"), [("huber-tv", "unknown"), ("tgv", "reflect"), ("tgv", "periodic")]
)
def test_deblurring_with_other_priors(prior, boundary):
    check(GREY, prior, psf=EVEN[None], boundary=boundary)


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_a_psf_for_each_channel(boundary):
    check(COLOUR, psf=np.stack([ODD, ODD.T, ODD[::-1]]), boundary=boundary)


def test_deblurring_a_volume():
    psf = np.stack([ODD[:2], 3 * ODD[1:]])[None]
    check(VOLUME, psf=psf, boundary="reflect", spacing=(2.5, 1.0, 1.5))


@pytest.mark.parametrize("psf", [None, EVEN[None]], ids=["denoise", "deblur"])
@pytest.mark.parametrize("noise", ["gaussian", "poisson"])
def test_mask_and_bounds(noise, psf):
    check(GREY, noise=noise, psf=psf, mask=holes(GREY.shape[1:], 0.1), bounds=(0.3, 0.6))


def test_a_mask_for_each_channel():
    check(COLOUR, mask=holes(COLOUR.shape))


@pytest.mark.parametrize("prior", ["tv", "huber-tv", "tgv"])
def test_exact_inpainting(prior):
    model, regulariser = PRIORS[prior]
    grid, mask = Grid(GREY.shape), holes(GREY.shape, 0.3)
    known = columns(~mask)
    minimise(regulariser(grid), [grid.u[known] == columns(GREY)[known]])
    result = pi.inpaint(GREY, mask, model=model, **LONG).image
    np.testing.assert_array_equal(result[~mask], GREY[~mask])
    assert rms(result, grid.picture(grid.u)) < CLOSE


@pytest.mark.parametrize(
    ("image", "model", "kind"),
    [
        (GREY, WaveletTV(False, "db2", 2, balance=0.25), StationaryWavelet),
        (GREY, WaveletTV(False, "haar", 2, decimated=True), Wavelet),
        (COLOUR, WaveletTV(False, "haar", 1), StationaryWavelet),
        (GREY, WaveletTV(False, "cosines"), LocalCosines),
    ],
)
def test_fixed_wavelet_tv(image, model, kind):
    if kind is LocalCosines:
        frame = LocalCosines(image.shape)
        gain = (np.arange(64) > 0) / np.sqrt(8)
    else:
        frame = kind(image.shape, model.frame, levels=model.levels, axes=(1, 2))
        gain = frame.noise_gain
    if len(image) == 3:
        frame = frame @ ChannelRotation(OPPONENT, image.shape)

    def prior(grid):
        sparsity = reference.sparsity(frame, gain / np.sqrt(len(image)), grid.u)
        return sparsity + model.balance * reference.tv(grid)

    result = pi.denoise(image, model=model, weight=0.04, **LONG).image
    assert rms(result, reference.denoised(image, 0.04, prior)) < CLOSE


@pytest.mark.parametrize(
    ("image", "model", "psf"),
    [
        (GREY, WaveletTV(), None),
        (COLOUR, WaveletTV(), None),
        (GREY, WaveletTV(frame="db2", levels=2), None),
        (GREY, WaveletTV(), EVEN),
        (GREY, WaveletTV(frame="cosines"), None),
        (GREY, WaveletTV(frame="cosines"), EVEN),
    ],
)
def test_adaptive_wavelet_tv(image, model, psf):
    problem = build(image, model=model, sigma=0.05, psf=psf, boundary="reflect")
    *_, sparse, edges = problem.terms
    grid = Grid(image.shape)
    seen = grid.u if psf is None else reference.convolution(psf, grid.size, "reflect") @ grid.u
    frame, norm, units = sparse.operators["u"], sparse.function, problem.scene.units
    origin = frame.apply(units.outward(np.zeros(image.shape), np.dtype(float)))
    prior = reference.sparsity(frame, norm.weight, grid.u, origin + units.scale[0] * norm.target)
    prior += edges.function.weight * reference.tv(grid)
    minimise(cp.sum_squares(seen - columns(image)) / 2 + problem.scene.scale * prior)
    task = pi.denoise if psf is None else partial(pi.deblur, psf=psf, boundary="reflect")
    assert rms(task(image, model=model, sigma=0.05, **LONG).image, grid.picture(grid.u)) < CLOSE


@pytest.mark.parametrize("image", [GREY, COLOUR], ids=["grey", "colour"])
def test_the_default_prior_on_a_blurred_plane(image):
    options = {"psf": EVEN, "boundary": "reflect", "sigma": 0.05}
    problem, grid = build(image, **options), Grid(image.shape)
    scene, (data, distance, edges) = problem.scene, (term.function for term in problem.terms)
    trust = scene.forward.observed(data.weight)
    centre = scene.units.outward(distance.target, np.dtype(float))
    errors = reference.convolution(EVEN, grid.size, "reflect") @ grid.u - columns(image)
    squares = cp.sum(cp.multiply(columns(trust), errors**2))
    squares += distance.weight * cp.sum_squares(grid.u - columns(centre))
    variation = edges.weight.ravel() @ reference.lengths(grid.gradient(grid.u))
    minimise(squares / 2 + scene.scale * variation)
    assert rms(centre, grid.picture(grid.u)) > 3 * CLOSE
    assert rms(pi.deblur(image, **options, **LONG).image, grid.picture(grid.u)) < CLOSE


def test_cartoon_and_texture():
    image = GREY + 0.15 * (-1) ** np.arange(GREY.shape[-1])
    frame = StationaryWavelet(image.shape, "db2", levels=1, axes=(1, 2))
    gain = np.where(frame.noise_gain > 0, frame.noise_gain, frame.noise_gain.max())
    grid = Grid(image.shape)
    cartoon, texture = grid.u, grid.variable()
    prior = reference.tv(grid, cartoon) + 1.1 * reference.sparsity(frame, gain, texture)
    minimise(cp.sum_squares(cartoon + texture - columns(image)) / 2 + 0.04 * prior)

    result = pi.denoise(image, model=CartoonTexture(1.1, "db2", 1), weight=0.04, **LONG)
    assert rms(result.components["texture"]) > 0.05
    assert rms(result.components["texture"], grid.picture(texture)) < CLOSE
    assert rms(result.components["cartoon"], grid.picture(cartoon)) < CLOSE
    np.testing.assert_allclose(sum(result.components.values()), result.image)


def test_reweighted_tv():
    problem = build(GREY, model="reweighted-tv", weight=0.1)
    scene, grid = problem.scene, Grid(GREY.shape)
    light = ndimage.gaussian_filter(
        (scene.estimate - scene.background).clip(0)[0], 1.25, truncate=3
    )
    delta, factors = 0.3 * scene.scale, (1 + light.ravel() / 0.75) ** -0.7
    prior = factors @ cp.huber(reference.lengths(grid.gradient(grid.u)), delta) / (2 * delta)
    minimise(cp.sum_squares(grid.u - columns(GREY)) / 2 + 0.1 * prior)
    result = pi.denoise(GREY, model="reweighted-tv", weight=0.1, **LONG).image
    assert rms(result, grid.picture(grid.u)) < CLOSE
