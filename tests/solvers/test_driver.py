"""Stopping, recording, calling back, and the hooks of a Problem."""

import itertools
from collections.abc import Sequence

import numpy as np
import pytest

from padbc_imaging.functions import L1, SquaredError, Zero
from padbc_imaging.solvers import (
    ADM,
    PADBC,
    Block,
    ConvergenceWarning,
    Problem,
    Step,
    StopReason,
    solve,
)
from padbc_imaging.solvers.driver import run

pytestmark = pytest.mark.filterwarnings("error")

BLOCKS = [Block(SquaredError([3.0, 0.5]), np.eye(2)), Block(L1(1.0), -np.eye(2))]
PROBLEM = Problem(BLOCKS, [0, 0])


def test_running_out_warns_only_through_solve():
    with pytest.warns(ConvergenceWarning, match="raise max_iter"):
        assert not solve(PROBLEM, max_iter=2).converged
    assert run(PROBLEM, max_iter=2).iterations == 2


def test_tol_0_runs_every_iteration_even_from_the_solution():
    solution = solve(PROBLEM, start=([[2, 0], [2, 0]], [-1, -0.5]), tol=0, max_iter=7)
    assert solution.iterations == 7
    assert {name: values.shape for name, values in solution.history.items()} == {
        "residual": (7,),
        "distance": (7,),
        "seconds": (7,),
    }
    np.testing.assert_array_equal(solution.x, [[2, 0], [2, 0]])
    np.testing.assert_array_equal(solution.multiplier, [-1, -0.5])


def test_the_start_is_left_alone():
    x, multiplier = [np.ones(2), np.ones(2)], np.ones(2)
    solve(PROBLEM, start=(x, multiplier))
    np.testing.assert_array_equal([*x, multiplier], 1)


def test_a_callback_sees_each_step_and_can_stop():
    seen = []

    def callback(progress):
        seen.append((progress.residual, progress.x, progress.multiplier))
        return progress.iteration == 3

    solution = solve(PROBLEM, callback=callback)
    assert (solution.converged, solution.reason) == (False, "stopped by the callback")
    np.testing.assert_array_equal(solution.history["residual"], [entry[0] for entry in seen])
    np.testing.assert_array_equal(solution.x, seen[2][1])


def test_callback_time_is_left_out(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    solution = solve(PROBLEM, callback=lambda _: clock.insert(0, clock[0] + 1))
    assert not solution.history["seconds"].any()


def test_nan_in_the_data_stops_at_once():
    solution = solve(Problem(BLOCKS, [np.nan, 0]))
    assert (solution.converged, solution.iterations) == (False, 1)
    assert "diverged" in solution.reason


def test_an_infeasible_problem_runs_out():
    problem = Problem([Block(L1(1.0), [[1], [1]])], [0, 1])
    assert run(problem, max_iter=300).reason.startswith("reached max_iter")


@pytest.mark.parametrize("method", [PADBC, ADM])
def test_a_schedule_yields_to_a_given_penalty(method):
    class Scheduled(Problem):
        def penalties(self, iteration, schemes):
            return [min(1 + iteration, 3)]

    def used(solver):
        steps = solver.steps(Scheduled(BLOCKS, [0, 0]), None)
        return [step.penalty for step in itertools.islice(steps, 4)]

    assert used(method()) == [(1,), (2,), (3,), (3,)]
    assert used(method(penalty=5)) == [(5,)] * 4


def test_fused_steps_are_used_and_read_only_on_demand():
    reads, taken = [], []

    class Lazy(Sequence):
        def __len__(self):
            return 1

        def __getitem__(self, index):
            reads.append(index)
            return [np.ones(2)][index]

    class Fused(Problem):
        def fused(self, solver, start):
            while True:
                taken.append(Step(Lazy(), Lazy(), 1.0, (1.0,)))
                yield taken[-1]

        def residual(self, step, iteration):
            return 1 / iteration

    solution = solve(Fused(BLOCKS, [0, 0]), tol=0.25, callback=lambda progress: None)
    assert (solution.converged, len(taken), reads) == (True, 4, [])
    assert solution.step is taken[-1]
    np.testing.assert_array_equal(solution.multiplier, [1, 1])


def test_a_step_without_its_own_residual_is_measured_by_the_multiplier():
    assert PROBLEM.residual(Step([], [np.array([6.0, 8.0])], 0.5, (4.0,)), 1) == 0.1


def test_row_groups_are_not_copied():
    b = [np.broadcast_to(np.float32(0), (2,))] * 2
    problem = Problem([Block(L1(1.0), [np.eye(2), None])], b)
    assert problem.b[0] is b[0]
    assert problem.dtype == np.float32


def test_labels_name_what_differs_from_the_defaults():
    solvers = PADBC(), ADM(), ADM(2, 1.8), PADBC(["A", "proximal"], gamma=1.5)
    assert [solver.label for solver in solvers] == [
        "PADBC",
        "ADM",
        "ADM, relaxed 1.8, penalty 2",
        "PADBC, scheme A/proximal, gamma 1.5",
    ]


def test_why_it_stopped_is_an_enumeration():
    columns = np.array([[1, 1, 1], [1, 1, 2], [1, 2, 2]])
    problem = Problem([Block(Zero(), column[:, None]) for column in columns], np.zeros(3))
    start = [np.ones(1)] * 3, np.zeros(3)
    for stop, options in {
        StopReason.CONVERGED: {},
        StopReason.MAX_ITER: {"tol": 0, "max_iter": 3},
        StopReason.CALLBACK: {"callback": lambda progress: True},
        StopReason.DIVERGED: {"solver": ADM(penalty=1)},
    }.items():
        solution = solve(problem, start=start, **options)
        assert (solution.stop, solution.converged) == (stop, stop is StopReason.CONVERGED)


def test_the_objective_is_the_sum_of_the_functions():
    problem = Problem([Block(L1(3.0), [[1, 2]]), Block(SquaredError(0.0), [[1]])], [4])
    assert problem.objective([np.array([1.0, -2.0]), np.array([4.0])]) == 17
    # By hand: the second block takes 1.5, where its slope meets that of the cheaper column.
    assert solve(problem).objective == pytest.approx(3 * 1.25 + 1.5**2 / 2, rel=1e-5)
