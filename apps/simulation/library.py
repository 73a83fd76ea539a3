"""The photographs and fonts that scenes are made of. Training and testing share none."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import matplotlib
import skimage
from numpy.random import Generator
from PIL import Image, ImageFont

_FONTS = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_LARGEST = 1600  # pixels; a larger photograph is reduced, which also takes out its own noise


@dataclass(frozen=True)
class Library:
    """Files by what they show. Among the `fonts`, None is Pillow's own.

    Photographs that are `pristine` are cleaner than most that people would call clean.
    """

    stream: int
    photographs: tuple[Path, ...]
    faces: tuple[Path, ...]
    textures: tuple[Path, ...]
    fonts: tuple[Path | None, ...]
    pristine: bool = False

    @classmethod
    def held_out(cls) -> "Library":
        """Return the library for benchmarks and tests: scikit-image's photographs, and DejaVu."""
        folder = Path(skimage.__file__).parent / "data"  # `data_dir` moves if pooch is installed
        names = "astronaut camera chelsea coffee coins ihc moon motorcycle_left rocket"
        return cls(
            stream=0,
            photographs=_named(folder, names),
            faces=_named(folder, "astronaut"),
            textures=_named(folder, "brick grass gravel"),
            fonts=tuple(p for p in sorted(_FONTS.glob("DejaVu*.ttf")) if "Display" not in p.name),
        )

    @classmethod
    def training(cls, folder: Path) -> "Library":
        """Return the library for fitting: `apps/training/credits.csv`, and fonts of its own."""
        photographs = tuple(sorted([*folder.glob("*.png"), *folder.glob("*.jpg")]))
        if not photographs:
            raise FileNotFoundError(f"no photographs in {folder}; see docs/training.md")
        fonts = "STIXGeneral* cmr10 cmb10 cmti10 cmtt10 cmss10 cmtt10 cmss10"
        return cls(
            stream=1,
            photographs=photographs,
            faces=_named(folder, "*_face* *_woman *_baby* *_girl* *_schoolgirls *_crew *_dancer"),
            textures=_named(folder, "*_grass* *_sand* *_path* *_elephant *_cords *_dog* *_tea-*"),
            fonts=(*_named(_FONTS, fonts), None, None, None),
            pristine=True,
        )

    def font(self, random: Generator, size: float) -> ImageFont.FreeTypeFont:
        """One of the fonts, at this size in pixels."""
        path = self.fonts[random.integers(len(self.fonts))]
        return ImageFont.truetype(path, size) if path else ImageFont.load_default(size)


def _named(folder: Path, patterns: str) -> tuple[Path, ...]:
    return tuple(path for name in patterns.split() for path in sorted(folder.glob(f"{name}.*")))


@cache
def load(path: Path) -> Image.Image:
    """A photograph in RGB."""
    with Image.open(path) as file:
        image = file.convert("RGB")
    image.thumbnail((_LARGEST, _LARGEST), Image.Resampling.LANCZOS, None)
    return image
