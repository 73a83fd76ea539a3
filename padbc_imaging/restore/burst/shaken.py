"""Frames that were shaken differently: each one's PSF, and one image with one PSF from them all.

Under PSFs K_i and white noise, the frames say exactly as much as the one image
Σ conj(K_i) F_i / P under the PSF P = √Σ|K_i|² does (Zackay and Ofek, 2017). That pair is deblurred
as any image is.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import fft, ndimage

from ...effects.blur import support
from ...effects.blur.finding import CONVINCING, PsfSearch, Verdict, find_psf
from ...effects.blur.kernel_step import fit_kernel
from ...functions import L21, LeastSquares
from ...kernels import threads
from ...notices import collected, warn
from ...observation import Sample
from ...observation.levels import local_mean
from ...operators import Blur, Gradient
from ...solvers.driver import run
from ...solvers.splitting import SplitProblem, Term
from ..result import Restoration
from .frames import Burst
from .registration import Box, Registrar, Registration, Warp
from .sharpness import Detail, compared

# The PSFs are found in a window of this side, in so many rounds between the image and the PSFs.
_WINDOW, _ROUNDS = 640, 10
# The base is sharp if it predicts another frame with this share of the deblurred window's error.
_PREDICTS = 0.5
# A frame whose gain has a larger logarithm was exposed differently from the base.
_STOP = 0.25
# A PSF's entries under this share of its peak are noise.
_FAINT = 0.01
# The sharp window is found from at most so many frames of each half of the burst.
_MOST = 6
# The frames must raise the base's signal power by this factor, or it is restored alone.
_HELP = 1.05
# A frame whose window fits this many times worse than is usual is left out.
_MISFIT = 3.0
# A part of a frame that fits this many times worse than is expected has moved.
_GHOST = 6.0
# Pixels above this share of the top value are burnt out.
_BURNT = 0.98
# The PSF that the blind search gives for the sharpest frame counts as much as so many other frames.
_ANCHOR = 6.0
# The two penalties of `fit_kernel`. The ridge is given as a share of the edges' energy.
_RIDGE, _SPARSE = 0.02, 0.01
# The noise is taken to be at least this share of the contrast, for the PSFs' own errors.
_LEAST_NOISE = 0.01


def merged(burst: Burst) -> Restoration | None:
    """Find each frame's PSF, reduce the frames to one image, and deblur that.

    Return None unless the base frame is found to be blurred, and the other frames bear that out.
    """
    box, registrar = _window(burst.frame), Registrar(burst.frame, burst.sigma, "rigid")
    found = _search(burst, burst.choice.sharpest, box)
    own = found if burst.base == burst.choice.sharpest else _search(burst, burst.base, box)
    is_sure = own.verdict is Verdict.BLURRED and own.confidence > CONVINCING
    if own.verdict is Verdict.UNSURE and own.confidence > 0.5:
        # The base is more likely blurred than not, so another frame's PSF may serve as the anchor.
        own = found = _search(burst, burst.others[0], box)
        burst.choice.sharpest = burst.others[0]
    if own.verdict is not Verdict.BLURRED:
        return None
    if found.verdict is Verdict.UNSURE or np.sum(own.psf**2) > np.sum(found.psf**2):
        # The narrower PSF is the anchor, since a wider one is found less exactly.
        found, burst.choice.sharpest = own, burst.base
    windows, registrations = {burst.base: burst.light(burst.frame[:, *box]).mean(axis=0)}, {}
    for number, index in enumerate(burst.others, 1):
        frame, registrations[index] = burst.registered(index, registrar)
        windows[index] = _light(burst, Warp(frame, registrations[index]), box).mean(axis=0)
        burst.progress(0.1 + 0.2 * number / len(burst.others))
        del frame
    # The frames may have differed only in what they show, or in their exposures.
    alike = [
        burst.base,
        *(k for k, one in registrations.items() if abs(np.log(one.gain.mean())) < _STOP),
    ]
    if not (is_sure or compared([Detail.of(windows[k]) for k in alike])[1]):
        return None
    if (fitted := _psfs(burst, windows, found.psf, is_sure)) is None:
        return None
    psfs, misfits = fitted
    for index in burst.others:
        if misfits[index] > _MISFIT * np.median([*misfits.values()]):
            burst.choice.left_out[index] = "no one PSF explains it"
            del psfs[index]
    burst.progress(0.5)

    side = len(psfs[burst.base])
    power = {k: np.abs(fft.rfft2(psf, (4 * side, 4 * side))) ** 2 for k, psf in psfs.items()}
    total = np.sum([*power.values()], axis=0)
    for index in psfs:
        burst.records.setdefault(index, {})["share"] = float(np.mean(power[index] / total))
    encoding = "srgb" if burst.is_srgb else "linear"
    if np.median(total / power[burst.base].clip(1e-12)) < _HELP:
        warn("the other frames are too blurred to help, so the base frame was restored alone")
        burst.choice.left_out |= dict.fromkeys(burst.others, "too blurred to help")
        with collected():
            settings: dict[str, Any] = {"task": "deblur", "psf": "auto", "encoding": encoding}
            result = burst.solved(burst.frame, is_result=False, **settings)
        return result if result.iterations else burst.solved(burst.frame)
    joint = fft.fftshift(fft.irfft2(np.sqrt(total)))
    joint = joint[*[slice(2 * side - side // 2, 2 * side + side // 2 + 1)] * 2].clip(0)
    # Its wide, faint halo is left out, which only makes the coarse noise weaker than white.
    joint = support.pruned(joint, _FAINT).astype(np.float32)
    picture = burst.values(_coadded(burst, registrations, psfs, joint))
    # The spectrum that a blurred frame's noise seems to have is partly its scene's.
    noise = burst.known.white(burst.known.sigma).averaged(len(psfs))
    settings = {"psf": joint[None], "encoding": encoding}
    result = burst.solved(picture, noise, task="deblur", **settings)
    return replace(result, psf=psfs[burst.base])


def _window(frame: np.ndarray) -> Box:
    """Choose the window with the most edges, among nine that lie around the frame's middle."""
    starts = [
        np.unique(np.linspace(0, max(n - _WINDOW, 0), 5)[1:-1]).astype(int) for n in frame.shape[1:]
    ]
    boxes = [
        (slice(y, min(y + _WINDOW, frame.shape[1])), slice(x, min(x + _WINDOW, frame.shape[2])))
        for y in starts[0]
        for x in starts[1]
    ]
    return max(boxes, key=lambda box: np.abs(np.gradient(frame[:, *box].mean(0)[::4, ::4])).sum())


def _search(burst: Burst, index: int, box: Box) -> PsfSearch:
    """Search a part of a frame for its PSF, as `deblur` would."""
    part = burst.observed(burst.mended(index)[:, *box])
    encoding = "srgb" if burst.is_srgb else "linear"
    return find_psf(part, Sample(part), encoding, None, lambda share: None)


def _light(burst: Burst, warp: Warp, box: Box) -> np.ndarray:
    """Return a frame's linear intensity at a box of the base, which fills what it does not show."""
    moved = warp(box)
    np.copyto(moved, burst.frame[:, *box], where=np.isnan(moved))
    return burst.light(moved)


def _psfs(
    burst: Burst, windows: dict[int, np.ndarray], found: np.ndarray, is_sure: bool
) -> tuple[dict[int, np.ndarray], dict[int, float]] | None:
    """Alternate between the sharp window and each frame's PSF. Also return each frame's misfit.

    The start is the sharpest frame's window, deblurred by the PSF that was `found` in it. That
    frame's PSF stays near this one, since the alternation cannot tell a blur that all frames share.
    Unless the blur `is_sure`, return None if the base frame as it is explains another frame better.
    """
    first, size = windows[burst.choice.sharpest], windows[burst.base].shape
    side = max(int(np.clip(2 * max(found.shape), min(size) // 8, min(size) // 5)), *found.shape) | 1
    grid = tuple(fft.next_fast_len(n + 2 * side, real=True) for n in size)
    seen = np.zeros(grid, np.float32)
    seen[*(slice(side + side // 2, n + side // 2) for n in size)] = 1
    seen = ndimage.uniform_filter(seen, 5)
    data = {k: _periodic(window, side, grid) for k, window in windows.items()}
    alone = first[None]
    if found.size > 1:
        with collected():
            settings: dict[str, Any] = {"psf": found[None], "encoding": "linear", "model": "tv"}
            alone = burst.solved(alone, is_result=False, task="deblur", **settings).image
    sharp = _periodic(alone[0], side, grid)
    point = np.pad(np.ones((1, 1)), side // 2)
    psfs, misfits = dict.fromkeys(windows, point), dict.fromkeys(windows, 1.0)
    psfs[burst.choice.sharpest] = anchor = np.pad(
        found, [((side - n) // 2,) * 2 for n in found.shape]
    )
    trust = min(_ANCHOR / (len(windows) - 1), 1)
    relative = burst.known.noise.scales[0] / len(burst.frame) ** 0.5 / float(burst.frame.std())
    noise = max(relative, _LEAST_NOISE) * float(first.std())

    # Where even the sharpest frame is much blurred, nothing shows a PSF's fine structure.
    smoothing = max(support.widths(found)[0] - 2, 0) / 2

    def fitted(k: int, psf: np.ndarray, latent: np.ndarray, steps: int) -> tuple[np.ndarray, Any]:
        """Improve a frame's PSF for this `latent` window. Also return the last step's residual."""
        modes, edges = fft.rfft2(latent), seen * _gradient(latent)
        for _ in range(steps):
            residual = seen * _gradient(data[k] - fft.irfft2(_transfer(psf, grid) * modes, grid))
            psf = fit_kernel(edges, residual, psf, _RIDGE * float(np.sum(edges**2)), _SPARSE)
        return psf, residual

    def refit(k: int, latent: np.ndarray) -> None:
        psf, residual = fitted(k, psfs[k], latent, 3 if psfs[k] is point else 1)
        psf = ndimage.gaussian_filter(psf, smoothing)
        held = trust * (k == burst.choice.sharpest)
        psfs[k] = held * anchor + (1 - held) * support.pruned(psf, _FAINT)
        misfits[k] = float(np.mean(residual**2))

    # Each half of the frames is fitted to the image that the other half and the sharpest frame
    # give. A PSF that met its own frame's noise in that image would break up into specks.
    order = list(dict.fromkeys([burst.choice.sharpest, *windows]))
    halves, unit = (order[::2], order[1::2]), noise**2 / float(np.abs(_gradient(first)).mean())
    for number in range(1, _ROUNDS + 1):
        for half in halves[::-1]:
            used = half[:_MOST]
            threads.parallel_map(partial(refit, latent=sharp), used if number < _ROUNDS else half)
            used = list({*used, burst.choice.sharpest})
            pairs = [(fft.rfft2(data[k]), _transfer(psfs[k], grid)) for k in used]
            sharp = _by_tv(pairs, sharp, 3 * len(used) * unit)
        burst.progress(0.3 + 0.2 * number / _ROUNDS)

    def misfit(psf: np.ndarray, latent: np.ndarray) -> float:
        return float(np.sum(local_mean(fitted(other, psf, latent, 5)[1], 5) ** 2))

    other = burst.others[0]
    if not is_sure and misfit(point, data[burst.base]) < _PREDICTS * misfit(psfs[other], sharp):
        return None
    # The image is to lie as the base frame does, so that frame's PSF is centred.
    centre = np.rint(ndimage.center_of_mass(psfs[burst.base])).astype(int) - side // 2
    margin = int(np.abs(centre).max())
    return {k: np.roll(np.pad(p, margin), -centre, (0, 1)) for k, p in psfs.items()}, misfits


def _by_tv(
    frames: list[tuple[np.ndarray, np.ndarray]], sharp: np.ndarray, weight: float
) -> np.ndarray:
    """Take some steps of PADBC on Σ ½‖K_i u − f_i‖² + weight · TV(u), from `sharp` on.

    Each frame is given as the Fourier transforms of f_i and K_i.
    """
    grid, power = sharp.shape, sum(np.abs(k) ** 2 for _, k in frames)
    back = sum(k.conj() * modes for modes, k in frames)
    root = np.sqrt(power + 1e-6)
    blur = Blur(fft.fftshift(fft.irfft2(root, grid)), grid, boundary="periodic")
    data = fft.irfft2(back / root, grid)
    gradient = Gradient(grid, periodic=True)
    beta = weight / float(np.abs(gradient @ sharp).mean())
    term = Term(L21(weight, 0), {"u": gradient}, beta)
    problem = SplitProblem(LeastSquares(blur, data), [term], sharp, initialise_splits=True)
    return run(problem, tol=0, max_iter=6).x[0]


def _coadded(
    burst: Burst,
    registrations: dict[int, Registration],
    psfs: dict[int, np.ndarray],
    joint: np.ndarray,
) -> np.ndarray:
    """Return the one image, in light, that the frames amount to under the `joint` PSF.

    Where a frame is far from what the base frame predicts, the prediction takes its place.
    """
    base, side = burst.light(burst.frame), len(joint)
    size = base.shape[1:]
    grid = tuple(fft.next_fast_len(n + 2 * side, real=True) for n in size)
    view = np.s_[side : side + size[0], side : side + size[1]]
    whole = slice(0, size[0]), slice(0, size[1])

    def modes_of(plane: np.ndarray) -> np.ndarray:
        return fft.rfft2(_periodic(plane, side, grid), workers=threads.count())

    def plane_of(modes: np.ndarray) -> np.ndarray:
        return fft.irfft2(modes, grid, workers=threads.count())[view]

    own = _transfer(psfs[burst.base], grid)
    power = np.abs(own) ** 2
    inverse = own.conj() / (power + np.float32(0.003))
    total = [own.conj() * modes_of(channel) for channel in base]
    grey = modes_of(base.mean(axis=0))
    contrast = local_mean(np.sum(_gradient(plane_of(own * grey)) ** 2, axis=0), 15)
    # Blur is not linear beside a burnt-out lamp, so there the base frame stands alone.
    burnt = (burst.frame >= _BURNT * burst.frame.max()).any(axis=0) & (
        burst.known.noise.clipped > 1e-4
    )
    burnt = ndimage.uniform_filter(ndimage.maximum_filter(burnt, side // 2).astype("f4"), 9)
    for number, index in enumerate(burst.others):
        burst.progress(0.5 + 0.25 * number / len(burst.others))
        light = _light(burst, Warp(burst.mended(index), registrations[index]), whole)
        transfer = _transfer(psfs[index], grid)
        # Each of two frames under the other's blur is the same image.
        misfit = local_mean(plane_of(own * modes_of(light.mean(axis=0)) - transfer * grey) ** 2, 15)
        expected = _GHOST * np.median(misfit[::4, ::4]) + 4 * contrast + 1e-20
        replaced = 1 - (1 - burnt) / (1 + np.minimum(misfit / expected, 30) ** 4)
        for channel, plane, modes in zip(base, light, total, strict=True):
            if replaced.max() > 0.1:
                plane += replaced * (plane_of(transfer * inverse * modes_of(channel)) - plane)
            modes += transfer.conj() * modes_of(plane)
        power += np.abs(transfer) ** 2
        del light, plane, transfer, misfit, expected, replaced  # before the next frame is read
    target = _transfer(joint, grid) / (power + np.float32(1e-5))
    return np.array([plane_of(target * modes) for modes in total])


def _periodic(plane: np.ndarray, margin: int, grid: tuple[int, ...]) -> np.ndarray:
    """Pad a plane to the grid with its border, which fades into the opposite one."""
    for axis, (length, n) in enumerate(zip(grid, plane.shape, strict=True)):
        first, last = plane.take([0], axis), plane.take([-1], axis)
        ramp = np.expand_dims(np.linspace(0, np.pi, length - n, dtype=np.float32), 1 - axis)
        bridge = last + (first - last) * (1 - np.cos(ramp)) / 2
        plane = np.roll(np.concatenate([plane, bridge], axis), margin, axis)
    return plane


def _transfer(psf: np.ndarray, grid: tuple[int, ...]) -> np.ndarray:
    padded = np.zeros(grid, np.float32)
    padded[np.ix_(*(np.arange(n) - n // 2 for n in psf.shape))] = psf
    return fft.rfft2(padded)


def _gradient(plane: np.ndarray) -> np.ndarray:
    return np.array([np.roll(plane, -1, axis) - plane for axis in (0, 1)])
