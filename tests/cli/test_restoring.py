"""denoise, deblur and inpaint on one file."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy.ndimage import convolve
from skimage.metrics import peak_signal_noise_ratio

import padbc_imaging as pi
from padbc_imaging.models.names import MODELS
from padbc_imaging.options import BOUNDARIES, NOISES
from tests.cli.command import load, names, noisy, padbc, rms, save, scene
from tests.io.samples import exif, noise

TV = "--model tv --sigma 15"
STREAK = np.array([[0, 0, 0, 0, 1], [0, 0, 3, 2, 0], [1, 0, 0, 0, 0]]) / 7


def test_needs_no_options() -> None:
    said = padbc("denoise noisy.png")
    assert rms(load("noisy-denoised.png"), scene()) < 8
    (line,) = said.err.splitlines()
    assert all(word in line for word in ("noise", "iteration", " s ", "-> noisy-denoised.png"))
    assert not said.out
    assert names() == {"clean.png", "noisy.png", "noisy-denoised.png"}


def test_light_that_the_depth_cannot_hold_is_kept_as_floats() -> None:
    beads = np.zeros((32, 32))
    beads[8::16, 8::16] = 500_000
    tifffile.imwrite("beads.tif", pi.degrade(beads, psf="gaussian:1.5").astype(np.uint16))
    options = "--psf gaussian:1.5 --model tv --sigma 10"
    assert "the result is float32" in padbc(f"deblur beads.tif {options}").err
    assert "write a TIFF" in padbc(f"deblur beads.tif {options} -o a.png", status=1).err
    assert "note" not in padbc(f"deblur beads.tif {options} --dtype float32 -o all.tif").err
    assert tifffile.imread("beads-deblurred.tif").max() == tifffile.imread("all.tif").max() > 65535
    assert "note" not in padbc("deblur noisy.png --psf box:3 --model tv").err


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--sigma 15 --strength 2", {"sigma": 15, "strength": 2}),
        ("--weight 9 --bounds 70, --tol 0.01", {"weight": 9, "bounds": (70, None), "tol": 0.01}),
        ("--weight 9 --spacing 2,1", {"weight": 9, "spacing": (2, 1)}),
        ("--weight 9 --solver padbc", {"weight": 9}),
        ("--weight 9 --scheme proximal", {"weight": 9, "solver": pi.PADBC(scheme="proximal")}),
        ("--weight 9 --solver adm:relaxation=1.8", {"weight": 9, "solver": pi.ADM(relaxation=1.8)}),
    ],
)
def test_flags_mean_what_the_keywords_do(flags: str, keywords: dict) -> None:
    padbc(f"denoise noisy.png --model tv {flags} --dtype float32 -o out.tif")
    expected = pi.denoise(load("noisy.png"), model="tv", **keywords).image
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)


def test_help_lists_every_choice() -> None:
    text = "".join(padbc("deblur --help").out.split())
    assert all(name in text for name in (*MODELS, *NOISES, *BOUNDARIES))
    assert padbc("--version").out == f"padbc {pi.__version__}\n"


def test_scores_json_and_figure() -> None:
    said = padbc(f"denoise noisy.png {TV} --reference clean.png --figure f.png --json -o out.png")
    (record,) = said.records
    assert record["psnr"] == pytest.approx(peak_signal_noise_ratio(scene(), load("out.png")))
    assert record["ssim"] > record["ssim_before"]
    assert (record["output"], record["converged"]) == ("out.png", True)
    assert f"{record['psnr_before']:.2f} to {record['psnr']:.2f} dB" in said.err
    assert load("f.png").shape[1] > 1000


def test_an_infinite_score_is_null() -> None:
    said = padbc("denoise clean.png --strength 0 --reference clean.png --json --quiet")
    assert (said.records[0]["psnr"], said.err) == (None, "")


def test_a_warning_is_one_plain_line() -> None:
    notice, _ = padbc(f"denoise noisy.png {TV} --max-iter 2").err.splitlines()
    assert notice.startswith("note: noisy.png: ")
    assert "max_iter" in notice


@pytest.mark.parametrize("dtype", ["int16", "int32", "uint32", "float16", "float64"])
def test_strength_zero_is_exact(dtype: str) -> None:
    np.save("in.npy", noise(9, 8, dtype=dtype))
    padbc("denoise in.npy --strength 0")
    np.testing.assert_array_equal(np.load("in-denoised.npy"), np.load("in.npy"), strict=True)


def test_only_rgb_is_taken_for_colour() -> None:
    bands = noisy(np.dstack([scene()] * 3)).astype(np.float32)
    tifffile.imwrite("bands.tif", bands, photometric="minisblack", planarconfig="contig")
    padbc(f"denoise bands.tif {TV} -o out.npy")
    expected = pi.denoise(bands, model="tv", sigma=15, channel_axis=-1, rgb=False).image
    np.testing.assert_array_equal(np.load("out.npy"), expected)


def test_pages_are_a_volume_only_when_something_says_so() -> None:
    tifffile.imwrite("pages.tif", noisy(np.stack([scene(16, 16)] * 6)))
    np.save("deep.npy", pi.psf.gaussian((0.5, 0.5, 0.5)))
    for line, parts in [
        ("denoise", 6),
        ("denoise --spacing 2,1,1", 1),
        ("denoise --axes ZYX", 1),
        ("deblur --psf gaussian:0.5", 6),
        ("deblur --psf gaussian:0.5,0.5,0.5", 1),
        ("deblur --psf deep.npy", 1),
    ]:
        said = padbc(f"{line} pages.tif {TV} --max-iter 3 --reference pages.tif --json --overwrite")
        assert said.records[0]["parts"] == parts, line


@pytest.mark.parametrize("orientation", [1, 6])
def test_psf_and_mask_follow_the_picture_as_displayed(orientation: int) -> None:
    turns = int(orientation == 6)
    blurred = convolve(scene().astype(float), STREAK).round().astype(np.uint8)
    hole = np.zeros(blurred.shape, bool)
    hole[30:33, 4:12] = True
    save("in.png", np.rot90(np.where(hole, 255, blurred), turns), exif=exif(orientation))
    save("hole.png", hole)
    np.savetxt("psf.csv", STREAK, delimiter=",")
    padbc("deblur in.png --psf psf.csv --mask hole.png --model tv --sigma 0.5")
    assert rms(np.rot90(load("in-deblurred.png"), -turns), scene()) < rms(blurred, scene()) / 3


def test_each_microscopy_channel_takes_its_own_psf() -> None:
    kernels = np.stack([STREAK, STREAK[::-1]])
    blurred = np.stack([convolve(scene().astype(np.float32), kernel) for kernel in kernels])
    for name, pixels in {"in.tif": blurred, "psf.tif": kernels.astype(np.float32)}.items():
        tifffile.imwrite(name, pixels, imagej=True, metadata={"axes": "CYX"})
    padbc("deblur in.tif --psf psf.tif --model tv --sigma 0.5")
    assert rms(tifffile.imread("in-deblurred.tif"), scene()) < rms(blurred, scene()) / 3


def test_inpaint_changes_only_the_masked_colours() -> None:
    rgba = np.dstack([scene(), scene() // 2, scene() // 3, np.full_like(scene(), 200)])
    rgba[:4, :4] = 9, 8, 7, 0
    hole = np.zeros(scene().shape, bool)
    hole[34:36, 4:20] = True
    save("in.png", np.where(hole[..., None] & (np.arange(4) < 3), 255, rgba))
    save("hole.png", hole)
    padbc("inpaint in.png --mask hole.png --model tv")
    np.testing.assert_array_equal(load("in-inpainted.png")[~hole], rgba[~hole])
    assert rms(load("in-inpainted.png")[hole], rgba[hole]) < 3


def test_nan_is_filled_only_by_inpaint_without_a_mask() -> None:
    holed = scene().astype(np.float32)
    holed[35, 5] = np.nan
    np.save("in.npy", holed)
    save("hole.png", np.eye(*holed.shape, dtype=bool))
    for line, filled in [("inpaint", True), ("inpaint --mask hole.png", False), ("denoise", False)]:
        padbc(f"{line} in.npy --model tv -o out.npy --overwrite")
        assert np.isnan(np.load("out.npy")).sum() == (not filled), line


def test_components_add_up() -> None:
    padbc("denoise noisy.png --model cartoon-texture --sigma 15 --max-iter 20 --components")
    cartoon, texture = (tifffile.imread(f"noisy-denoised-{n}.tif") for n in ("cartoon", "texture"))
    assert np.abs(cartoon + texture - load("noisy-denoised.png")).max() < 0.51
    assert texture.min() < 0


@pytest.mark.parametrize("name", ["a [b] $x^{$ größe 写真.PNG", "no extension", "line\nbreak.png"])
def test_odd_names(name: str) -> None:
    Path("noisy.png").rename(name)
    said = padbc(f"denoise {TV} --figure f.png --json", name)
    assert len(said.err.splitlines()) == 1
    assert name.replace("\n", r"\n") in said.err
    assert load(said.records[0]["output"]).shape == scene().shape


@pytest.mark.parametrize("command", ["denoise", "deblur", "inpaint", "compare", "degrade"])
def test_help_is_in_sections_and_shows_no_types(command: str) -> None:
    text = padbc(f"{command} --help").out
    usual = text.partition("Usual options:")[2].partition("\n\n")[0]
    assert "--output" in usual
    assert usual.count("\n  -") <= 7
    assert not any(mark in text for mark in ("<", "Path", "None", "[default"))
