"""What a solver hands to the driver."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(slots=True, eq=False)
class Step:
    """One iteration, after the trial point w̃ is found and before w is corrected.

    The sequences may compute their items on demand, and are valid until the solver advances.

    Attributes
    ----------
    x : sequence of ndarray
        The trial blocks.
    multiplier : sequence of ndarray
        The trial multiplier of each row group.
    distance : float
        sqrt(eᵀDe) for e = w − w̃, without an eliminated first block. It is 0 only at a solution.
    penalty : tuple of float
        The β of each row group.
    residual : callable, optional
        Computes the solver's own relative measure of how far w̃ is from a solution.
    relaxation : float
        The factor by which over-relaxation has lengthened `distance`.
    """

    x: Sequence[np.ndarray]
    multiplier: Sequence[np.ndarray]
    distance: float
    penalty: tuple[float, ...]
    residual: Callable[[], float] | None = None
    relaxation: float = 1.0
