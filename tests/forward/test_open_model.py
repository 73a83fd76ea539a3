"""Any operator, and further components, against CVXPY."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import padbc_imaging as pi
from apps.benchmarks.common import model_and_tile
from apps.simulation.steps import noisy
from padbc_imaging.forward import BOUNDARIES, AnyOperator, Component, ForwardModel
from padbc_imaging.forward.noise import NoiseProfile
from padbc_imaging.models import TV, Scene, Term
from padbc_imaging.models.builder import ImagingProblem
from padbc_imaging.observation import Observation
from padbc_imaging.restore.execution import in_memory
from padbc_imaging.restore.progress import Reporter
from padbc_imaging.restore.tiles import Tiling
from tests.images import holes, rms, shapes
from tests.models import reference

WEIGHT, SPIKE_WEIGHT = 0.03, 0.08


class Binning(pi.operators.Operator):
    """An uneven mean of each pair of columns."""

    def __init__(self, shape):
        super().__init__(shape, (*shape[:-1], shape[-1] // 2))

    def apply(self, x):
        return 0.3 * x[..., ::2] + 0.7 * x[..., 1::2]

    def adjoint(self, y):
        return np.stack([0.3 * y, 0.7 * y], axis=-1).reshape(self.input_shape)


class Spikes(Component):
    """Sparse errors, which are ruled out before the column `first` of the whole picture."""

    name = "spikes"

    def __init__(self, first=0):
        self.first = first

    def terms(self, shape, origin):
        column = np.arange(shape[-1]) + (origin[-1] if origin else 0)
        cost = np.where(column >= self.first, SPIKE_WEIGHT, 1e3)
        return [Term(pi.functions.L1(cost), {self.name: pi.operators.Identity(shape)}, 0.5)]


def scene_of(data, sigma=0.03, **parts):
    white = NoiseProfile.white(1)
    forward = ForwardModel(shape=data.shape, spacing=(1, 1), sigma=sigma, profile=white, **parts)
    return Scene(data=data, forward=forward, rgb=False, mean_gradient=0.1, scale=1.0)


@pytest.mark.parametrize("kind", ["binning", "blur", "binning with spikes", "blur with spikes"])
def test_the_minimiser(kind):
    truth, psf = shapes(8, 10)[None], np.array([[1.0, 0, 2], [0, 5, 2]]) / 10
    if "binning" in kind:
        physics = AnyOperator(Binning(truth.shape))
        matrix, shape = np.kron(np.eye(40), [0.3, 0.7]), (1, 8, 5)
    else:
        physics = BOUNDARIES["reflect"](psf[None])
        matrix, shape = reference.convolution(psf, (8, 10), "reflect"), truth.shape
    data = noisy((matrix @ truth.ravel()).reshape(shape), 0.02) + holes(shape, 0.1)
    scene = scene_of(data, physics=physics, components=(Spikes(),) * ("spikes" in kind))
    problem = ImagingProblem(scene, TV().regulariser(scene, WEIGHT))
    solved = pi.solve(problem, tol=0, max_iter=1500).x

    grid, spikes = reference.Grid(truth.shape), cp.Variable(data.size)
    error = matrix @ grid.u[:, 0] + spikes - data.ravel()
    objective = cp.sum_squares(error) / 2 + WEIGHT * reference.tv(grid)
    objective += SPIKE_WEIGHT * cp.norm1(spikes)
    reference.minimise(objective, [] if "spikes" in kind else [spikes == 0])
    assert rms(solved[0], grid.picture(grid.u)) < 1e-3
    if "spikes" in kind:
        found = scene.forward.observed(problem.variable("spikes", solved))
        assert rms(found.ravel(), spikes.value) < 1e-3 < rms(found) / 50


def test_tiles_know_where_they_lie():
    hit = holes((40, 160), 0.02)
    image = noisy(shapes(40, 160), 0.01) + hit
    model = model_and_tile(image, None, model="tv", weight=0.01, tol=1e-3)[0]
    model = replace(model, scene=model.scene.with_forward(components=(Spikes(first=100),)))
    tiling = replace(Tiling.of(model, image.shape), core=(40, 40), halo=(8, 16))
    result, _ = in_memory(seen := Observation.of(image), model, tiling, Reporter(seen, None))
    assert result.parameters["tiles"] == 4
    assert not result.components["spikes"][..., :100].round(1).any()
    assert result.image[..., :100].max() > 1.5
