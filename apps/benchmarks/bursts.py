"""`merge` beside the base frame restored alone: PSNR in dB.

python -m apps.benchmarks.bursts DATA [harm] [real] [speed]
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import signal
from skimage import data as samples

import padbc_imaging as pi
from apps.simulation import bursts

from .camera import kohler_score
from .common import Row, load, psnr, registered, show


def gains(kind: str, burst: bursts.Burst) -> list[float]:
    """Return the gain over the first frame restored alone, and that on anything watched."""
    first = burst.frames[0]
    axis, white = -1 if first.ndim == 3 else None, 255 if first.dtype == np.uint8 else 1
    ours = pi.merge(burst.frames, base=0, scale=1 + (kind == "aliased"), channel_axis=axis).image
    alone = (pi.deblur if kind == "shaken" else pi.denoise)(first, channel_axis=axis).image
    if kind == "aliased":
        alone = np.array(Image.fromarray(alone).resize(ours.shape[::-1], Image.Resampling.LANCZOS))
    if kind == "shaken":
        return [registered(ours, burst.truth) - registered(alone, burst.truth)]
    parts = [..., *[burst.watched] * (burst.watched is not None)]
    return [
        psnr(ours[at] / white, burst.truth[at]) - psnr(alone[at] / white, burst.truth[at])
        for at in parts
    ]


def harm(
    data: Path | None = None, kinds=tuple(bursts.BURSTS), counts=(2, 4, 8, 16)
) -> Iterator[Row]:
    """Give the mean and least gain by number of frames. The least counts moving things too."""
    scenes = (
        samples.astronaut()[:288, 100:388],
        samples.coffee()[40:328, 150:438],
        samples.chelsea()[:288, 80:368],
    )
    for kind in kinds:
        cells = []
        for count in counts:
            made = [
                bursts.BURSTS[kind](np.random.default_rng(k), s / 255, count)
                for k, s in enumerate(scenes)
            ]
            found = np.array([gains(kind, burst) for burst in made])
            cells.append(f"{count}: {found[:, 0].mean():+.1f} ({found.min():+.1f})")
        yield kind, "; ".join(cells)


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
                many = [shutil.copy(files[k % 8], f"{folder}/copy{k}.jpg") for k in range(40)]
                yield "40 sharp frames", "{:.0f} s; {:.2f} GiB".format(*_run("merge", *many))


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
    tables = {table.__name__: table for table in (harm, real, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.tables or tables:
        show(name, tables[name](arguments.data))


if __name__ == "__main__":
    main()
