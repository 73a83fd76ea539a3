"""The solvers find the minimiser, with nothing set by hand."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import aslinearoperator

from padbc_imaging.functions import (
    L1,
    L21,
    Ball,
    Box,
    Function,
    Huber,
    Quadratic,
    SquaredError,
    Zero,
)
from padbc_imaging.operators import Blur, Gradient, Identity
from padbc_imaging.solvers import ADM, PADBC, Block, Problem, solve
from padbc_imaging.solvers.schemes import constrained_prox
from padbc_imaging.solvers.subproblem import Subproblem
from tests.solvers import examples
from tests.solvers.examples import basis_pursuit, box_qp, robust_pca, second_order_tv

METRICS = ("identity", "diagonal", "back-substitution")
RNG = np.random.default_rng(0)
TALL, WIDE, P = RNG.standard_normal((6, 4)), RNG.standard_normal((6, 9)), np.eye(4) + 1


def assert_finds(problem, answer, solver=None, units=1.0, **options):
    solution = solve(problem, solver, **options)
    assert solution.converged
    for x, expected in zip(solution.x, answer, strict=False):
        np.testing.assert_allclose(x, expected, atol=1e-4 * units)
    return solution


@pytest.mark.parametrize(
    ("example", "ceiling"),
    [(basis_pursuit, 1200), (box_qp, 150), (robust_pca, 150), (second_order_tv, 200)],
)
@pytest.mark.parametrize(("units", "cost"), [(1, 1), (1e4, 1), (1e-4, 1), (1, 1e6), (1, 1e-6)])
def test_defaults_match_cvxpy_at_any_scale(example, ceiling, units, cost):
    assert_finds(*example(units, cost), units=units, max_iter=ceiling)


@pytest.mark.parametrize("update", ["descent", "projection"])
@pytest.mark.parametrize("metric", ["identity", "diagonal"])
def test_box_qp_with_both_updates(metric, update):
    solution = assert_finds(*box_qp(), PADBC(update=update, metric=metric))
    assert all(x.min() >= -0.5 and x.max() <= 1 for x in solution.x)


@pytest.mark.parametrize("solver", [ADM(), PADBC("A"), PADBC(["B", "C", "A", "proximal"])], ids=str)
def test_other_solvers_on_row_groups(solver):
    assert_finds(*second_order_tv(), solver)


@pytest.mark.parametrize("example", [basis_pursuit, box_qp])
def test_adm_iterates_on_steps_with_no_closed_form(example):
    assert_finds(*example(), ADM())


def test_float32_stays_float32():
    problem, (answer,) = second_order_tv(dtype=np.float32)
    solution = solve(problem)
    assert {part.dtype for part in solution.x + solution.multiplier} == {np.dtype(np.float32)}
    np.testing.assert_allclose(solution.x[0], answer, atol=1e-3)


def test_adm_diverges_on_three_blocks():
    problem, start = examples.chen_he_ye_yuan()
    solution = solve(problem, ADM(penalty=1), start=start)
    assert not solution.converged
    assert "diverged" in solution.reason
    distance = solution.history["distance"]
    assert (distance[-1] / distance[0]) ** (1 / len(distance)) == pytest.approx(1.028, abs=0.003)


@pytest.mark.parametrize("metric", METRICS)
def test_padbc_converges_there(metric):
    problem, start = examples.chen_he_ye_yuan()
    assert_finds(problem, [0, 0, 0], PADBC(metric=metric, penalty=1), start=start, max_iter=1500)


@pytest.mark.parametrize("penalty", [1e-8, 1e8, [1e8, 1.0], [1.0, 1e-8]], ids=str)
def test_a_stalled_run_is_not_called_converged(penalty):
    solution = solve(second_order_tv()[0], PADBC(penalty=penalty), tol=0, max_iter=100)
    assert solution.history["residual"].min() > 1e-4


@pytest.mark.parametrize("weight", [0.0, 100.0], ids=["multiplier is 0", "x is 0"])
def test_a_zero_in_the_solution_does_not_keep_it_running(weight):
    target = np.arange(1.0, 5.0)
    blocks = [Block(SquaredError(target), TALL), Block(L1(weight), -np.eye(6))]
    assert_finds(Problem(blocks, np.zeros(6)), [target * (weight == 0)], max_iter=300)


def test_the_penalty_stops_changing():
    seen = []
    solve(box_qp()[0], tol=0, max_iter=7000, callback=lambda now: seen.append(now.step.penalty))
    assert len(set(seen[:5001])) > 1
    assert len(set(seen[5001:])) == 1


@pytest.mark.parametrize("wrap", [sparse.csr_matrix, aslinearoperator])
@pytest.mark.parametrize("scheme", ["auto", "proximal", "A", "B", "C"])
def test_sparse_matrices_and_linear_operators(wrap, scheme):
    def problem(wrap):
        blocks = [Block(SquaredError(1.0), wrap(WIDE)), Block(Quadratic(P, 1.0), wrap(TALL))]
        return Problem(blocks, np.ones(6))

    a, hessian = np.hstack([WIDE, TALL]), block_diag(np.eye(9), P)
    system = np.block([[hessian, -a.T], [a, np.zeros((6, 6))]])
    w = np.linalg.solve(system, np.repeat([1, -1, 1], [9, 4, 6]))
    solution = assert_finds(problem(wrap), [w[:9], w[9:13]], PADBC(scheme))
    np.testing.assert_allclose(solution.multiplier, w[13:], atol=1e-4)


class Steep(Function):
    """A Huber function that does not tell its Lipschitz constant."""

    known = Huber(30.0, 0.5)

    def __call__(self, x):
        return self.known(x)

    def gradient(self, x):
        return self.known.gradient(x)


def with_function(function):
    return Problem([Block(function, WIDE), Block(SquaredError(0.0), np.eye(6))], np.arange(6))


@pytest.mark.parametrize("scheme", ["auto", "B", "C"])
def test_backtracking_finds_an_unknown_lipschitz_constant(scheme):
    answer = solve(with_function(Steep.known), tol=1e-9).x
    assert_finds(with_function(Steep()), answer, PADBC([scheme, "auto"]))


def test_a_given_r_that_a_step_refutes_is_refused():
    with pytest.raises(ValueError, match=r"block 0 \(Steep\): r = 0.1 is too small"):
        solve(with_function(Steep()), PADBC(["B", "auto"], r=0.1))


def test_backtracking_mends_a_norm_estimated_too_low(monkeypatch):
    monkeypatch.setattr("padbc_imaging.operators.gram.Gram.estimated_norm", 0.01)
    answer = solve(with_function(L1(1.0)), PADBC(penalty=1, r=[50, 0]), tol=1e-9).x
    blocks = [Block(L1(1.0), aslinearoperator(WIDE)), Block(SquaredError(0.0), np.eye(6))]
    assert_finds(Problem(blocks, np.arange(6)), answer, PADBC(penalty=1))


@pytest.mark.parametrize("solver", [PADBC(), ADM(), ADM(relaxation=1.8)], ids=lambda s: s.label)
def test_a_block_with_many_minimisers(solver):
    problem = Problem([Block(L1(1.0), np.eye(6)), Block(Zero(), WIDE)], np.arange(6))
    assert_finds(problem, [np.zeros(6)], solver)


@pytest.mark.parametrize(
    ("block", "scheme", "r"),
    [
        (Block(L1(1.0), 2 * np.eye(4)), "proximal", 0),
        (Block(L1(1.0), TALL), "A", 2 * np.linalg.norm(TALL, 2) ** 2),
        (Block(Quadratic(P), TALL), "proximal", 0),
        (Block(Quadratic(P), np.eye(4), Box(0, 1)), "C", 2 + 1.25 * 5),
        (Block(Zero(), Gradient((4,), periodic=True)), "proximal", 8 * np.finfo(float).eps ** 0.5),
        (Block(SquaredError(0), Blur([1, 2], (4,), boundary="periodic")), "proximal", 0),
        (Block(SquaredError(0, [0, 1, 1, 1]), Gradient((4,), periodic=True)), "A", 8),
        (Block(L21(1.0), Identity((2, 2)), Ball(1.0)), "proximal", 0),
    ],
)
def test_the_automatic_scheme_and_r(block, scheme, r):
    operator = block.operator
    shape = getattr(operator, "output_shape", None) or len(operator)
    subproblem = Subproblem(
        Problem([block], np.zeros(shape)), 0, "auto", None, needs_q_inverse=True
    )
    subproblem.set_penalty((2.0,))
    assert (subproblem.scheme, subproblem.r) == (scheme, pytest.approx(r))


@pytest.mark.parametrize(
    ("function", "constraint"),
    [
        (L1(0.7, 0.2), Box(-0.1, 1)),
        (L1([0.7, 0, 0.1, 1]), Ball(0.5)),
        (L21(0.7), Ball(0.5)),
        (SquaredError(1.0, 2.0), Ball(0.5, -1.0)),
    ],
)
def test_a_prox_within_a_set_equals_the_split_problem(function, constraint):
    v, one = np.array([3.0, -2.0, 0.5, 0.1]), np.eye(4)
    blocks = [
        Block(SquaredError(v), [one, one]),
        Block(function, [-one, None]),
        Block(constraint, [None, -one]),
    ]
    answer = constrained_prox(Block(function, one, constraint), (4,))(v, 1.0)
    assert_finds(Problem(blocks, [np.zeros(4)] * 2), [answer])
