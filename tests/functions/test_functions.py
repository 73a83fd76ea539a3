"""Each function against its formula in CVXPY: its value, and its prox by direct minimisation."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from padbc_imaging.functions import (
    L1,
    L21,
    Ball,
    Box,
    Huber,
    NonNegative,
    NuclearNorm,
    Poisson,
    Quadratic,
    SquaredError,
    Zero,
)

RNG = np.random.default_rng(0)
V, TARGET = 1.5 * RNG.standard_normal((2, 3, 4))
WEIGHT = RNG.random((3, 4)) * (np.arange(4) > 0)
COUNTS = RNG.poisson(1.5, (3, 4))
ROOT = RNG.standard_normal((12, 5))
P, Q = ROOT @ ROOT.T, TARGET.ravel()
SKEW = np.triu(P) - np.triu(P).T


def weighted(weight, terms):
    return cp.sum(cp.multiply(weight, terms))


def quadratic(x):
    return cp.sum_squares(ROOT.T @ x) / 2 + Q @ x


def poisson(x):
    used, seen = WEIGHT > 0, WEIGHT * COUNTS > 0
    value = weighted(WEIGHT, x) - weighted((WEIGHT * COUNTS)[seen], cp.log(x[seen]))
    return value, x[used] >= 0


# name: the function, the point, and the formula (followed by its constraints, if it has any)
CASES = {
    "zero": (Zero(), V, lambda x: 0 * cp.sum(x)),
    "quadratic": (Quadratic(P, Q), V.ravel(), quadratic),
    "asymmetric quadratic": (Quadratic(P + SKEW, Q), V.ravel(), quadratic),
    "sparse quadratic": (Quadratic(sparse.csr_matrix(P), Q), V.ravel(), quadratic),
    "linear": (Quadratic(0 * P, Q), V.ravel(), lambda x: Q @ x),
    "squared error": (SquaredError(TARGET, 3), V, lambda x: 1.5 * cp.sum_squares(x - TARGET)),
    "masked": (SquaredError(TARGET, WEIGHT), V, lambda x: weighted(WEIGHT / 2, (x - TARGET) ** 2)),
    "l1": (L1(0.8), V, lambda x: 0.8 * cp.sum(cp.abs(x))),
    "shifted l1": (L1(WEIGHT, TARGET), V, lambda x: weighted(WEIGHT, cp.abs(x - TARGET))),
    "l21": (L21(6 * WEIGHT[:1]), V, lambda x: weighted(6 * WEIGHT[0], cp.norm(x, axis=0))),
    "one group": (L21(2, axis=(0, 1)), V, lambda x: 2 * cp.norm(x, "fro")),
    "huber": (Huber(WEIGHT, 0.5), V, lambda x: weighted(WEIGHT, cp.huber(x, 0.5))),
    "group huber": (Huber(2, 2, 1), V, lambda x: cp.sum(cp.huber(cp.norm(x, axis=1), 2)) / 2),
    "poisson": (Poisson(COUNTS, WEIGHT), V, poisson),
    "nuclear": (NuclearNorm(3), V, lambda x: 3 * cp.normNuc(x)),
    "flat nuclear": (
        NuclearNorm(3, shape=(3, 4)),
        V.ravel(),
        lambda x: 3 * cp.normNuc(cp.reshape(x, (3, 4), order="C")),
    ),
    "box": (Box(-WEIGHT, 1), V, lambda x: (0 * cp.sum(x), x >= -WEIGHT, x <= 1)),
    "non-negative": (NonNegative(), V, lambda x: (0 * cp.sum(x), x >= 0)),
    "ball": (Ball(2, TARGET), V, lambda x: (0 * cp.sum(x), cp.norm(x - TARGET, "fro") <= 2)),
    "wide ball": (Ball(50), V, lambda x: (0 * cp.sum(x), cp.norm(x, "fro") <= 50)),
}
SMOOTH = [name for name, case in CASES.items() if case[0].smooth]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("step", [0.7, 2.0])
def test_prox_and_value_match_the_formula(name, step):
    function, v, formula = CASES[name]
    x = cp.Variable(v.shape)
    model = formula(x)
    value, *constraints = model if isinstance(model, tuple) else [model]
    problem = cp.Problem(cp.Minimize(value + cp.sum_squares(x - v) / (2 * step)), constraints)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    prox = function.prox(v, step)
    np.testing.assert_allclose(prox, x.value, atol=2e-4)
    x.value = prox
    assert function(prox) == pytest.approx(value.value)


@pytest.mark.parametrize("name", CASES)
def test_float32_is_kept_and_the_argument_left_alone(name):
    function, v, _ = CASES[name]
    function.check_shape(v.shape)
    v = v.astype(np.float32)
    v.flags.writeable = False
    assert function.prox(v, 0.7).dtype == np.float32
    assert not function.smooth or function.gradient(v).dtype == np.float32


@pytest.mark.parametrize("name", SMOOTH)
def test_gradient_and_its_lipschitz_constant(name):
    function, v, _ = CASES[name]
    nudges = 1e-6 * np.eye(v.size).reshape(-1, *v.shape)
    slopes = [(function(v + h) - function(v - h)) / 2e-6 for h in nudges]
    np.testing.assert_allclose(function.gradient(v).ravel(), slopes, atol=1e-6)

    at_zero = [(function.gradient(h) - function.gradient(-h)).ravel() / 2e-6 for h in nudges]
    if function.lipschitz is not None:
        assert function.lipschitz == pytest.approx(np.linalg.norm(at_zero, 2), abs=1e-6)
    hessian = function.hessian(v.shape)
    if hessian is not None:
        matrix = hessian * np.eye(v.size) if np.isscalar(hessian) else hessian @ np.eye(v.size)
        np.testing.assert_allclose(matrix, at_zero, atol=1e-6)


@pytest.mark.parametrize("function", [Box(0, 1), Ball(0.5), Poisson(0.0), Poisson(2.0)])
def test_the_value_is_infinite_outside_the_domain(function):
    assert function(np.array([-1.0, 0.5])) == np.inf


def test_poisson_prox_stays_accurate_far_below_zero():
    assert Poisson(1.0).prox(np.float32([-1e5]), 1.0) == pytest.approx(1e-5, rel=1e-4)


def test_a_group_of_zeros_stays_zero():
    assert not L21(0.0).prox(np.zeros((2, 3), np.float32), 1.0).any()


def test_arrays_are_not_copied():
    data = np.ones((4, 4), np.float32)
    assert SquaredError(data).target is L1(data).weight is Poisson(data).counts is data


@pytest.mark.parametrize(
    "build",
    [
        lambda: L1(-1),
        lambda: SquaredError(0, [1, np.nan]),
        lambda: Huber(1, 0),
        lambda: Poisson(-1),
        lambda: Box(1, 0),
        lambda: Ball(-1),
        lambda: Quadratic(np.ones((2, 3))),
        lambda: Quadratic(-np.eye(2)),
    ],
)
def test_bad_parameters_are_refused(build):
    with pytest.raises(ValueError, match="must"):
        build()
