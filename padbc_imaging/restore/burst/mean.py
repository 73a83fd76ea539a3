"""The weighted mean of a burst's registered frames.

Frame t is modelled as gainₜ · transferₜ · warpₜ · u, plus noise and outliers. It counts by its
variance, and only where it matches a reference. That is the base frame or, if what moves is to be
removed, the median of some frames.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from ...effects.noise.effect import KnownNoise
from ...kernels import threads
from ...multiframe import bands, weights
from ...multiframe.accumulation import Accumulator, described, in_all_blocks, is_typical, median
from ...networks import Network
from ...operators.colour import OPPONENT, mix
from ..averaged import noise_of_mean
from .frames import Burst
from .glance import burnt_out
from .registration import Registrar, Warp
from .tiles import Tile, tiles_of
from .variances import Variances

#: The weight of the reference, which stands in where no frame matches it.
FALLBACK = 0.05

# Aliasing lowers a weight, yet is what the samples are kept for. So theirs is this many times more.
_LENIENCE = 10
_VOTERS, _SAMPLED = 9, 16  # the most frames in the median, and whose own samples are kept
_EQUAL = 0.9  # a frame whose transfer is over this in every band is as sharp as the base
_USEFUL = 0.01  # a frame with less than this part of an equal share is named as left out
_COARSE = [0, 1, 4, 5]  # the bands that aliasing does not disturb


class Merger:
    """Averages a burst. It `removes` what moves, or else takes that from the base frame."""

    def __init__(self, burst: Burst, removes: bool, keeps_samples: bool) -> None:
        self.burst, self.removes, self.keeps_samples = burst, removes, keeps_samples
        self.tiles, self.variances = tiles_of(burst.frame.shape[1:]), Variances(burst)
        self.matrix = OPPONENT if burst.rgb else None

    def run(self) -> tuple[np.ndarray, KnownNoise]:
        """Return the mean and the noise that is left in it. Each frame's share is recorded."""
        burst, reference = self.burst, self._reference()
        registrar = Registrar(reference, burst.sigma, "local")
        threads.parallel_map(partial(self._start, reference), self.tiles)
        self._each(burst.others, registrar, self._adder, 0.2, 0.7)
        mean = np.empty_like(reference)
        variance = np.empty((1, *bands.grid_of(mean.shape[1:]), 16), np.float32)
        of_others = np.mean(threads.parallel_map(partial(self._finish, mean, variance), self.tiles))
        self._record(float(of_others))
        burst.progress(0.75)
        return mean, noise_of_mean(self.variances.noise, variance, burst.rgb)

    def _record(self, of_others: float) -> None:
        """Record each frame's mean weight. The other frames have this share of the mean in all."""
        burst = self.burst
        shares = {
            k: float(np.mean([tile.weights[k] for tile in self.tiles]))
            for k in self.tiles[0].weights
        }
        if not self.removes:
            shares[burst.base] = sum(shares.values()) * (1 - of_others) / max(of_others, 1e-9)
        for index, share in shares.items():
            burst.records.setdefault(index, {})["share"] = share
            if index != burst.base and share < _USEFUL * max(shares.values()) / len(shares):
                burst.choice.left_out[index] = "hardly any of it matches"

    def _each(
        self,
        indices: list[int],
        registrar: Registrar,
        work: Callable[[int, Warp], Callable[[Tile], object]],
        start: float,
        stop: float,
    ) -> None:
        """Do a frame's `work` in every tile, while the next frame is read and registered.

        The progress is reported between the shares `start` and `stop`.
        """

        def read(index: int) -> Warp:
            return Warp(*self.burst.registered(index, registrar))

        warp = read(indices[0])
        for number, index in enumerate(indices, 1):
            jobs: list[Callable] = [partial(read, k) for k in indices[number : number + 1]]
            jobs += [partial(own, tile) for own in [work(index, warp)] for tile in self.tiles]
            warp = threads.parallel_map(lambda job: job(), jobs)[0]
            del jobs  # and with them the frame
            self.burst.progress(start + (stop - start) * number / len(indices))

    def _reference(self) -> np.ndarray:
        """Return the base frame, with the median in its holes, or all over if it `removes`."""
        burst = self.burst
        # Soft frames would outvote the base's stars.
        others = [k for k in burst.others if not (self.removes and k in burst.choice.soft)]
        if not others or (not self.removes and burst.holes is None):
            return burst.frame
        # Passers-by need frames from all through the burst, and stars need the sharpest.
        step = 1 if burst.choice.is_star_field else -(-len(others) // (_VOTERS - 1))
        voters = (others if step == 1 else sorted(others))[::step][: _VOTERS - 1]
        # Local flow would follow whatever moves in the base.
        smooth = Registrar(burst.frame, burst.sigma, "smooth")
        self._each(voters, smooth, lambda _, warp: lambda t: t.votes.add(warp(t.box)), 0.1, 0.2)
        reference, is_burnt = np.empty_like(burst.frame), burnt_out(burst.given.pixels)

        def vote(tile: Tile) -> None:
            base, own = burst.frame[:, *tile.box], self._base_in(tile)
            middle = median([own, *tile.votes.emptied()], burst.choice.is_star_field)
            if not self.removes:  # a clipped sample was at least that bright
                middle = np.where(is_burnt[tile.box], np.maximum(middle, base), middle)
            is_used = ~np.isnan(middle) & (np.isnan(own) | self.removes)
            tile.write(np.where(is_used, middle, base), reference)

        threads.parallel_map(vote, self.tiles)
        return reference

    def _base_in(self, tile: Tile) -> np.ndarray:
        """Return the base frame in a tile, with NaN in its holes."""
        base, holes = self.burst.frame[:, *tile.box], self.burst.holes
        return base if holes is None else np.where(holes[tile.box], np.nan, base)

    def _start(self, reference: np.ndarray, tile: Tile) -> None:
        """Begin a tile's sum. Against a median, the base frame is weighed like any other."""
        # Where the other frames' mean is only the base itself, it must not count as news.
        own = mix(self.matrix, reference[:, *tile.box])
        tile.sum = Accumulator(own, FALLBACK, 0.5 if self.removes else 1 / FALLBACK)
        base, variance = self._base_in(tile), np.ones((1, 1, 1), np.float32)
        weight = self._weighed(tile, mix(self.matrix, base), variance) if self.removes else None
        if self.keeps_samples:
            at = np.indices(base.shape[1:]) + np.reshape(tile.origin, (2, 1, 1))
            self._keep(tile, base, at, 0 * at, weight)
        if weight is not None:
            tile.weights[self.burst.base] = float(weight.mean())
            tile.passing = bands.on_pixels(weight[..., 0], base.shape[1:]) < 0.5

    def _adder(self, index: int, warp: Warp) -> Callable[[Tile], None]:
        """Return what adds a frame to a tile, once it has been made as sharp as the base."""
        factor, transfer = self.variances.compared(warp, self.tiles)
        is_sampled = self.keeps_samples and index in self.burst.others[: _SAMPLED - 1]

        def add(tile: Tile) -> None:
            frame = mix(self.matrix, warp(tile.box))
            variance = factor * self.variances.by_exposure(warp.registration, tile.sum.means)
            if (kept := transfer * np.sqrt(warp.passed(tile.box))).min() < _EQUAL:
                filled = np.where(np.isnan(frame), tile.sum.reference, frame)
                frame += bands.filtered(filled, 1 / kept - 1)
            weight = self._weighed(tile, frame, variance / transfer**2)
            tile.weights[index] = float(weight.mean())
            if is_sampled and transfer[_COARSE].min() > _EQUAL:
                values, at, offsets = warp.nearest(tile.box)
                values[:, np.isnan(frame[0])] = np.nan
                self._keep(
                    tile,
                    values,
                    at,
                    offsets,
                    np.minimum(_LENIENCE * weight, 1 / variance) * np.square(transfer).mean(),
                )

        return add

    def _weighed(self, tile: Tile, frame: np.ndarray, variance: np.ndarray) -> np.ndarray:
        """Add a frame of this `variance` where it matches the reference. Return its weight."""
        if self.removes:
            noise = variance * self.variances.of_base(tile, tile.sum.means)
            is_seen = bands.cover(np.isnan(frame[0]))[..., None] == 0
            weight = is_typical(tile.sum.energies(frame), noise) * is_seen / variance
            weight = np.broadcast_to(weight, noise.shape[1:])
        else:  # every second block is enough, since `_finish` looks at them all
            noise = self.variances.of_base(tile, tile.sum.means, 2)
            features, most = described(frame, tile.sum.energies(frame, 2), noise, variance, 2)
            weight = most * in_all_blocks(
                self.factors(features, most, frame, variance), most.shape[:2]
            )
        tile.sum.add(frame, weight, variance)
        return weight

    def factors(self, features: np.ndarray, *recorded: np.ndarray) -> np.ndarray:
        """Return the factors on a frame's weight. Training replaces this, and records the rest."""
        return weights.factors(features, Network("burst_first"))

    def _keep(
        self,
        tile: Tile,
        values: np.ndarray,
        at: np.ndarray,
        offsets: np.ndarray,
        weight: np.ndarray | None,
    ) -> None:
        """Keep a frame's own samples, which lie `at` these indices of its sensor."""
        trust = np.isfinite(values[:1]).astype(np.float32)
        if weight is not None:
            trust *= bands.on_pixels(weight[..., _COARSE].mean(axis=-1), values.shape[1:])
        if (cell := self.burst.cell) is not None:
            trust = trust * (cell[*(at % len(cell))] == np.arange(3)[:, None, None])
        tile.samples.add(np.nan_to_num(values), offsets, trust)

    def _finish(self, mean: np.ndarray, variance: np.ndarray, tile: Tile) -> float:
        """Join the other frames' mean with the base, write it out, and return their share of it."""
        total, share = tile.sum, 1.0
        del tile.sum
        if not self.removes:
            # What the other frames get wrong alike shows more clearly in their mean.
            others, total = total, Accumulator(total.reference, 1.0, 1.0)
            noise = self.variances.of_base(tile, total.means)
            features, most = described(
                others.mean, total.energies(others.mean), noise, others.variance
            )
            weight = most * weights.factors(features, Network("burst_last")).clip(max=1)
            total.add(others.mean, weight, others.variance)
            share = float(np.mean(weight / (1 + weight)))
        tile.write(mix(None if self.matrix is None else self.matrix.T, total.mean), mean)
        tile.write(total.variance[None], variance, 1 / bands.STEP)
        return share
