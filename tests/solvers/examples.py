"""Problems with a known answer: each comes with its minimiser from CVXPY."""

from functools import cache

import cvxpy as cp
import numpy as np

from padbc_imaging.functions import L1, L21, Box, NuclearNorm, Quadratic, SquaredError, Zero
from padbc_imaging.operators import Difference, Gradient, Identity, Stack
from padbc_imaging.solvers import Block, Problem


def minimiser(objective, constraints, variables):
    cp.Problem(cp.Minimize(objective), constraints).solve(
        cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9
    )
    return [variable.value for variable in variables]


@cache
def basis_pursuit(units=1.0, cost=1.0):
    """`units` multiplies the solution, and `cost` the objective."""
    rng = np.random.default_rng(0)
    a = rng.standard_normal((20, 50))
    b = a[:, :4] @ rng.standard_normal(4)
    x = cp.Variable(50)
    (answer,) = minimiser(cp.norm1(x), [a @ x == b], [x])
    blocks = [Block(L1(cost / units), part) for part in np.hsplit(a, 2)]
    return Problem(blocks, units * b), np.split(units * answer, 2)


@cache
def box_qp(units=1.0, cost=1.0):
    rng = np.random.default_rng(1)
    a, roots = rng.standard_normal((3, 5, 6)), rng.standard_normal((3, 6, 6))
    p, q = roots @ roots.mT / 6 + 0.1 * np.eye(6), 2 * rng.standard_normal((3, 6))
    b = rng.standard_normal(5)
    x = [cp.Variable(6, bounds=[-0.5, 1]) for _ in range(3)]
    objective = sum(cp.quad_form(x[i], p[i]) / 2 + q[i] @ x[i] for i in range(3))
    answer = minimiser(objective, [sum(a[i] @ x[i] for i in range(3)) == b], x)
    box = Box(-0.5 * units, units)
    blocks = [
        Block(Quadratic(cost / units**2 * p[i], cost / units * q[i]), a[i], box) for i in range(3)
    ]
    return Problem(blocks, units * b), [units * part for part in answer]


@cache
def robust_pca(units=1.0, cost=1.0):
    rng = np.random.default_rng(2)
    data = rng.standard_normal((8, 2)) @ rng.standard_normal((2, 7))
    data += 5 * (rng.random(data.shape) < 0.1) + 0.05 * rng.standard_normal(data.shape)
    x = low, spikes, noise = [cp.Variable(data.shape) for _ in range(3)]
    objective = cp.normNuc(low) + 0.4 * cp.sum(cp.abs(spikes)) + 2.5 * cp.sum_squares(noise)
    answer = minimiser(objective, [low + spikes + noise == data], x)
    slope = cost / units
    functions = NuclearNorm(slope), L1(0.4 * slope), SquaredError(0, 5 * slope / units)
    blocks = [Block(function, Identity(data.shape)) for function in functions]
    return Problem(blocks, units * data), [units * part for part in answer]


@cache
def second_order_tv(units=1.0, cost=1.0, dtype=np.float64):
    """Three coupled blocks and one more on two row groups; only the first block is unique."""
    n = 40
    f = np.abs(np.linspace(-1, 2, n)) + 0.1 * np.random.default_rng(3).standard_normal(n)
    d = np.eye(n, k=1) - np.eye(n)
    d[-1] = 0
    u, p = cp.Variable(n), cp.Variable(n)
    objective = cp.sum_squares(u - f) / 2 + 0.1 * cp.norm1(d @ u - p) + 0.2 * cp.norm1(d @ p)
    (answer,) = minimiser(objective, [], [u])
    slope, one, column = cost / units, Identity((n,)), Stack([Identity((n,))])
    blocks = [
        Block(SquaredError(units * f, slope / units), [Gradient((n,)), None]),
        Block(Zero(), [-column, Difference((n,), 0)]),
        Block(L21(0.1 * slope), [-Identity((1, n)), None]),
        Block(L1(0.2 * slope), [None, -one]),
    ]
    zeros = [np.broadcast_to(dtype(0), shape) for shape in ((1, n), (n,))]
    return Problem(blocks, zeros), [units * answer]


def chen_he_ye_yuan():
    """The problem on which ADM diverges, and a start. Its solution is 0."""
    columns = np.array([[1.0, 1, 1], [1, 1, 2], [1, 2, 2]])
    problem = Problem([Block(Zero(), column[:, None]) for column in columns], np.zeros(3))
    return problem, ([np.ones(1)] * 3, np.ones(3))
