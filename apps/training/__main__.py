"""Train everything on two cores, and store the weights in the package.

python -m apps.training PHOTOGRAPHS [NAME ...] [--work build/training] [--share 0.1]

After a stop, the same command goes on from its checkpoints. To start afresh, empty that folder.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from apps.simulation import Library

from .fitting import Run
from .stages import STAGES, train


def main() -> None:
    """Train the chosen weights, or all."""
    names = [name for stage in STAGES for name in stage]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("names", nargs="*", default=names, help=", ".join(names))
    parser.add_argument("--work", type=Path, default=Path("build/training"))
    parser.add_argument("--share", type=float, default=1.0, help="of the full training")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"there are no weights called {', '.join(unknown)}")
    arguments.work.mkdir(parents=True, exist_ok=True)
    run = Run(Library.training(arguments.photographs), arguments.work, arguments.share)
    for number, stage in enumerate(STAGES):
        chosen = [name for name in stage if name in arguments.names]
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            list(pool.map(partial(train, run, number), chosen))


if __name__ == "__main__":
    main()
