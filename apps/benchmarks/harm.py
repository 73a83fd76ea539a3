"""The worst cases: simulated images that nothing was fitted on, through the default calls.

python -m apps.benchmarks.harm [denoise] [deblur] [blind] [destripe] [--first-seed N]
"""

import argparse
import itertools
import multiprocessing
import warnings
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import padbc_imaging as pi
from apps.simulation import BLURS, CAMERAS, FINE_SCENES, SCENES, Library, simulate
from apps.simulation.scenery import SCENERY
from apps.simulation.stripes import STRIPES

from .common import psnr, registered

_BEST = 50.0  # dB; scores are capped, since no eye tells a better image from the truth
_STEADY = ("daylight", "instrument")  # the cameras of the blurred images


class Case(NamedTuple):
    """The `task` is "denoise", "deblur" with the true PSF, "blind" without it, or "destripe".

    The `fault` is the kind of blur or of stripes.
    """

    task: str
    seed: int
    scene: str
    camera: str
    fault: str


class Outcome(NamedTuple):
    """PSNR before and after, and the input, the result and the truth."""

    case: Case
    before: float
    after: float
    images: tuple[np.ndarray, ...]

    @property
    def gain(self) -> float:
        """The result's PSNR less the input's, in dB."""
        return self.after - self.before

    @property
    def harmed(self) -> bool:
        """Whether it lost over 0.5 dB and ended under 40 dB."""
        return self.gain < -0.5 and self.after < 40


def cases(task: str, first_seed: int = 0) -> list[Case]:
    """Pair every scene with every camera, blur or kind of stripes."""
    tables = [SCENES, FINE_SCENES]
    if task == "destripe":
        kinds = [("none", kind) for kind in (*STRIPES, *["none"] * 6)]
        tables += [SCENERY] * 3
    elif task == "denoise":
        kinds = [(camera, "none") for camera in CAMERAS] * 2
    else:
        kinds = [(camera, blur) for blur in BLURS if blur != "none" for camera in _STEADY]
    if task == "blind":
        kinds += [(camera, "none") for camera in (*_STEADY, "compressed") * 3]
    rows = [row for scenes in tables for row in itertools.product(kinds, scenes)]
    return [Case(task, seed, scene, *kind) for seed, (kind, scene) in enumerate(rows, first_seed)]


def _destriped(case: Case) -> Outcome:
    random, draw = np.random.default_rng(case.seed), (SCENES | FINE_SCENES | SCENERY)[case.scene]
    truth = np.atleast_3d(draw(random, Library.held_out(), 288)).mean(axis=-1).clip(0, 1)
    truth = random.normal(truth, random.choice([0, 0.008])).clip(0, 1)
    seen = truth if case.fault == "none" else STRIPES[case.fault](random, truth)
    with warnings.catch_warnings(action="ignore"):
        image = pi.destripe(seen).image
    before, after = (min(psnr(one, truth), _BEST) for one in (seen, image))
    return Outcome(case, before, after, tuple(np.float16(a) for a in (seen, image, truth)))


def measure(case: Case) -> Outcome:
    """Restore one image. Where it has a sharp subject, only that is scored."""
    if case.task == "destripe":
        return _destriped(case)
    shot = simulate(Library.held_out(), *case[1:])
    with warnings.catch_warnings(action="ignore"):
        if case.task == "denoise":
            result = pi.denoise(shot.seen, channel_axis=shot.channel_axis)
        else:
            psf = shot.psf if case.task == "deblur" else "auto"
            result = pi.deblur(shot.seen, psf, channel_axis=shot.channel_axis)
    seen, image, truth = shot.seen / shot.white, result.image / shot.white, shot.truth.clip(0, 1)
    if case.task == "blind":  # a PSF is found only up to a shift
        scores = (registered(picture, truth, shot.subject) for picture in (seen, image))
    else:
        scores = (psnr(picture[shot.subject], truth[shot.subject]) for picture in (seen, image))
    before, after = (min(score, _BEST) for score in scores)
    return Outcome(
        case, before, after, tuple(np.float16(a).clip(0, 1) for a in (seen, image, truth))
    )


def _row(label: str, outcomes: Sequence[Outcome]) -> str:
    worst = min(outcomes, key=_harm_first)
    return (
        f"| {label} | {len(outcomes)} | {np.mean([o.gain for o in outcomes]):+.1f} "
        f"| {worst.before:.1f} → {worst.after:.1f} | {sum(o.harmed for o in outcomes)} |"
    )


def _harm_first(outcome: Outcome) -> tuple[bool, float]:
    return not outcome.harmed, outcome.gain


def report(task: str, outcomes: Sequence[Outcome]) -> None:
    """Print a row for each kind, and one for all."""
    print(f"\n## {task}\n\n| kind | pictures | mean gain | worst | harmed |\n|---|---|---|---|---|")
    for field in ("camera" if task == "denoise" else "fault", "scene"):
        for kind in dict.fromkeys(getattr(o.case, field) for o in outcomes):
            print(_row(f"{field}: {kind}", [o for o in outcomes if getattr(o.case, field) == kind]))
    print(_row("**all**", outcomes))
    poor = [o.gain >= 1 for o in outcomes if o.before < 31]
    grave = sum(o.harmed and o.gain < -3 for o in outcomes)
    print(f"\n{grave} of the harmed lost over 3 dB.", end=" ")
    print(f"Of the {len(poor)} inputs under 31 dB, {sum(poor)} gained 1 dB or more.", flush=True)


def draw(outcomes: Iterable[Outcome], path: Path) -> None:
    """Save the ten worst, each as input, result and truth."""
    figure = Figure((16, 14.5), layout="constrained")
    panels = figure.subplots(5, 6).reshape(10, 3)
    for row, worst in zip(panels, sorted(outcomes, key=_harm_first), strict=False):
        task, seed, *kinds = worst.case
        titles = f"input, {worst.before:.1f} dB", f"{task} {seed}, {worst.after:.1f} dB", "truth"
        for axes, image, title in zip(row, worst.images, titles, strict=True):
            axes.imshow(np.float32(image), cmap="gray", vmin=0, vmax=1)
            axes.set(title=title, xticks=[], yticks=[])
        row[1].set_xlabel(", ".join(kind for kind in kinds if kind != "none"))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def main() -> None:
    """Run the chosen tasks, or all, with a process for each core."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=["denoise", "deblur", "blind", "destripe"])
    parser.add_argument("--figure", type=Path, default=Path("demo/worst.png"))
    parser.add_argument("--first-seed", type=int, default=0)
    arguments, everything = parser.parse_args(), []
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for task in arguments.tasks:
            outcomes = list(pool.map(measure, cases(task, arguments.first_seed)))
            report(task, outcomes)
            everything += outcomes
    draw(everything, arguments.figure)
    print(f"\nThe ten worst are in {arguments.figure}")


if __name__ == "__main__":
    main()
