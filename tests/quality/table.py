"""Measure the rows of `floors.txt`.

``python -m tests.quality.table [WORD ...]`` prints the rows that hold all the words, each beside
its measured values. With ``--update`` it also sets their limits from those values. It
refuses to loosen a limit unless ``--lower`` is given too; the commit must then say why.
"""

import argparse
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import padbc_imaging as pi
from apps.simulation.steps import blurred

from .inputs import MASKS, MODELS, NOISES, PICTURES, PSFS, SOLVERS, channel_axis

FLOORS = Path(__file__).with_name("floors.txt")


class Score(NamedTuple):
    psnr: float
    ssim: float
    iterations: int

    def __str__(self):
        return f"{self.psnr:6.2f} {self.ssim:6.3f} {self.iterations:5d}"

    def with_slack(self):
        """Limits that leave room for another processor's rounding."""
        return Score(self.psnr - 0.1, self.ssim - 0.003, math.ceil(1.15 * self.iterations) + 2)

    def meets(self, limits):
        return self.at_least(limits) == self

    def at_least(self, other):
        """The better of each measure."""
        return Score(*map(max, self[:2], other[:2]), min(self.iterations, other.iterations))


class Row(NamedTuple):
    task: str
    picture: str
    noise: str
    told: str
    model: str
    solver: str
    limits: Score

    def __str__(self):
        return "{:15}{:8}{:15}{:9}{:17}{:8}{}".format(*self)

    @classmethod
    def parse(cls, line):
        *words, psnr, ssim, iterations = line.split()
        return cls(*words, Score(float(psnr), float(ssim), int(iterations)))

    def restore(self):
        """Return the restoration and the truth."""
        truth, spoil = PICTURES[self.picture](), NOISES[self.noise]
        options = {
            "model": MODELS.get(self.model, self.model),
            "solver": SOLVERS[self.solver],
            "channel_axis": channel_axis(truth),
        }
        if self.told == "sigma":
            options["sigma"] = float(self.noise.removeprefix("gaussian:"))
        elif self.told != "-":
            options["noise"] = self.told
        match self.task.split(":"):
            case ["denoise"]:
                return pi.denoise(spoil(truth), **options), truth
            case ["deblur", psf]:
                seen, truth = blurred(truth, PSFS[psf])
                return pi.deblur(spoil(seen), PSFS[psf], **options), truth
            case ["inpaint", holes]:
                seen = spoil(truth)
                mask = MASKS[holes](truth.shape[: options["channel_axis"]])
                seen[mask] = 0
                return pi.inpaint(seen, mask, **options), truth
        raise ValueError(f"unknown task {self.task!r}")

    def measure(self):
        result, truth = self.restore()
        assert result.converged, result.reason
        pair = truth, np.clip(result.image, 0, 255)
        return Score(
            peak_signal_noise_ratio(*pair, data_range=255),
            structural_similarity(*pair, data_range=255, channel_axis=channel_axis(truth)),
            result.iterations,
        )


def rows():
    """The rows by the index of their line."""
    lines = enumerate(FLOORS.read_text("utf-8").splitlines())
    return {k: Row.parse(line) for k, line in lines if line and not line.startswith("#")}


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--update", action="store_true")
    parser.add_argument("--lower", action="store_true")
    arguments = parser.parse_args(arguments)
    lines, missed = FLOORS.read_text("utf-8").splitlines(), 0
    for index, row in rows().items():
        if all(word in lines[index] for word in arguments.words):
            score = row.measure()
            met, limits = score.meets(row.limits), score.with_slack()
            print(f"{row}   measured {score}{'' if met else '   MISSED'}", flush=True)
            missed += not met
            lines[index] = str(row._replace(limits=limits.at_least(row.limits) if met else limits))
    if arguments.update:
        if missed and not arguments.lower:
            parser.exit(1, f"Nothing was written: {missed} missed their limits. See --lower.\n")
        FLOORS.write_text("\n".join(lines) + "\n", "utf-8")


if __name__ == "__main__":
    main()
