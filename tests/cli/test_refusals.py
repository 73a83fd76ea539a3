"""A mistake gets one line and a status, before any work and with no file touched."""

from pathlib import Path

import pytest

from padbc_imaging.pictures import parts
from tests.cli.command import load, names, padbc, save, scene


def _refuse_work(*arguments: object, **options: object) -> None:
    raise AssertionError("the refusal should come before any work")


@pytest.fixture
def _no_work(monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(parts, "perform", _refuse_work)


@pytest.mark.usefixtures("_no_work")
@pytest.mark.parametrize(
    ("line", "status", "word"),
    [
        ("denoise noisy.png --sigma -1", 2, "sigma"),
        ("denoise noisy.png --strength nan", 2, "strength"),
        ("denoise noisy.png --tol -1", 2, "tol"),
        ("denoise noisy.png --max-iter 0", 2, "max_iter"),
        ("denoise noisy.png --model tvv", 2, "huber-tv"),
        ("denoise noisy.png --noise pink", 2, "poisson"),
        ("denoise noisy.png --bounds 5,1", 2, "bounds"),
        ("denoise noisy.png --dtype uint7", 2, "uint8"),
        ("denoise noisy.png --solver fista", 2, "adm"),
        ("denoise noisy.png --solver adm:gamma=1", 2, "relaxation"),
        ("denoise noisy.png --solver padbc:gamma=big", 2, "gamma"),
        ("denoise noisy.png --solver adm --solver padbc", 2, "compare"),
        ("denoise noisy.png --solver adm --scheme A", 2, "PADBC"),
        ("denoise noisy.png --scheme D", 2, "scheme"),
        ("denoise noisy.png --model tv --components", 2, "cartoon-texture"),
        ("denoise noisy.png -o a.png --figure a.png", 2, "a.png"),
        ("denoise noisy.png --figure noisy.png --overwrite", 2, "input"),
        ("denoise noisy.png --reference clean.png -o clean.png --overwrite", 2, "input"),
        ("denoise noisy.png clean.png -o both.png", 2, "folder"),
        ("deblur noisy.png --psf gaussian:-1", 2, "positive"),
        ("deblur noisy.png --psf gaussian", 2, "gaussian:S"),
        ("deblur noisy.png --psf 1.5", 2, "gaussian:S"),
        ("deblur noisy.png --psf disk:1e9", 2, "limit"),
        ("deblur noisy.png --psf disk:2 --boundary wrap", 2, "periodic"),
        ("degrade clean.png", 2, "--sigma"),
        ("degrade clean.png --amount 2", 2, "amount"),
        ("compare noisy.png -o noisy.png --overwrite", 2, "replace"),
        ("denoise absent.png", 1, "no such file"),
        ("denoise empty.png", 1, "empty"),
        ("denoise cut.png", 1, "cut off"),
        ("denoise text.png", 1, "not an image"),
        ("denoise nothing/", 1, "no images"),
        ("denoise noisy.png -o clean.png", 1, "--overwrite"),
        ("denoise noisy.png -o noisy.png", 1, "is the input"),
        ("denoise noisy.png -o out.doc", 1, "extension"),
        ("denoise noisy.png -o clean.png/out.png", 1, "not a folder"),
        ("denoise noisy.png --dtype float32", 1, ".tif"),
        ("denoise noisy.png --axes ZYX", 1, "axes"),
        ("denoise noisy.png --figure f.doc", 1, ".pdf"),
        ("denoise noisy.png --figure clean.png", 1, "--overwrite"),
        ("denoise noisy.png --reference small.png", 1, "same size"),
        ("inpaint noisy.png --mask small.png", 1, "same size"),
        ("inpaint noisy.png", 1, "--mask"),
        ("deblur noisy.png --psf absent.csv", 1, "absent.csv"),
        ("deblur noisy.png --psf gaussian:1,1,1", 1, "--axes"),
    ],
)
def test_one_line(line: str, status: int, word: str) -> None:
    Path("empty.png").touch()
    Path("cut.png").write_bytes(Path("noisy.png").read_bytes()[:300])
    Path("text.png").write_text("words")
    Path("nothing").mkdir()
    save("small.png", scene(8, 8))
    before = {name: Path(name).read_bytes() for name in names()}
    (message,) = padbc(line, status=status).err.splitlines()
    assert message.startswith("error: ")
    assert word in message
    assert {name: Path(name).read_bytes() for name in names()} == before


@pytest.mark.parametrize(
    "flag",
    ["--max-memory lots", "--bounds 3", "--spacing 0,1", "--quality 101", "--threads 0", "--what"],
)
def test_values_that_do_not_parse(flag: str) -> None:
    assert flag.split()[0] in padbc(f"denoise noisy.png {flag}", status=2).err


def test_replacing_the_input_is_said() -> None:
    before = load("noisy.png")
    assert "replaced" in padbc("denoise noisy.png -o noisy.png --overwrite --model tv").err
    assert (load("noisy.png") != before).any()
