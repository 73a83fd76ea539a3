"""`merge` beside the base frame restored alone: PSNR in dB.

python -m apps.benchmarks.bursts DATA [harm] [real] [speed] [--seeds FIRST END]
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy import signal
from skimage import data as samples

import padbc_imaging as pi
from apps.simulation import Library, bursts

from .camera import kohler_score
from .common import Row, load, psnr, registered, show

_COUNTS = 2, 4, 8, 16


class Gains(NamedTuple):
    """The gains over the base frame restored alone, in all and where something moves.

    The last is that over the plain aligned mean. What a kind of burst does not have is NaN.
    """

    whole: float
    watched: float
    over_mean: float


def gains(kind: str, burst: bursts.Burst) -> Gains:
    """Merge a burst into its first frame, and score that."""
    first, keywords = burst.frames[0], burst.keywords
    axis = -1 if first.ndim == 3 else None
    white = 1 if first.dtype.kind == "f" else np.iinfo(first.dtype).max
    ours = pi.merge(burst.frames, base=0, channel_axis=axis, **keywords).image / white
    masters = {name: keywords[name] for name in ("dark", "flat") if name in keywords}
    restore = pi.deblur if kind == "shaken" else pi.denoise
    alone = restore(first, channel_axis=axis, **masters).image / white
    if alone.shape != ours.shape:
        alone = np.array(Image.fromarray(alone).resize(ours.shape[::-1], Image.Resampling.LANCZOS))
    score, truth, at = registered if kind == "shaken" else psnr, burst.truth, burst.watched
    return Gains(
        score(ours, truth) - score(alone, truth),
        np.nan if at is None else psnr(ours[at], truth[at]) - psnr(alone[at], truth[at]),
        np.nan if burst.plain is None else psnr(ours, truth) - psnr(burst.plain, truth),
    )


def _seeded(kind: str, seed: int) -> Gains:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return gains(kind, bursts.burst(Library.held_out(), kind, seed, _COUNTS[seed % 4]))


def harm(seeds: range) -> Iterator[Row]:
    """Give the mean gains with 2, 4, 8 and 16 frames, the least gains, and the harmed seeds."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        each = {kind: pool.map(partial(_seeded, kind), seeds) for kind in bursts.BURSTS}
        for kind, results in each.items():
            found, counts = np.array(list(results)), np.array(seeds) % 4
            means = ", ".join(f"{found[counts == k, 0].mean():+.1f}" for k in range(4))
            least = zip(Gains._fields, np.fmin.reduce(found), strict=True)
            harmed = np.array(seeds)[(found < [-0.3, -0.3, 0]).any(axis=1)].tolist()
            worst = ", ".join(f"{name} {gain:+.1f}" for name, gain in least if np.isfinite(gain))
            yield kind, f"{means}; worst: {worst}; harmed: {harmed or 'none'}"


def real(data: Path) -> Iterator[Row]:
    """Real shakes of one scene, as bursts."""
    frames = load(data, "motion_blur/captured*")
    sharp = load(data, "motion_blur/sharp.png")[0]
    yield "motion_blur", f"{registered(pi.merge(frames).image, sharp):.2f}"
    names = [f"kohler/blurred{k}.png" for k in (1, 4, 5, 6, 11, 12)]
    frames = [load(data, name)[0][..., :3].mean(axis=-1) for name in names]
    yield "kohler", f"{kohler_score(data, pi.merge(frames).image[..., None]):.2f}"


def speed(data: Path) -> Iterator[Row]:
    """JPEGs of 12 megapixels through the command: its time over one frame's, and its memory."""
    random = np.random.default_rng(0)
    scene = np.tile(samples.stereo_motorcycle()[0], (4, 3, 1))
    scene = np.array(Image.fromarray(scene).resize((4040, 3040)), np.float32)
    for kind, alone in (("sharp", "denoise"), ("shaken", "deblur")):
        with tempfile.TemporaryDirectory() as folder:
            files = [Path(folder, f"{k}.jpg") for k in range(8)]
            for k, (top, left) in enumerate(random.integers(0, 40, (8, 2))):
                view = scene[top : top + 3000, left : left + 4000]
                if kind == "shaken":
                    psf = np.float32(pi.psf.parse(f"shake:{15 + 2 * k},{k}"))
                    view = signal.oaconvolve(view, psf[..., None], "same", axes=(0, 1))
                view = view + (3 if kind == "shaken" else 8) * random.standard_normal(
                    view.shape, "f4"
                )
                Image.fromarray(np.uint8(view.clip(0, 255))).save(files[k], quality=92)
            (ours, peak), (one, _) = _run("merge", *files), _run(alone, files[0])
            yield (
                f"8 {kind} frames",
                f"{ours:.0f} s, {ours / one:.1f} times {alone}; {peak:.2f} GiB",
            )
            if kind == "sharp":
                many = [f"{folder}/more{k}.jpg" for k in range(24)]
                for k, name in enumerate(many):  # exact copies would be left out
                    Image.open(files[k % 8]).save(name, quality=93 + k // 8)
                yield "24 sharp frames", "{:.0f} s; {:.2f} GiB".format(*_run("merge", *many))


def _run(*arguments: object) -> tuple[float, float]:
    """Run the command, and return its seconds and its peak memory in GiB, as Linux counts it."""
    code = (
        "import atexit, runpy; atexit.register(lambda: print(open('/proc/self/status').read()));"
        "runpy.run_module('padbc_imaging', run_name='__main__')"
    )
    began, command = time.perf_counter(), [sys.executable, "-c", code, *map(str, arguments)]
    status = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return time.perf_counter() - began, int(status.split("VmHWM:")[1].split()[0]) / 2**20


def main() -> None:
    """Print the chosen tables, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help="harm, real, speed")
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 24), help="for each kind")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    tables = {"harm": harm(range(*arguments.seeds))}
    tables |= {table.__name__: table(arguments.data) for table in (real, speed)}
    for name in arguments.tables or tables:
        show(name, tables[name])


if __name__ == "__main__":
    main()
