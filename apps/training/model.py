"""The rule and a few steps of the solve, in PyTorch, on a batch of crops."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from padbc_imaging.kernels import network
from padbc_imaging.kernels.lanes import AREA
from padbc_imaging.models.learned import prior as learned
from padbc_imaging.models.learned import rule as trained
from padbc_imaging.operators import LocalCosines
from padbc_imaging.operators.colour import OPPONENT, mix

from .examples import Example
from .layers import BFLOAT16

_RELAXATION = 1.8


class _Network(nn.Module):
    def __init__(self, features: int, width: int, terms: int) -> None:
        super().__init__()
        self.first = nn.Linear(features * AREA, width)
        self.settings = nn.Linear(trained.SETTINGS, width, bias=False)
        self.second = nn.Linear(width, width)
        self.last = nn.Linear(width, (1 + terms) * AREA)
        with torch.no_grad():  # it starts by returning about the pilot
            self.last.weight *= 0.1
            self.last.bias.view(-1, AREA)[:] = torch.tensor([0.7, -0.8, -0.1, 0.1][: 1 + terms])[
                :, None
            ]

    def forward(self, features: Tensor, terms: Tensor, settings: Tensor) -> tuple[Tensor, Tensor]:
        """Return the filtered cosine coefficients, and the outputs that set their thresholds."""
        with torch.autocast("cpu", torch.bfloat16, BFLOAT16):
            hidden = self.first(features[..., : self.first.in_features])
            hidden = torch.relu(hidden + self.settings(settings)[:, None])
            outputs = self.last(torch.relu(self.second(hidden)))
        exponent, *gains = outputs.split(AREA, dim=-1)
        value = terms[..., 0, :]
        for k, gain in enumerate(gains, 1):
            value = torch.addcmul(value, gain, terms[..., k, :])
        return value, exponent


class Batch:
    """Random crops of examples of one kind, joined along their channels, in luma and chroma."""

    def __init__(self, random: Generator, examples: list[Example], size: tuple[int, ...]) -> None:
        self.examples, self.size, self.rules, crops = examples, size, [], []
        for example in examples:
            sides = zip(example.truth.shape[1:], size, strict=True)
            corner = [random.integers(n - side + 1) for n, side in sides]
            box = (..., *(slice(at, at + side) for at, side in zip(corner, size, strict=True)))
            pilot = example.pilot
            pilot = replace(pilot, estimate=pilot.estimate[box], noisy=pilot.noisy[box])
            scene = example.scene.with_forward(
                profile=example.scene.forward.profile.seen_from(corner)
            )
            self.rules.append(trained.Rule(scene, pilot, example.threshold))
            basis = OPPONENT if example.scene.rgb else None
            crops.append([mix(basis, image[box]) for image in (example.truth, example.error)])
        self.truth, self.error = torch.from_numpy(np.concatenate(crops, axis=1))
        self.frame = LocalCosines(tuple(self.truth.shape))

    def each(self, values: list[Any]) -> Tensor:
        """Turn a number or an array for each crop into a tensor with one for each channel."""
        array = np.array(values, np.float32).repeat(len(self.truth) // len(values), axis=0)
        return torch.from_numpy(array).reshape(
            array.shape + (1,) * len(self.size) * (array.ndim == 1)
        )

    def describe(self, slices: list[tuple[int, int]], lead: Tensor | None) -> list[Tensor]:
        """Return the rule's features, terms and settings, with a row for each crop and slice."""
        count, tables = self.frame.output_shape[1], self.rules[0].frame.tables(np.float32)
        jobs = [(k, rule, *slice_) for k, rule in enumerate(self.rules) for slice_ in slices]
        features = torch.empty(len(jobs), count, network.FOLLOWER_FEATURES * AREA)
        terms, space = torch.empty(len(jobs), count, 4, AREA), trained.scratch(1, 1)
        for row, (k, rule, c, d) in enumerate(jobs):
            space = space._replace(features=features[row].numpy(), terms=terms[row].numpy())
            if lead is not None:
                space = space._replace(lead=lead[k].detach().numpy())
            network.describe(*tables, 0, count, rule.inputs, c, d, space)
        return [features, terms, torch.tensor(np.array([r.settings[c, d] for _, r, c, d in jobs]))]


class _Frame(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, frame: LocalCosines, adjoint: bool) -> Tensor:
        context.backwards = frame, not adjoint
        return torch.from_numpy((frame.adjoint if adjoint else frame.apply)(x.detach().numpy()))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None, None]:
        return _Frame.apply(gradient, *context.backwards), None, None


class Model(nn.Module):
    """The trained rule in PyTorch: `kernels.network.apply_rule`, with gradients."""

    def __init__(self) -> None:
        super().__init__()
        self.lead = _Network(network.LEAD_FEATURES, 2 * AREA, network.LEAD_TERMS)
        self.follower = _Network(network.FOLLOWER_FEATURES, AREA, network.FOLLOWER_TERMS)

    def forward(self, batch: Batch, steps: int) -> list[Tensor]:
        """Return the prior's centre, and if there are `steps`, u after that many of the solver."""
        channels, blocks, depth, _ = batch.rules[0].frame.output_shape
        first, *others = np.ndindex(channels, depth)
        parts = [self.lead(*batch.describe([first], None))]
        if others:
            parts.append(self.follower(*batch.describe(others, parts[0][0])))

        def joined(which: int) -> Tensor:
            slices = [p[which].reshape(len(batch.rules), -1, blocks, AREA) for p in parts]
            whole = torch.cat(slices, dim=1) if others else slices[0]
            return whole.reshape(-1, depth, blocks, AREA).transpose(1, 2)

        centre = _Frame.apply(joined(0), batch.frame, True)
        if not steps:
            return [centre]
        units = [rule.unit[:, None] * rule.gain[..., None, None] for rule in batch.rules]
        thresholds = (1 + joined(1).float().clamp(-8, 8) / 8) ** 8 * torch.tensor(
            np.concatenate(units)
        )
        return [centre, _solve(batch, centre, thresholds, steps)]


def _solve(batch: Batch, centre: Tensor, thresholds: Tensor, steps: int) -> Tensor:
    """Run relaxed ADM on the prior's own terms. The unknown is u − centre.

    That is small and has no step at the border, so it may wrap. Each term keeps v = z − y.
    """
    examples, axes = batch.examples, tuple(range(1, centre.ndim))
    weights = [learned.weights(example.scene, example.threshold) for example in examples]
    mu, beta, tv_beta = (batch.each([*column]) for column in zip(*weights, strict=True))
    power = batch.each([_power(e.scene.forward.physics.kernel, batch.size) for e in examples])
    differences = np.reshape([1, -1], (1, 2, *[1] * (len(axes) - 1)))
    laplacian = sum(_power(np.moveaxis(differences, 1, axis), batch.size) for axis in axes)

    def filtered(x: Tensor, response: Tensor) -> Tensor:
        return torch.fft.irfftn(torch.fft.rfftn(x, dim=axes) * response, batch.size, axes)

    def shrunk_part(v: Tensor) -> Tensor:
        """Return what TV's prox takes from v, whose norm is over directions and channels."""
        squares = v.square().sum(0).unflatten(0, (len(examples), -1)).sum(1) + 1e-12
        lengths = squares.sqrt().repeat_interleave(len(centre) // len(examples), 0)
        return v * (mu / tv_beta / lengths).clamp(max=1)

    rhs = batch.error + filtered(batch.truth - centre, power)
    inverse = 1 / (power + beta + tv_beta * torch.from_numpy(np.float32(laplacian)))
    slopes = torch.stack([centre.diff(dim=a, append=centre.narrow(a, -1, 1)) for a in axes])
    bound, change = thresholds / beta.reshape(-1, 1, 1, 1), filtered(rhs, inverse)
    v, held, tv_v, tv_held = 0, 0, slopes, 0
    for _ in range(steps - 1):
        v = v + _RELAXATION * (_Frame.apply(change, batch.frame, False) - v + held)
        gradient = slopes + torch.stack([change.roll(-1, a) - change for a in axes])
        tv_v = tv_v + _RELAXATION * (gradient - tv_v + tv_held)
        held, tv_held = torch.clamp(v, -bound, bound), shrunk_part(tv_v)
        pull = zip(axes, tv_v - 2 * tv_held - slopes, strict=True)
        total = rhs + beta * _Frame.apply(v - 2 * held, batch.frame, True)
        change = filtered(total + tv_beta * sum(p.roll(1, a) - p for a, p in pull), inverse)
    return centre + change


def _power(kernel: np.ndarray | None, size: tuple[int, ...]) -> np.ndarray:
    """Return the squared transfer function of a PSF that has an axis for its one channel."""
    kernel = np.ones([1] * len(size)) if kernel is None else kernel[0]
    return np.abs(np.fft.rfftn(kernel, size, range(len(size)))) ** 2
