"""Measurements on a result, beside the same on the raw data and after a Gaussian.

python -m apps.benchmarks.measurements [--seeds N] [WORD ...]
"""

import argparse
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import ndimage

import padbc_imaging as pi
from apps.simulation.assays import ASSAYS, Assay

from .common import rms


def restored(assay: Assay, **options: object) -> pi.Restoration:
    """Denoise or deblur an assay's recording."""
    if assay.blur:
        return pi.deblur(assay.raw, f"gaussian:{assay.blur}", time_axis=assay.time_axis, **options)
    return pi.denoise(assay.raw, time_axis=assay.time_axis, **options)


def biases(assay: Assay, image: np.ndarray) -> dict[str, float]:
    """Return each measurement's error against the raw data's: relative, or absolute for a null."""
    raw = assay.measure(assay.raw)
    return {
        name: (value - raw[name]) / (1 if name in assay.nulls else raw[name])
        for name, value in assay.measure(image).items()
    }


def gain(assay: Assay, image: np.ndarray) -> float:
    """Return the decibels by which an image is nearer to the truth than the recording is."""
    return 20 * float(np.log10(rms(assay.raw, assay.truth) / rms(image, assay.truth)))


def _trial(name: str, seed: int) -> list[dict[str, float]]:
    warnings.simplefilter("ignore", UserWarning)
    assay = ASSAYS[name](np.random.default_rng(seed))
    images = restored(assay).image, ndimage.gaussian_filter(assay.raw, 1.5)
    scores = [biases(assay, image) | {"gain in dB": gain(assay, image)} for image in images]
    return [assay.measure(assay.raw), *scores]


def table(names: list[str], seeds: int) -> Iterator[str]:
    """Yield a row for each measurement, with the raw data's mean and the worst seed's errors."""
    with ProcessPoolExecutor() as pool:
        for name in names:
            raw, *scores = zip(*pool.map(partial(_trial, name), range(seeds)), strict=True)
            nulls = ASSAYS[name](np.random.default_rng(0)).nulls
            for measure in raw[0]:
                worst = (max((own[measure] for own in each), key=abs) for each in scores)
                errors = (
                    f"{error:+.3f}" if measure in nulls else f"{error:+.0%}" for error in worst
                )
                least = (f"{min(own['gain in dB'] for own in each):.1f}" for each in scores)
                mean = f"{np.mean([own[measure] for own in raw]):.3g}"
                yield " | ".join([name, measure, mean, *errors, *least])


def main() -> None:
    """Print the table for the assays whose names hold any of the words, or for all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seeds", type=int, default=8)
    arguments = parser.parse_args()
    names = [name for name in ASSAYS if any(word in name for word in arguments.words or [""])]
    print(f"\n## measurements: the worst of {arguments.seeds} seeds\n")
    print(
        "| specimen | measure | raw | default's error | Gaussian's | default's gain | Gaussian's |"
    )
    print("|---" * 7 + "|")
    for row in table(names, arguments.seeds):
        print(f"| {row} |", flush=True)


if __name__ == "__main__":
    main()
