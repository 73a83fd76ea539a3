"""`padbc_imaging.networks.Layers`, with gradients."""

from typing import Any

import torch
from torch import Tensor, nn

from padbc_imaging import networks

#: Where the processor has it, it is three times as fast.
BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


class _Neighbourhood(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, x: Tensor, step: int) -> Tensor:
        context.step = step
        return torch.from_numpy(networks.neighbourhood(x.detach().numpy(), step))

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, None]:
        return _Neighbourhood.apply(gradient, context.step), None  # it is its own adjoint


class Layers(nn.ModuleDict):
    """Linear layers of these numbers of inputs and outputs. The `rough` ones may use bfloat16."""

    xp = torch

    def __init__(self, sizes: dict[str, tuple[int, int]], rough: tuple[str, ...] = ()) -> None:
        super().__init__({name: nn.Linear(*size) for name, size in sizes.items()})
        self.rough = rough if BFLOAT16 else ()

    def linear(self, name: str, x: Tensor, relu: bool = False) -> Tensor:
        """Apply the fully connected layer of this name along the last axis of x."""
        with torch.autocast("cpu", torch.bfloat16, name in self.rough):
            y = self[name](x).float()
        return torch.relu(y) if relu else y

    def neighbourhood(self, x: Tensor, step: int) -> Tensor:
        """Average x over 3×3 entries that are `step` apart, with a gradient."""
        return _Neighbourhood.apply(x, step)
