"""TV deblurring beside SPORCO and PyProximal: the same periodic problem to the same objective."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pylops
import pyproximal
from pyproximal.optimization.primaldual import PrimalDual
from sporco.admm.tvl2 import TVL2Deconv

import padbc_imaging as pi
from apps.simulation.steps import noisy

from .common import Row, fewest, photograph, race

_WEIGHT = 1e-3
_EXCESS = 1e-3  # of the least objective

_PSF = pi.psf.motion(15, 30).astype(np.float32)
_BLUR = pi.operators.Blur(_PSF, (512, 512), boundary="periodic")
_GRADIENT = pi.operators.Gradient((512, 512), periodic=True)
_SEEN = noisy(_BLUR.apply(photograph()), 0.01)


def _objective(u: np.ndarray) -> float:
    u = u.astype(np.float64)
    variation = np.linalg.norm(_GRADIENT.apply(u), axis=0).sum()
    return 0.5 * np.sum((_BLUR.apply(u) - _SEEN) ** 2) + _WEIGHT * variation


def _ours(count: int) -> np.ndarray:
    options = {"model": "tv", "boundary": "periodic", "weight": _WEIGHT}
    return pi.deblur(_SEEN, _PSF, tol=0, max_iter=count, **options).image


def _sporco(rho: float | None, count: int) -> np.ndarray:
    """SPORCO's ADMM in float32; with `rho` None, at its own automatic penalty."""
    settings = {"MaxMainIter": count, "RelStopTol": 0.0, "gEvalY": False, "FastSolve": True}
    if rho is not None:
        settings |= {"rho": rho, "AutoRho": {"Enabled": False}}
    # It takes backward differences, which are forward ones on the image turned upside down.
    psf, seen = (np.ascontiguousarray(a[::-1, ::-1]) for a in (_PSF, _SEEN))
    u = TVL2Deconv(psf, seen, _WEIGHT, TVL2Deconv.Options(settings)).solve()
    return np.roll(u, [side // 2 for side in _PSF.shape], (0, 1))[::-1, ::-1]  # its PSFs start at 0


def _linear(operator: pi.operators.Operator) -> pylops.LinearOperator:
    return pylops.FunctionOperator(
        lambda x: operator.apply(x.reshape(operator.input_shape)).ravel(),
        lambda y: operator.adjoint(y.reshape(operator.output_shape)).ravel(),
        int(np.prod(operator.output_shape)),
        _SEEN.size,
        dtype="float32",
    )


def _pyproximal(tau: float, count: int) -> np.ndarray:
    """Chambolle and Pock's method, with the data term's prox done exactly by FFT."""
    misfit = pi.functions.LeastSquares(_BLUR, _SEEN)
    solve = pi.operators.gram_solver([_BLUR], [1.0], 1 / tau)
    pull = _BLUR.adjoint(_SEEN)

    class Data(pyproximal.ProxOperator):
        def __call__(self, x: np.ndarray) -> float:
            return misfit(x.reshape(_SEEN.shape))

        def prox(self, x: np.ndarray, step: float) -> np.ndarray:
            return solve(pull + x.reshape(_SEEN.shape) / np.float32(tau)).ravel()

    norm = pyproximal.L21(ndim=2, sigma=_WEIGHT)
    u = PrimalDual(
        Data(), norm, _linear(_GRADIENT), _SEEN.ravel(), tau, 0.99 / (8 * tau), niter=count
    )
    return u.reshape(_SEEN.shape)


def measure() -> Iterator[Row]:
    """Each peer runs at the best of several step sizes; ours chooses its own."""
    goal = (1 + _EXCESS) * _objective(_ours(1000))

    def shortest(method: Callable[[int], np.ndarray]) -> partial:
        return partial(method, fewest(lambda n: _objective(method(n)) < goal, 16))

    peers = {
        "SPORCO's `TVL2Deconv`, its own penalty": [partial(_sporco, None)],
        "SPORCO's `TVL2Deconv`, best penalty": [partial(_sporco, r) for r in (0.01, 0.02, 0.04)],
        "PyProximal's `PrimalDual`, best step": [partial(_pyproximal, t) for t in (4, 8, 16)],
    }
    calls = [min(map(shortest, methods), key=lambda c: c.args[-1]) for methods in peers.values()]
    ours = shortest(_ours)
    seconds, *others = race(ours, *calls)
    yield "TV deblurring, 512×512", f"{1e3 * seconds:.0f} ms ({ours.args[-1]} steps)"
    for name, call, peer in zip(peers, calls, others, strict=True):
        yield name, f"**{peer / seconds:.1f}×** that: {1e3 * peer:.0f} ms ({call.args[-1]} steps)"
