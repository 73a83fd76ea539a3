"""The squared misfit of a linear model, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

import padbc_imaging as pi
from padbc_imaging.functions import L1, LeastSquares
from padbc_imaging.operators import Blur, Identity

RANDOM = np.random.default_rng(0)
WIDE, BLUR = RANDOM.normal(size=(4, 6)), Blur([0.1, 0.6, 0.3], (6,), boundary="periodic")
CASES = {
    "dense": (WIDE, WIDE),
    "sparse": (sparse.csr_array(WIDE), WIDE),
    "blur": (BLUR, np.stack([BLUR.apply(unit) for unit in np.eye(6)], axis=1)),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_value_gradient_and_prox(case, dtype):
    operator, matrix = CASES[case]
    target, x = np.arange(len(matrix)), np.linspace(-1, 2, 6, dtype=dtype)
    function, misfit = LeastSquares(operator, target), matrix @ x - target
    nearest = np.linalg.solve(np.eye(6) + 0.7 * matrix.T @ matrix, x + 0.7 * matrix.T @ target)
    assert function(x) == pytest.approx(misfit @ misfit / 2)
    for found, expected in (
        (function.gradient(x), matrix.T @ misfit),
        (function.prox(x, 0.7), nearest),
    ):
        assert found.dtype == dtype
        np.testing.assert_allclose(found, expected, atol=200 * np.finfo(dtype).eps)
    assert (function.lipschitz or np.inf) >= np.linalg.norm(matrix, 2) ** 2 - 1e-9


@pytest.mark.parametrize("scheme", ["proximal", "A", "B", "C"])
def test_every_scheme_solves_a_lasso(scheme):
    function = LeastSquares(WIDE, [1.0, -2.0, 0.5, 1.0])
    blocks = [pi.Block(function, Identity((6,))), pi.Block(L1(0.3), -Identity((6,)))]
    x = pi.solve(pi.Problem(blocks, np.zeros(6)), pi.PADBC([scheme, "proximal"]), tol=1e-9).x[1]
    np.testing.assert_allclose(L1(0.3).prox(x - function.gradient(x), 1.0), x, atol=1e-6)


def test_shapes_that_do_not_fit_are_named():
    with pytest.raises(ValueError, match="target has shape"):
        LeastSquares(WIDE, np.zeros(6))
    with pytest.raises(ValueError, match="B takes shape"):
        pi.Problem([pi.Block(LeastSquares(WIDE, 0.0), np.eye(4))], np.zeros(4))
