"""Solvers side by side."""

import json
import pickle

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import padbc_imaging as pi
from apps.benchmarks.common import model_and_tile
from apps.simulation.steps import noisy
from tests.images import astronaut, holes, rms, shapes
from tests.models import reference

CLEAN = shapes(20, 24)
IMAGE = noisy(CLEAN, 0.05)


@pytest.mark.parametrize("psf", [None, "box:2"])
def test_each_run_is_what_its_solver_gives_alone(psf):
    solvers = [pi.PADBC(), pi.ADM(), pi.PADBC(metric="diagonal")]
    runs = pi.compare(IMAGE, psf=psf, model="tv", solvers=solvers).runs
    for solver, run in zip(solvers, runs, strict=True):
        options = {"model": "tv", "solver": solver}
        alone = pi.deblur(IMAGE, psf, **options) if psf else pi.denoise(IMAGE, **options)
        assert (run.label, run.iterations) == (solver.label, alone.iterations)
        assert len(run.errors) == len(run.times) == run.iterations
        np.testing.assert_array_equal(run.image, alone.image)


def test_errors_are_distances_from_the_minimiser():
    minimiser = reference.denoised(IMAGE[None], 0.05)[0]
    for run in pi.compare(IMAGE, model="tv", weight=0.05).runs:
        assert run.errors[-1] == pytest.approx(rms(run.image, minimiser), abs=2e-5)


def test_scores_are_those_of_scikit_image():
    comparison = pi.compare(IMAGE, reference=CLEAN, model="tv")
    for scored in comparison, *comparison.runs:
        pair = CLEAN, scored.image
        assert scored.psnr == pytest.approx(peak_signal_noise_ratio(*pair, data_range=1))
        assert scored.ssim == pytest.approx(structural_similarity(*pair, data_range=1), abs=1e-4)


def test_the_table_the_json_and_a_pickle():
    comparison = pickle.loads(pickle.dumps(pi.compare(IMAGE, reference=CLEAN, model="tv")))
    labels = ["PADBC", "ADM", "ADM, relaxed 1.8"]
    assert [line.split("  ")[0] for line in str(comparison).splitlines()] == ["solver", *labels]
    assert [run["label"] for run in json.loads(json.dumps(comparison.to_dict()))["runs"]] == labels


def test_the_table_counts_iterations_to_the_same_error():
    comparison = pi.compare(IMAGE, model="tv")
    goal = max(run.errors.min() for run in comparison.runs)
    head, *rows = str(comparison).splitlines()
    assert head.endswith(f"iterations to {goal:.3g}")
    for run, row in zip(comparison.runs, rows, strict=True):
        count = int(row.split()[-1])
        assert run.errors[count - 1] <= goal < run.errors[: count - 1].min()


def test_a_masked_array_keeps_its_mask():
    mask = holes(IMAGE.shape)
    masked = pi.compare(np.ma.array(np.where(mask, 9, IMAGE), mask=mask), model="tv")
    expected = pi.compare(IMAGE, mask=mask, model="tv")
    np.testing.assert_array_equal(masked.runs[0].image, expected.runs[0].image)


def test_progress_runs_once_from_nothing_to_all():
    fractions = []
    pi.compare(IMAGE, model="tv", callback=lambda status: fractions.append(status.fraction))
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reference": CLEAN.T}, "reference has shape"),
        ({"reference": CLEAN * np.nan}, "reference must"),
        ({"reference": CLEAN + 0j}, "reference must"),
        ({"reference": CLEAN, "peak": -1}, "peak must"),
        ({"solvers": []}, "at least one solver"),
        ({"solvers": pi.ADM()}, "at least one solver"),
        ({"solvers": ["adm"]}, "solver must be"),
        ({"solvers": [None]}, "at least one solver"),
        ({"solvers": [pi.ADM()], "solver": pi.ADM()}, "no solver="),
        ({"wieght": 1}, "wieght"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pi.compare(IMAGE, model="tv", **options)


@pytest.mark.parametrize("model", ["learned", "tgv"])
def test_plain_adm_has_penalties_of_its_own_that_serve_it_better(model):
    problem = model_and_tile(noisy(astronaut(64).mean(axis=-1), 0.08), None, model=model)[1].problem
    minimiser = pi.solve(problem, pi.PADBC(), tol=0, max_iter=500).x[0]
    own = pi.solve(problem, pi.ADM(), tol=0, max_iter=4 if model == "learned" else 80)
    problem.adm_penalties = lambda iteration: problem.penalties(iteration, ["proximal"])
    borrowed = pi.solve(problem, pi.ADM(), tol=0, max_iter=own.iterations)
    assert rms(own.x[0], minimiser) < rms(borrowed.x[0], minimiser)
