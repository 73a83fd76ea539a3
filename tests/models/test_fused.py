"""The fused solvers take the general engine's steps."""

import numpy as np
import pytest

from apps.simulation.steps import noisy
from padbc_imaging import ADM, PADBC, solve
from padbc_imaging.fused import LINEARISED
from padbc_imaging.kernels import threads
from padbc_imaging.models import CartoonTexture, WaveletTV
from tests.images import holes, shapes
from tests.models.problems import build

GREY = noisy(shapes(13, 18), 0.1)[None]
COLOUR = noisy(shapes(3, 9, 12), 0.1)
VOLUME = noisy(shapes(5, 9, 10), 0.1)[None]
PSF = np.array([[1.0, 0, 2, 1], [0, 1, 7, 2]])
SPACING = (2.5, 1.0, 1.5)

DENOISING = {
    "grey": (GREY, {"model": "tv"}),
    "line": (GREY[:, :1], {"model": "tv"}),
    "aniso": (GREY, {"model": "tv-aniso"}),
    "huber": (GREY, {"model": "huber-tv"}),
    "colour": (COLOUR, {"model": "tv"}),
    "bands": (noisy(shapes(5, 7, 9), 0.1), {"model": "tv"}),
    "volume": (VOLUME, {"model": "tv", "spacing": SPACING}),
}
OTHERS = {
    "unknown": (GREY, {"model": "tv", "psf": PSF}),
    "reflect": (GREY, {"model": "tv", "psf": PSF, "boundary": "reflect"}),
    "periodic": (GREY, {"model": "tv", "psf": PSF, "boundary": "periodic"}),
    "poisson": (GREY, {"model": "tv", "noise": "poisson", "bounds": (0.3, 0.7)}),
    "clipped-poisson": (
        np.minimum(GREY, 0.7) / 0.7,
        {"model": "tv", "psf": PSF, "noise": "poisson"},
    ),
    "reweighted": (VOLUME, {"model": "reweighted-tv", "psf": np.stack([PSF, PSF[::-1]])}),
    "impulse": (GREY, {"model": "tv", "noise": "impulse", "mask": holes(GREY.shape)}),
    "cosines": (GREY, {}),
    "small-colour-cosines": (COLOUR[:, :5], {}),
    "volume-cosines": (VOLUME, {"spacing": SPACING}),
    "blurred-cosines": (GREY, {"psf": PSF}),
    "srgb": (COLOUR, {"psf": PSF, "encoding": "srgb"}),
    "clipped": (np.minimum(GREY, 0.7) / 0.7, {"model": "huber-tv", "psf": PSF}),
    "wavelets": (GREY, {"model": WaveletTV(adaptive=False, frame="db2")}),
}
TEXTURE = CartoonTexture(frame="db2", levels=1)
VECTORIAL_AXES = {
    "tgv": (GREY, {"model": "tgv"}),
    "tgv-colour": (COLOUR, {"model": "tgv"}),
    "tgv-volume": (VOLUME, {"model": "tgv", "spacing": SPACING}),
    "tgv-unknown": (GREY, {"model": "tgv", "psf": PSF}),
    "tgv-reflect": (GREY, {"model": "tgv", "psf": PSF, "boundary": "reflect", "bounds": (0.3, 1)}),
    "texture": (GREY, {"model": TEXTURE}),
    "texture-colour": (COLOUR, {"model": TEXTURE}),
    "texture-cosines": (GREY, {"model": CartoonTexture(frame="cosines")}),
    "texture-unknown": (GREY, {"model": TEXTURE, "psf": PSF, "noise": "poisson"}),
}


def check(problem, solver, steps=18, start=None):
    """Compare the two over enough steps for the penalties to grow three times."""
    fused = problem.fused(solver, start)
    assert fused is not None
    for _, fast, plain in zip(range(steps), fused, solver.steps(problem, start), strict=False):
        assert fast.penalty == pytest.approx(plain.penalty)
        assert fast.distance == pytest.approx(plain.distance, rel=1e-7)
        pairs = zip([*fast.x, *fast.multiplier], [*plain.x, *plain.multiplier], strict=True)
        for ours, theirs in pairs:
            np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


@pytest.mark.parametrize("case", DENOISING)
@pytest.mark.parametrize("solver", [LINEARISED, PADBC(("A", "proximal"), gamma=1.2, penalty=3.0)])
def test_linearised_steps(case, solver):
    image, options = DENOISING[case]
    check(build(image, sigma=0.1, **options), solver)


@pytest.mark.parametrize("case", DENOISING | OTHERS)
@pytest.mark.parametrize("solver", [PADBC(), ADM(), ADM(relaxation=1.8)], ids=lambda s: s.label)
def test_exact_steps(case, solver):
    image, options = (DENOISING | OTHERS)[case]
    check(build(image, sigma=0.1, **options), solver)


@pytest.mark.parametrize("case", VECTORIAL_AXES)
@pytest.mark.parametrize("solver", [PADBC(), PADBC(gamma=1.2), ADM()], ids=lambda s: s.label)
def test_exact_steps_on_coupled_blocks(case, solver):
    image, options = VECTORIAL_AXES[case]
    check(build(image, sigma=0.1, **options), solver)


@pytest.mark.parametrize(
    ("case", "solver"),
    [("grey", LINEARISED), ("volume", LINEARISED), ("colour", ADM(relaxation=1.8))]
    + [
        (case, PADBC())
        for case in ("grey", "poisson", "blurred-cosines", "wavelets", *VECTORIAL_AXES)
    ],
)
def test_a_warm_start_keeps_the_fused_steps(case, solver):
    image, options = (DENOISING | OTHERS | VECTORIAL_AXES)[case]
    earlier = solve(build(image, sigma=0.05, **options), solver, tol=0, max_iter=7)
    check(build(image, sigma=0.1, **options), solver, start=(earlier.x, earlier.multiplier))


@pytest.mark.parametrize("model", ["tv", "tgv", "wavelet-tv"])
def test_a_start_at_the_solution_stays_there(model):
    problem = build(GREY, model=model, sigma=0.1)
    done = solve(problem, tol=0, max_iter=2000)
    again = solve(problem, problem.default_solver, start=(done.x, done.multiplier), tol=1e-4)
    assert again.iterations == 1
    np.testing.assert_allclose(again.x[0], done.x[0], atol=1e-4)


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((1, 600, 337), None), ((3, 250, 270), None), ((1, 240, 27, 31), SPACING)],
)
def test_bands_on_several_threads(shape, spacing):
    problem = build(noisy(shapes(*shape), 0.1), model="tv", sigma=0.1, spacing=spacing)
    bounds = []
    for count in 1, 3:
        with threads.limit(count):
            check(problem, LINEARISED)
            bounds.append(problem.error_bound(next(problem.fused(LINEARISED, None))))
    assert bounds[1] == pytest.approx(bounds[0])


@pytest.mark.parametrize(
    ("model", "solver"),
    [("tgv", PADBC(scheme="A")), ("tv", PADBC(metric="diagonal")), ("tv", PADBC(r=(1.0, None)))],
)
def test_other_variants_go_to_the_general_engine(model, solver):
    assert build(GREY, model=model, sigma=0.1).fused(solver, None) is None
