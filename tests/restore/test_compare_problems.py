"""`compare` on the user's own problem or operator."""

import numpy as np
import pytest

import padbc_imaging as pi
from padbc_imaging.functions import L1, NuclearNorm, SquaredError, Zero
from padbc_imaging.operators import Identity, Sampling
from tests.images import rms, shapes


def texts(comparison):
    return " ".join(text.get_text() for text in pi.plots.comparison(comparison).texts)


def test_robust_pca_as_three_blocks():
    random, same = np.random.default_rng(0), Identity((20, 15))
    film = np.outer(random.random(20), random.random(15)) + (random.random((20, 15)) < 0.05)
    parts = NuclearNorm(0.1), L1(0.025), SquaredError(0.0)
    problem = pi.Problem([pi.Block(part, same) for part in parts], film)
    result = pi.compare(problem)
    assert [run.label for run in result.runs] == ["PADBC", "ADM"]
    assert all(run.errors[-1] < 1e-3 < run.errors[0] for run in result.runs)
    assert rms(result.runs[0].image, pi.solve(problem).x[0]) < 1e-9
    assert not result.to_dict()["adm_has_proof"]
    assert "3 blocks: NuclearNorm(0.1), L1(0.025)" in texts(result)
    assert "plain ADM is not" in texts(result)
    with pytest.raises(ValueError, match="solved as it stands"):
        pi.compare(problem, model="tv")


def test_adm_may_diverge_and_is_still_drawn():
    columns = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]]).T
    problem = pi.Problem([pi.Block(Zero(), column[:, None]) for column in columns], [1.0, 2, 3])
    with pytest.warns(pi.ConvergenceWarning, match="diverged"):
        result = pi.compare(problem, solvers=[pi.PADBC(), pi.ADM(penalty=1)])
    assert [run.converged for run in result.runs] == [True, False]
    assert "3 blocks" in texts(result)


def test_data_and_an_operator():
    truth, a = shapes(16, 16), 3 * Sampling((16, 16), 2)
    options = {"model": "tv", "weight": 0.05, "tol": 1e-3}
    result = pi.compare(a @ truth, operator=a, reference=truth, **options)
    assert rms(result.runs[0].image, pi.reconstruct(a @ truth, a, **options).image) < 0.01
    assert "Model tv, weight 0.05; 3 blocks" in texts(result)
    assert "both PADBC and plain ADM" in texts(result)
