"""Train the two rules, one on each core, and store their weights in the package.

python -m apps.training PHOTOGRAPHS [sharp] [blurred] [--share 0.1]
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from .fitting import RECIPES, train


def main() -> None:
    """Train the chosen rules, or both."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path)
    parser.add_argument("rules", nargs="*", help=", ".join(RECIPES))
    parser.add_argument("--share", type=float, default=1.0, help="of the full training")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(len(RECIPES), multiprocessing.get_context("spawn")) as pool:
        list(
            pool.map(
                partial(train, folder=arguments.photographs, share=arguments.share),
                arguments.rules or RECIPES,
            )
        )


if __name__ == "__main__":
    main()
