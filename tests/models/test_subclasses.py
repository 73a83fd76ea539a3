"""A subclass's own methods decide the problem, whatever is known about its parent."""

import cvxpy as cp
import numpy as np
import pytest

import padbc_imaging as pi
from apps.simulation.steps import noisy
from padbc_imaging import functions, operators
from padbc_imaging.models import Prior, Regulariser, norm_term
from tests.images import rms, shapes
from tests.models import reference

IMAGE = noisy(shapes(9, 11), 0.05)
TARGET = np.array([1.0, -2.0, 3.0, 0.5])


def scaled(parent, factor=1.5):
    """A subclass that is `factor` times its parent, and says so only where it must."""
    if issubclass(parent, operators.Operator):
        members = {
            "apply": lambda self, x: factor * parent.apply(self, x),
            "adjoint": lambda self, y: factor * parent.adjoint(self, y),
        }
    else:
        members = {
            "__call__": lambda self, x: factor * parent.__call__(self, x),
            "prox": lambda self, v, step: parent.prox(self, v, factor * step),
        }
    return type(f"Scaled{parent.__name__}", (parent,), members)


class OneTerm(Prior):
    name = "one-term"

    def __init__(self, function, operator):
        self.function, self.operator = function, operator

    def regulariser(self, scene, weight):
        term = norm_term(scene, self.function(weight), {"u": self.operator(scene.shape)}, weight)
        return Regulariser([term])


def model(kind, function=None, operator=None):
    """A prior that has a fused kernel, with either class made by `function` or `operator`."""
    norm, arguments, frame, keywords = {
        "tv": (functions.L21, [(0, 1)], operators.Gradient, {"axes": (1, 2)}),
        "huber": (functions.Huber, [1e-9, (0, 1)], operators.Gradient, {"axes": (1, 2)}),
        "cosines": (functions.L1, [], operators.LocalCosines, {}),
        "wavelets": (functions.L1, [], operators.Wavelet, {"axes": (1, 2), "levels": 1}),
    }[kind]
    norm, frame = function(norm) if function else norm, operator(frame) if operator else frame
    return OneTerm(lambda w: norm(w, *arguments), lambda shape: frame(shape, **keywords))


@pytest.mark.parametrize("kind", ["tv", "huber", "cosines", "wavelets"])
@pytest.mark.parametrize("changed", ["function", "operator"])
@pytest.mark.parametrize("solver", [None, pi.ADM(), pi.PADBC(metric="diagonal")])
def test_scaling_the_function_or_the_operator_is_scaling_the_weight(kind, changed, solver):
    options = {"tol": 0, "max_iter": 400}
    expected = pi.denoise(IMAGE, model=model(kind), weight=0.03, **options)
    own = model(kind, **{changed: scaled})
    result = pi.denoise(IMAGE, model=own, weight=0.02, solver=solver, **options)
    assert rms(result.image, expected.image) < 3e-4
    assert result.error_bound is None


def test_an_elastic_norm_matches_cvxpy():
    class Elastic(functions.L21):
        def __call__(self, x):
            return super().__call__(x) + 2 * float((x**2).sum())

        def prox(self, v, step):
            return super().prox(v, step) / (1 + 4 * step)

    def prior(grid):
        return reference.tv(grid) + 2 / 0.04 * sum(map(cp.sum_squares, grid.gradient(grid.u)))

    elastic = model("tv", function=lambda _: Elastic)
    result = pi.denoise(IMAGE, model=elastic, weight=0.04, tol=0, max_iter=500)
    assert rms(result.image, reference.denoised(IMAGE[None], 0.04, prior)[0]) < 1e-4


def test_a_solver_takes_its_own_steps():
    class Counting(pi.ADM):
        def steps(self, problem, start=None):
            for step in super().steps(problem, start):
                taken.append(step)
                yield step

    taken = []
    assert pi.denoise(IMAGE, model="tv", solver=Counting()).iterations == len(taken)


def smoothed(first, operator=None, constraint=None):
    """The x that minimises first(x) + ½‖Ax‖², by default with A the differences."""
    operator = operator or operators.Difference((4,), 0)
    blocks = [
        pi.Block(first, operator, constraint),
        pi.Block(functions.SquaredError(0.0), -operators.Identity((4,))),
    ]
    return pi.solve(pi.Problem(blocks, np.zeros(4)), tol=1e-9).x[0]


def test_an_inherited_hessian_does_not_replace_a_prox():
    expected = smoothed(functions.SquaredError(TARGET, 1.5))
    np.testing.assert_allclose(smoothed(scaled(functions.SquaredError)(TARGET)), expected, 1e-6)


def test_an_inherited_prox_does_not_replace_a_gradient():
    class Steeper(functions.Huber):
        def gradient(self, x):
            return super().gradient(x) - TARGET

    class Stated(functions.Function):
        def __call__(self, x):
            return functions.Huber(1.0, 0.5)(x) - TARGET @ x

        def gradient(self, x):
            return functions.Huber(1.0, 0.5).gradient(x) - TARGET

    one = operators.Identity((4,))
    np.testing.assert_allclose(smoothed(Steeper(1.0, 0.5), one), smoothed(Stated(), one), atol=1e-6)


def test_a_matrix_does_not_replace_apply():
    matrix, error = np.triu(np.ones((4, 4))), functions.SquaredError(TARGET)
    own = -scaled(operators.Matrix)(matrix)
    np.testing.assert_allclose(
        smoothed(error, own), smoothed(error, operators.Matrix(-1.5 * matrix)), atol=1e-6
    )


def test_a_subclass_that_only_watches_keeps_its_parents_shortcuts():
    error, difference = scaled(functions.SquaredError, 1.0), scaled(operators.Difference, 1.0)
    blocks = [
        pi.Block(error(TARGET), difference((4,), 0)),
        pi.Block(scaled(functions.L1, 1.0)(), -operators.Identity((4,)), functions.Ball(1.0)),
    ]
    assert blocks[0].operator.spectrum is not None
    assert pi.solve(pi.Problem(blocks, np.zeros(4)), pi.PADBC("proximal")).converged


def test_a_set_that_is_no_longer_a_box_is_not_taken_for_one():
    class Constant(functions.Box):
        def project(self, v):
            return super().project(np.full_like(v, v.mean()))

    with pytest.raises(ValueError, match="no prox within its constraint"):
        smoothed(functions.L1(1.0, TARGET), constraint=Constant(0, 1))
