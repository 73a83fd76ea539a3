"""Speed and memory, as ratios to peers in the same run. Leave the machine otherwise idle.

python -m apps.benchmarks.speed [TABLE ...]
"""

import argparse
import importlib
from collections.abc import Iterator
from functools import partial

import numpy as np
from skimage import restoration

import padbc_imaging as pi
from apps.simulation import photographed
from apps.simulation.steps import noisily_blurred, noisy
from padbc_imaging.kernels import threads

from .common import Row, fewest, machine, optional, photograph, race, rms, show

_ACCURACY = 1e-3
_WEIGHT = 0.08
_TRAFFIC = 13 * 4  # bytes that an iteration of TV reads and writes for each pixel


def _steps(image: np.ndarray, model: str, count: int) -> np.ndarray:
    return pi.denoise(image, model=model, weight=_WEIGHT, tol=0, max_iter=count).image


def _chambolle(image: np.ndarray, count: int) -> np.ndarray:
    return restoration.denoise_tv_chambolle(image, weight=_WEIGHT, eps=0, max_num_iter=count)


def _bandwidth() -> float:
    """Bytes a second that all cores move to and from main memory."""
    pairs = [np.ones((2, 1 << 25), np.float32) for _ in range(threads.count())]
    (seconds,) = race(lambda: threads.parallel_map(lambda p: np.add(*p, out=p[0]), pairs))
    return 1.5 * sum(pair.nbytes for pair in pairs) / seconds


def tv() -> Iterator[Row]:
    """Each method takes the fewest steps that come within 1e-3 RMS; the whole call is timed."""
    image = noisy(photograph(), 0.1)
    minimiser = _steps(image, "tv", 3000)
    ours = fewest(lambda n: rms(_steps(image, "tv", n), minimiser) < _ACCURACY)
    theirs = fewest(lambda n: rms(_chambolle(image, n), minimiser) < _ACCURACY)
    fast, slow = partial(_steps, image, "tv", ours), partial(_chambolle, image, theirs)
    *times, peer = race(*[fast] * 5, slow)
    seconds = min(times)
    yield (
        "TV, 512×512",
        f"**{peer / seconds:.1f}×** `denoise_tv_chambolle`: {1e3 * seconds:.1f} ms "
        f"({ours} steps) against {1e3 * peer:.0f} ms ({theirs})",
    )
    (default,) = race(lambda: pi.denoise(image, model="tv", weight=_WEIGHT))
    reached = rms(pi.denoise(image, model="tv", weight=_WEIGHT).image, minimiser)
    yield "the same with the default stop rule", f"{1e3 * default:.1f} ms, to {reached:.1e} RMS"

    large = noisy(photograph(3000, 4000), 0.1)
    minimiser = _steps(large, "tv", 300)
    ours = fewest(lambda n: rms(_steps(large, "tv", n), minimiser) < _ACCURACY, ours)
    (seconds,) = race(partial(_steps, large, "tv", ours), rounds=3)
    results = []
    (peer,) = race(lambda: results.append(_chambolle(large, theirs)), rounds=1)
    yield (
        "TV, 12 megapixels",
        f"**{peer / seconds:.1f}×**: {seconds:.2f} s ({ours} steps) against "
        f"{peer:.1f} s ({theirs} steps, to {rms(results[0], minimiser):.2e})",
    )
    moved, limit = _TRAFFIC * large.size * ours / seconds, _bandwidth()
    yield (
        "its memory traffic",
        f"{moved / 1e9:.0f} GB/s, {moved / limit:.0%} of main memory's {limit / 1e9:.0f} GB/s",
    )
    yield from _anisotropic(image)


def _anisotropic(image: np.ndarray) -> Iterator[Row]:
    if not (prox_tv := optional("prox_tv")):
        return
    minimiser, wide = _steps(image, "tv-aniso", 3000), image.astype(np.float64)
    ours = fewest(lambda n: rms(_steps(image, "tv-aniso", n), minimiser) < _ACCURACY)
    calls = []
    for method in ("dr", "pd", "kolmogorov"):
        peer = partial(prox_tv.tv1_2d, wide, _WEIGHT, n_threads=threads.count(), method=method)
        count = fewest(
            lambda n, peer=peer: n > 500 or rms(peer(max_iters=n), minimiser) < _ACCURACY, 2
        )
        calls.append(partial(peer, max_iters=count))
    times = race(*[partial(_steps, image, "tv-aniso", ours)] * 3, *calls)
    seconds, peer = min(times[:3]), min(times[3:])
    yield (
        "anisotropic TV, 512×512",
        f"**{peer / seconds:.1f}×** prox_tv's fastest method: "
        f"{1e3 * seconds:.1f} ms against {1e3 * peer:.0f} ms",
    )


def default() -> Iterator[Row]:
    """The default denoiser, with its noise estimate, beside other denoisers."""
    grey, colour = (noisy(photograph(colour=kind), 0.1) for kind in (False, True))
    ours = partial(pi.denoise, grey)
    means = partial(restoration.denoise_nl_means, grey, 5, 6, h=0.06, sigma=0.1)
    races = {"grey, `denoise_nl_means`": (ours, means, 9)}
    if bm3d := optional("bm3d"):
        races["grey, `bm3d`"] = ours, partial(bm3d.bm3d, grey, 0.1), 2
    if cv2 := optional("cv2"):
        bytes_ = np.uint8(255 * colour.clip(0, 1))
        races["colour, `fastNlMeansDenoisingColored`"] = (
            partial(pi.denoise, colour, channel_axis=-1),
            partial(cv2.fastNlMeansDenoisingColored, bytes_, None, 15, 15),
            9,
        )
    for name, (call, peer, rounds) in races.items():
        *times, theirs = race(call, call, peer, rounds=rounds)
        yield (
            f"default, 512×512 {name}",
            f"**{theirs / min(times):.2f}×** as fast: {1e3 * min(times):.0f} ms "
            f"against {1e3 * theirs:.0f} ms",
        )


def deblurring() -> Iterator[Row]:
    """The default on a colour megapixel, beside 50 Richardson–Lucy steps on each channel."""
    psf = pi.psf.motion(15, 30)
    image, _ = photographed(photograph(1008, 1012, colour=True), psf, 1.2, 88)
    planes = np.moveaxis(image, -1, 0) / np.float32(255)
    ours, theirs = race(
        partial(pi.deblur, image, psf, channel_axis=-1),
        lambda: [restoration.richardson_lucy(plane, psf, 50) for plane in planes],
        rounds=2,
    )
    yield (
        "deblurring a colour megapixel",
        f"**{ours / theirs:.2f}×** the time of `richardson_lucy`: "
        f"{ours:.1f} s against {theirs:.1f} s",
    )


def blind() -> Iterator[Row]:
    """Finding the PSF of a megapixel, or that it has none."""
    for name, psf in (("shaken", pi.psf.shake(21, 0)), ("sharp", np.ones((1, 1)))):
        image, _ = photographed(photograph(1020, 1020, colour=True), psf, 1.2, 88)
        (seconds,) = race(partial(pi.estimate_psf, image, channel_axis=-1), rounds=2)
        yield f"`estimate_psf`, a {name} megapixel", f"{seconds:.1f} s"


def large() -> Iterator[Row]:
    """How the time grows with size, and what tiles change."""
    images = [noisy(photograph(*size), 0.1) for size in ((1264, 1900), (4000, 6000))]
    for model in ("auto", "tv"):
        times = race(*(partial(pi.denoise, image, model=model) for image in images), rounds=2)
        small, big = (
            1e9 * seconds / image.size for seconds, image in zip(times, images, strict=True)
        )
        yield (
            f"time a pixel, 24 against 2.4 megapixels, {model}",
            f"**{big / small:.2f}×**: {big:.0f} ns against {small:.0f} ns",
        )
    clean, psf = photograph(1000, 1000), pi.psf.motion(15, 30)
    tasks = {
        "denoising": partial(pi.denoise, noisy(clean, 0.1)),
        "deblurring": partial(pi.deblur, noisily_blurred(clean, psf, 0.01)[0], psf),
    }
    for name, task in tasks.items():
        for model, budget in (("auto", 1 << 27), ("tv", 1 << 25)):
            whole, tiled = task(model=model), task(model=model, max_memory=budget)
            count = tiled.parameters["tiles"]
            yield (
                f"{count} tiles against one, {name}, {model}",
                f"{rms(whole.image, tiled.image):.1e} RMS",
            )
    shot, _ = photographed(photograph(1008, 1012, colour=True), psf, 1.2, 88)
    whole, tiled = (pi.deblur(shot, psf, channel_axis=-1, max_memory=n) for n in (None, 1 << 29))
    yield (
        f"{tiled.parameters['tiles']} tiles against one, deblurring a clipped colour JPEG",
        f"{rms(whole.image.clip(0, 255), tiled.image.clip(0, 255)) / 255:.1e} RMS",
    )


def main() -> None:
    """Print the chosen tables, or all."""
    tables = {"tv": tv, "default": default, "deblurring": deblurring, "blind": blind}
    tables |= {
        "deconvolution": None,
        "stacks": None,
        "large": large,
        "process": None,
        "cluster": None,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    print(machine())
    for name in parser.parse_args().tables or tables:
        measure = tables[name] or importlib.import_module(f".{name}", __package__).measure
        show(name, measure())


if __name__ == "__main__":
    main()
