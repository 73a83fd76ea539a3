"""`SharedBlur` for planes, on the fused FFTs of `kernels.fourier`."""

from functools import cache, partial, reduce
from typing import Any

import numpy as np

from ..kernels import fourier, threads
from ..kernels.lanes import SIDE, aligned, aligned_zeros
from ..operators import Blur
from ..operators.gram import Solve
from .fourier import SharedBlur

_SMALLEST = 128  # pixels a side; a smaller plane would not repay the time to compile


class PlanarBlur(SharedBlur):
    """A `SharedBlur` on float32 planes whose sides have no prime factor above 5."""

    def __init__(self, blur: Blur, dtype: np.dtype) -> None:
        super().__init__(blur, dtype)
        rows, columns = self._shape[1:]
        self._plans = _plan(rows), _plan(columns)
        # The vertical and the horizontal frequency at each place of a tile.
        self._down = np.arange(SIDE * (rows // 2 // SIDE + 1)).reshape(-1, 1, SIDE)
        self._across = np.argsort(self._plans[1].places)[:, None]
        sign = np.where(self._across > columns // 2, -1, 1)  # the transfer holds only one half
        tiled = self._transfer[:, sign * self._down, sign * self._across % columns]
        self._tiled_transfer = aligned(np.stack([tiled.real, tiled.imag * sign], axis=2))
        self._tiles = aligned_zeros((len(self._down), 4, columns, SIDE), dtype)

    @staticmethod
    def suits(blur: Blur, dtype: np.dtype) -> bool:
        """Tell whether the kernels take this blur."""
        sides = blur.input_shape[1:]
        fits = len(sides) == 2 and dtype == np.float32 and min(sides) >= _SMALLEST
        return fits and all(np.prod(_radices(n)) == n for n in sides)

    def solver(self, penalty: float, others: list[np.ndarray | float]) -> Solve:
        (channels, rows, columns), transfer = self._shape, self._tiled_transfer
        gram = np.float32(penalty) * np.sum(transfer * transfer, axis=2)
        for values in others:
            plane = np.reshape(values, (1, 1, *np.shape(values))[-2:]).astype(np.float32)
            down, across = (
                i if n > 1 else 0
                for i, n in zip((self._down, self._across), plane.shape, strict=True)
            )
            gram += plane[down, across]
        inverse = np.float32(0.5 / (rows * columns)) / gram

        def on_columns(kernel: Any, a: np.ndarray, b: np.ndarray) -> None:
            def strips(left: int) -> None:
                lines = aligned_zeros((fourier.STRIPS, 2, rows, SIDE), np.float32)
                left = min(left, columns - fourier.STRIPS * SIDE)  # the last ones overlap
                kernel(left, a, b, self._plans[0], lines, self._tiles)

            threads.parallel_map(strips, range(0, columns, fourier.STRIPS * SIDE))

        def on_rows(c: int, start: int, stop: int) -> None:
            own = c % len(transfer)
            fourier.solve_tiles(
                start, stop, self._tiles, self._plans[1], transfer[own], inverse[own]
            )

        def solve(rhs: np.ndarray) -> np.ndarray:
            dual = reduce(np.add, self.duals.values()) if self.duals else np.zeros_like(rhs)
            rhs, dual = (np.require(a, np.float32, ["C", "W"]) for a in (rhs, dual))
            u = np.empty_like(rhs)
            self.blurred = self.blurred if self.blurred.size else np.empty_like(rhs)
            for c in range(channels):
                on_columns(fourier.to_tiles, rhs[c], dual[c])
                threads.parallel_range(partial(on_rows, c), len(self._tiles), 2 * columns * SIDE)
                on_columns(fourier.from_tiles, u[c], self.blurred[c])
            return u

        return solve


def _radices(n: int) -> list[int]:
    factors: list[int] = []
    for radix in (4, 5, 3, 2):
        while n % radix == 0:
            factors, n = [*factors, radix], n // radix
    return factors


@cache
def _plan(n: int) -> fourier.Plan:
    radices, angles = _radices(n), -2 * np.pi * np.arange(n) / n
    twiddles = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)
    # A frequency's place has its digits in the opposite order.
    return fourier.Plan(np.array(radices), twiddles, np.arange(n).reshape(radices).T.flatten())
