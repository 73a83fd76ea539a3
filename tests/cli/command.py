"""Running ``padbc`` inside the test's process, and small pictures to run it on."""

import json
import shlex
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from typer.testing import CliRunner

from padbc_imaging.cli.app import app


@dataclass(frozen=True)
class Outcome:
    status: int
    out: str
    err: str

    @property
    def records(self) -> list[dict]:
        """Standard output as strict JSON, one object a line."""
        return [json.loads(line, parse_constant=_refuse) for line in self.out.splitlines()]


def _refuse(constant: str) -> None:
    raise AssertionError(f"{constant} is not JSON")


def padbc(line: str, *more: object, status: int = 0) -> Outcome:
    """Run a command line, followed by `more` arguments, and check its exit status."""
    result = CliRunner().invoke(app, [*shlex.split(line), *map(str, more)], catch_exceptions=False)
    said = [text for text in result.stderr.splitlines() if not text.startswith("compiling")]
    outcome = Outcome(result.exit_code, result.stdout, "\n".join(said))
    assert outcome.status == status, outcome.err
    assert "unexpected" not in outcome.err
    return outcome


def scene(height: int = 40, width: int = 56) -> np.ndarray:
    """Flat shapes in 8 bits, which no turn or flip leaves the same."""
    y, x = np.mgrid[:height, :width]
    disk = np.hypot(y - height / 3, x - width / 4) < height / 5
    return (60 + 120 * disk + 80 * ((y > height / 2) & (x > width / 2))).astype(np.uint8)


def noisy(clean: np.ndarray, sigma: float = 15) -> np.ndarray:
    """Add seeded noise, and keep the type."""
    return np.random.default_rng(0).normal(clean, sigma).clip(0, 255).astype(clean.dtype)


def save(name: str, pixels: np.ndarray, **options: object) -> None:
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(pixels).save(name, **options)


def load(name: str) -> np.ndarray:
    with Image.open(name) as image:
        return np.array(image)


def rms(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.sqrt(np.mean((first.astype(float) - second) ** 2)))


def names(folder: str = ".") -> set[str]:
    """Every file under a folder, hidden ones too."""
    return {p.relative_to(folder).as_posix() for p in Path(folder).rglob("*") if p.is_file()}
