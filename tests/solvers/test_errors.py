"""A mistake is refused with the block, the cause and the cure."""

import numpy as np
import pytest

from padbc_imaging.functions import L1, L21, Box, NuclearNorm, Quadratic, Zero
from padbc_imaging.solvers import ADM, PADBC, Block, Problem, solve

EYE, MIXING = np.eye(2), np.array([[2.0, 1.0], [1.0, 2.0]])
FIRST = Block(Zero(), EYE)
SPARSE, SMOOTH = Block(L1(1.0), MIXING), Block(Quadratic(MIXING), MIXING, Box(0, 1))


@pytest.mark.parametrize(
    ("second", "solver", "message"),
    [
        (SPARSE, PADBC("B"), "not smooth.*scheme 'A'"),
        (SPARSE, PADBC("proximal"), "no closed form.*scheme 'A'"),
        (SMOOTH, PADBC("A"), "no prox within its constraint.*scheme 'C'"),
        (SMOOTH, PADBC("B"), "multiple of I.*scheme 'C'"),
        (Block(L21(1.0), EYE, Box(0, 1)), PADBC(), "no scheme fits.*block of its own"),
        (SPARSE, PADBC(penalty=2, r=[0, 8.9]), "needs at least 9. Raise r"),
        (SMOOTH, PADBC(penalty=2, r=[0, 11.9]), "needs at least 12. Raise r"),
        (Block(Zero(), np.ones((2, 2))), PADBC(r=0), "Q is singular. Raise r"),
        (SMOOTH, PADBC(update="projection"), "back-substitution.*metric='diagonal'"),
    ],
)
def test_a_solver_that_does_not_fit_a_block(second, solver, message):
    with pytest.raises(ValueError, match=rf"block 1 \(\w+\): .*{message}"):
        solve(Problem([FIRST, second], [1, 1]), solver)


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (Block(Zero(), np.eye(3)), r"gives shape \(3,\), but b has shape \(2,\)"),
        (Block(Zero(), np.ones(2)), "2-D matrix"),
        (Block(Zero(), None), "at least one operator"),
        (Block(Quadratic(np.eye(3)), EYE), r"P has shape \(3, 3\)"),
        (Block(L1(np.ones(3)), EYE), r"weight has shape \(3,\)"),
        (Block(Zero(), EYE, Box(np.zeros(3), 1)), r"lower has shape \(3,\)"),
        (Block(NuclearNorm(1.0), EYE), r"shape=\(rows, columns\)"),
        (Block(Zero(), EYE, L1(1.0)), "must be a functions.ConvexSet"),
        (Block(L1, EYE), "an instance of"),
    ],
)
def test_a_block_that_does_not_fit_the_problem(second, message):
    with pytest.raises((ValueError, TypeError), match=f"block 1 .*{message}"):
        Problem([FIRST, second], [1, 1])


def test_row_groups_need_a_list_of_operators():
    with pytest.raises(ValueError, match=r"block 0 .*one operator or None for each"):
        Problem([FIRST], [np.zeros(2), np.zeros(2)])


@pytest.mark.parametrize(
    ("method", "name", "value"),
    [
        (PADBC, "gamma", 2),
        (PADBC, "gamma", 0),
        (PADBC, "scheme", ["A", "D"]),
        (PADBC, "update", "ascent"),
        (PADBC, "metric", "euclid"),
        (PADBC, "penalty", [1, np.nan]),
        (PADBC, "r", [1, -1]),
        (ADM, "penalty", 0),
        (ADM, "relaxation", 2),
    ],
)
def test_a_setting_out_of_range_is_refused_at_once(method, name, value):
    with pytest.raises(ValueError, match=f"{name} must"):
        method(**{name: value})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": PADBC(["A", "A"])}, r"one for each block \(3\)"),
        ({"solver": PADBC(penalty=[1, 1])}, r"one for each row group \(1\)"),
        ({"solver": ADM(relaxation=1.8)}, "disjoint rows"),
        ({"solver": "adm"}, r"ADM\(...\)"),
        ({"tol": -1}, "tol must"),
        ({"tol": np.nan}, "tol must"),
        ({"max_iter": 0}, "max_iter must"),
        ({"max_iter": 2.5}, "max_iter must"),
        ({"start": [np.zeros(2)] * 3}, "must be a pair"),
        ({"start": ([np.zeros(2)], None)}, "needs 3 blocks"),
        ({"start": (None, np.zeros(3))}, r"give it shape \(2,\)"),
    ],
)
def test_options_that_do_not_fit(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(Problem([FIRST] * 3, [1, 1]), **options)
