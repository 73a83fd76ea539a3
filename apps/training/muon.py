"""Muon (Jordan and others, 2024): momentum, with each matrix's update made nearly orthogonal.

PyTorch's own does that in bfloat16, which takes most of the time on a processor that lacks it.
"""

import torch

_MOMENTUM, _DECAY = 0.95, 0.01


class Muon(torch.optim.Optimizer):
    """Updates matrices by steps whose RMS is that of Adam's, so that both can share one rate."""

    def __init__(self, matrices: list[torch.Tensor]) -> None:
        super().__init__([{"params": matrices}], {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        """Take one step with Nesterov's momentum."""
        rate = self.param_groups[0]["lr"]
        for matrix in self.param_groups[0]["params"]:
            if matrix.grad is not None:
                mean = self.state[matrix].setdefault("mean", torch.zeros_like(matrix))
                update = matrix.grad.lerp(mean.lerp_(matrix.grad, 1 - _MOMENTUM), _MOMENTUM)
                matrix *= 1 - rate * _DECAY
                matrix -= rate * 0.2 * max(matrix.shape) ** 0.5 * _orthogonalised(update)


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """Bring all singular values near 1 by five steps of a Newton–Schulz iteration."""
    if len(matrix) > len(matrix.T):
        return _orthogonalised(matrix.T).T
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix
