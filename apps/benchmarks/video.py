"""The command on H.264 files: CPU time beside FFmpeg's nlmeans, and memory against length.

python -m apps.benchmarks.video [speed] [memory]

Each figure is that of a whole process on one thread, with its start, decoding and encoding.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np
from skimage import data, transform

from .common import Row, show

_NLMEANS = """
import sys, av
with av.open(sys.argv[1]) as given, av.open(sys.argv[2], "w") as made:
    source, graph = given.streams.video[0], av.filter.Graph()
    graph.threads = source.codec_context.thread_count = 1
    nodes = graph.add_buffer(template=source), graph.add("nlmeans"), graph.add("buffersink")
    graph.link_nodes(*nodes)
    graph.configure()
    options = {"crf": "12", "preset": "faster", "threads": "1"}
    stream = made.add_stream("libx264", 25, options, width=source.width, height=source.height)
    for frame in given.decode(source):
        graph.push(frame)
        made.mux(stream.encode(graph.pull()))
    made.mux(stream.encode())
"""


def _record(path: Path, frames: int, width: int, height: int) -> Path:
    """Write a pan over a photograph, in noise of 8 levels."""
    scene, random = transform.resize(data.coffee(), (height, width)), np.random.default_rng(0)
    with av.open(path, "w") as made:
        stream = made.add_stream("libx264", 25, {"crf": "18"}, width=width, height=height)
        for t in range(frames):
            pixels = random.normal(255 * np.roll(scene, 2 * t, 1), 8).clip(0, 255)
            made.mux(stream.encode(av.VideoFrame.from_ndarray(np.uint8(pixels), "rgb24")))
        made.mux(stream.encode())
    return path


def _cost(code: str, *arguments: object) -> tuple[float, float]:
    """Run Python code, and return its seconds of CPU time and its peak memory in MiB.

    The peak is read from Linux's own record, since `getrusage` counts this process's peak too.
    """
    one_thread = os.environ | {"PADBC_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    report = "lambda: print(time.process_time(), open('/proc/self/status').read())"
    code = f"import atexit, time; atexit.register({report})\n{code}"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    said = subprocess.run(
        command, env=one_thread, capture_output=True, text=True, check=True
    ).stdout
    return float(said.split()[0]), int(said.split("VmHWM:")[1].split()[0]) / 1024


def _ours(clip: Path) -> tuple[float, float]:
    return _cost("from padbc_imaging.cli import main; main()", "denoise", clip, "--overwrite")


def speed(folder: Path) -> Iterator[Row]:
    """640×360: our CPU time over that of nlmeans at its defaults."""
    _ours(_record(folder / "warm.mp4", 4, 640, 360))  # compiles
    for frames in (30, 150):
        clip = _record(folder / "clip.mp4", frames, 640, 360)
        ours, theirs = _ours(clip)[0], _cost(_NLMEANS, clip, folder / "nlmeans.mp4")[0]
        yield f"{frames} frames", f"{ours / theirs:.2f} ({ours:.1f} s and {theirs:.1f} s)"


def memory(folder: Path) -> Iterator[Row]:
    """The peak in MiB."""
    for frames, *size in ((30, 640, 360), (300, 640, 360), (40, 1920, 1080)):
        peak = _ours(_record(folder / "clip.mp4", frames, *size))[1]
        yield "{} frames of {}×{}".format(frames, *size), f"{peak:.0f}"


def main() -> None:
    """Print the chosen tables, or both."""
    tables = {table.__name__: table for table in (speed, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(tables))
    with tempfile.TemporaryDirectory() as folder:
        for name in parser.parse_args().tables or tables:
            show(name, tables[name](Path(folder)))


if __name__ == "__main__":
    main()
