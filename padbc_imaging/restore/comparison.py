"""The outcome of running solvers side by side: each one's run, and their table."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..solvers import StopReason


@dataclass(frozen=True, eq=False, kw_only=True)
class Run:
    """One solver's part in a `Comparison`.

    Attributes
    ----------
    label, image, converged, reason, stop, iterations
        The solver's name and its outcome.
    seconds : float
        The solver's own time: no compilation, no pilot and no measuring.
    errors, times : ndarray
        After each iteration, the RMS distance from the minimiser and the time so far.
    psnr, ssim : float or None
        Against the reference, if there is one.
    """

    label: str
    image: np.ndarray = field(repr=False)
    converged: bool
    reason: str
    stop: StopReason | None = None
    iterations: int
    seconds: float
    errors: np.ndarray = field(repr=False)
    times: np.ndarray = field(repr=False)
    psnr: float | None
    ssim: float | None

    def effort_to(self, error: float) -> tuple[int, float] | None:
        """Return the iterations and seconds that the solver took to reach this error, or None."""
        reached = np.flatnonzero(self.errors <= error)
        return (int(reached[0]) + 1, float(self.times[reached[0]])) if reached.size else None


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """Several solvers on the same problem, from the same start, with the same stop rule.

    ``str(comparison)`` is a table, and `plots.comparison` draws it.

    Attributes
    ----------
    runs : tuple of Run
    image, reference, channel_axis
        As they were given. Under an operator, `image` is a rough estimate by least squares. For a
        `Problem` it is None, and each run's `image` is its first block.
    psnr, ssim : float or None
        Of the input against the reference.
    parameters : dict
        The model's settings, as in `Restoration`.
    blocks : tuple of str
        The name of each block's function θ_i, in the order of the sweep.
    adm_has_proof : bool
        Whether the blocks act as two, so that plain ADM is proved to converge.
    """

    runs: tuple[Run, ...]
    image: Any = field(repr=False)
    reference: np.ndarray | None = field(repr=False)
    channel_axis: int | None
    psnr: float | None
    ssim: float | None
    parameters: dict[str, Any]
    blocks: tuple[str, ...] = ()
    adm_has_proof: bool = True

    @property
    def description(self) -> str:
        """Two lines that name the model, its weight and its blocks, and what is proved of it."""
        names = [name for name in ("model", "frame", "weight") if name in self.parameters]
        model = ", ".join(f"{name} {_short(self.parameters[name])}" for name in names)
        proof = (
            "They act as two blocks, so both PADBC and plain ADM are proved to converge."
            if self.adm_has_proof
            else "Three or more are coupled, so PADBC is proved to converge, and plain ADM is not."
        )
        return f"{model}; {len(self.blocks)} blocks: {', '.join(self.blocks)}\n{proof}"

    @property
    def common_error(self) -> float:
        """The least error that every converged run reached.

        One stop rule ends the runs at different errors, so they are compared at this one.
        """
        finished = [run for run in self.runs if run.converged] or self.runs
        return float(max(np.fmin.reduce(run.errors) for run in finished))

    def to_dict(self) -> dict[str, Any]:
        """Return all of the comparison but its images, as plain numbers, strings and lists."""
        runs = [
            {
                k: v.tolist() if isinstance(v, np.ndarray) else v
                for k, v in vars(run).items()
                if k != "image"
            }
            for run in self.runs
        ]
        scores = {"psnr": self.psnr, "ssim": self.ssim, "common_error": self.common_error}
        blocks = {"blocks": list(self.blocks), "adm_has_proof": self.adm_has_proof}
        return {"parameters": self.parameters, **scores, **blocks, "runs": runs}

    def __str__(self) -> str:
        cells = [_cells(run, self.common_error) for run in self.runs]
        rows = [list(cells[0]), *(list(row.values()) for row in cells)]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        return "\n".join(
            "  ".join([label.ljust(first), *map(str.rjust, rest, widths)]) for label, *rest in rows
        )


def _short(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)


def _cells(run: Run, goal: float) -> dict[str, str]:
    """Format a run's row of the table, by heading."""
    effort = run.effort_to(goal)
    cells = {
        "solver": run.label,
        "iterations": f"{run.iterations}" + ("" if run.converged else " (not converged)"),
        "seconds": f"{run.seconds:.3f}",
        "error": f"{run.errors[-1]:.3g}",
        f"seconds to {goal:.3g}": f"{effort[1]:.3f}" if effort else "-",
        f"iterations to {goal:.3g}": f"{effort[0]}" if effort else "-",
    }
    if run.psnr is not None:
        cells |= {"PSNR": f"{run.psnr:.2f}", "SSIM": "-" if run.ssim is None else f"{run.ssim:.4f}"}
    return cells
