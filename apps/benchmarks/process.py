"""The command as a whole process: start-up, the first compilation, and peak memory."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import padbc_imaging as pi
from apps.simulation import photographed
from apps.simulation.steps import noisy

from .common import Row, photograph, race

_PADBC = str(Path(sys.executable).with_name("padbc"))
_SCRIPT = """
from skimage import io, restoration, util
image = restoration.denoise_tv_chambolle(io.imread("small.png"), weight=0.08)
io.imsave("peer.png", util.img_as_ubyte(image))
"""
# A fresh parent, since a child's peak starts from that of the process that made it.
_PEAK = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measure() -> Iterator[Row]:
    """Run the installed command in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str, **environment: str) -> subprocess.CompletedProcess:
            settings = {"cwd": folder, "check": True, "capture_output": True, "text": True}
            return subprocess.run(command, env=os.environ | environment, **settings)

        for name, image in {
            "small.png": photograph(),
            "big.jpg": photograph(4000, 6000, colour=True),
        }.items():
            pixels = np.rint(255 * noisy(image, 0.05).clip(0, 1)).astype(np.uint8)
            pi.io.write(Path(folder, name), pixels)
        denoise = partial(run, _PADBC, "denoise", "--overwrite")

        yield "`padbc --help`", f"{race(partial(run, _PADBC, '--help'))[0]:.2f} s"
        ours, theirs = race(
            partial(denoise, "small.png", "--model", "tv"),
            partial(run, sys.executable, "-c", _SCRIPT),
        )
        yield (
            "`padbc denoise --model tv`, 512×512",
            f"**{ours / theirs:.2f}×** a scikit-image script: {ours:.2f} s against {theirs:.2f} s",
        )
        for model in ("auto", "tv"):
            empty = tempfile.mkdtemp(dir=folder)
            (first,) = race(
                partial(denoise, "small.png", "--model", model, NUMBA_CACHE_DIR=empty), rounds=1
            )
            yield f"the very first run, {model}", f"{first:.1f} s"

        def whole(*arguments: str) -> str:
            peaks, command = [], (sys.executable, "-c", _PEAK, _PADBC, *arguments, "--overwrite")
            (seconds,) = race(lambda: peaks.append(int(run(*command).stdout)), rounds=1)
            peak = peaks[0] / (2**30 if sys.platform == "darwin" else 2**20)
            return f"peak **{peak:.2f} GiB**, {seconds:.0f} s"

        yield "`padbc denoise`, 24-megapixel colour JPEG", whole("denoise", "big.jpg")
        for size in ((1500, 2000), (3000, 4000)):
            scene = photograph(*size, colour=True)
            pi.io.write(
                path := Path(folder, f"shaken{size[0]}.jpg"),
                photographed(scene, pi.psf.shake(21, 0), 1.2)[0],
            )
            yield (
                f"`padbc deblur`, {size[0] * size[1] // 10**6}-megapixel colour JPEG",
                whole("deblur", path.name, "--psf", "shake:21,0"),
            )
