"""The commands, flags and JSON keys in the manual of version 0.4.0 keep working."""

import shlex
from pathlib import Path

import numpy as np
import pytest
import tifffile
import typer
from scipy import ndimage

import padbc_imaging as pi
from padbc_imaging.cli.app import app
from tests.cli.command import noisy, padbc, save, scene
from tests.io.test_video import record
from tests.psf.test_measured import field

# The manual's ND2 files are TIFFs here, since no library writes that format.
COMMANDS = """
denoise photo.jpg --strength 0.6 -o gentler.jpg --figure before-after.png
denoise noisy.png --model wavelet-tv
denoise scans/ -o clean/ --model tv --strength 1.5
denoise scans/ --film -o clean/
denoise film.tif
denoise film.tif --each-frame
denoise street.avi --components
denoise noisy.png --stripes auto
denoise embryo.ome.zarr --model tv --max-memory 100M
deblur photo.jpg --psf soft
deblur shaken.png --save-psf psf.tif
deblur soft.png --psf disk:4 -o sharp.png
deblur soft.png --psf gaussian:1.5 --model tv
deblur sky.tif --psf stars --dtype float32
deblur stack.tif --psf widefield:na=1.4,wavelength=520,immersion=oil --spacing 0.3,0.1,0.1
deblur stack.tif --psf beads:beads.tif --figure check.png
merge scans/1.png scans/2.png scans/3.png -o one.jpg
merge scans/ --base 3.png --dtype uint16 -o one.tif
merge scans/ --scale 2 -o large.png
destripe noisy.png --direction 30 --components
inpaint noisy.png --mask scratches.png
degrade clean.png --psf gaussian:1.5 --sigma 2 --seed 0 -o blurred.png
degrade clean.png --noise poisson --gain 4 --dtype float32 -o counts.tif
compare film.tif
compare noisy.png --model wavelet-tv
compare noisy.png --model tv --solver padbc:metric=diagonal,scheme=A --solver adm:relaxation=1.8
""".strip().splitlines()

_FILES = "-o --output --overwrite --axes --threads --json -q --quiet"
_BATCH = f"{_FILES} -r --recursive --dtype --quality"
_SOLVING = "--model --strength --noise --sigma --weight --mask --bounds --spacing --solver --scheme"
_SOLVING += " --tol --max-iter --reference --figure"
_RESTORING = f"{_BATCH} --reference --figure --components --max-memory --scheduler --no-record"
_BLUR = "--psf --boundary --encoding"
_CAMERA = "--sigma --noise --gain --amount --seed --exposure --clip"
FLAGS = {
    "denoise": f"{_RESTORING} {_SOLVING} --stripes --film --each-frame",
    "deblur": f"{_RESTORING} {_SOLVING} {_BLUR} --stripes --psf-size --save-psf",
    "inpaint": f"{_RESTORING} {_SOLVING}",
    "destripe": f"{_RESTORING} --direction --strength",
    "merge": "-o --base --scale --dtype --overwrite --json",
    "degrade": f"{_BATCH} --psf --encoding {_CAMERA}",
    "compare": f"{_FILES} {_SOLVING} {_BLUR} --stripes",
}
_ALWAYS = "input output notices version status"
_RESTORED = f"{_ALWAYS} converged stop reason iterations error_bound parameters parts seconds"
KEYS = {
    "denoise noisy.png --reference clean.png": (
        f"{_RESTORED} psnr_before ssim_before psnr ssim",
        "noise_found noise_in_words gain sigma",
    ),
    "denoise film.tif": (_RESTORED, "film drift light_held"),
    "denoise film.tif --each-frame": (f"{_RESTORED} parameters_of each_part", "sigma"),
    "deblur shaken.png": (_RESTORED, "psf_found psf_size psf_confidence psf_description encoding"),
    "deblur photo.jpg --psf soft": (_RESTORED, "softness fringes"),
    "destripe noisy.png": (_RESTORED, "stripes stripes_in_words"),
    "merge scans/": (f"{_ALWAYS} parameters seconds", "base frames_used shaken scale frames"),
    "compare noisy.png --model tv --reference clean.png": ("runs common_error psnr ssim", "model"),
}


def run(line):
    """Write the inputs that a command line names, run it, and return its JSON."""
    random, words = np.random.default_rng(0), shlex.split(line)
    frames = np.uint8(random.normal(scene(), 10, (8, 40, 56)))
    for number, frame in enumerate(frames[:4], 1):
        save(f"scans/{number}.png", frame)
    save("photo.jpg", np.dstack([noisy(scene(96, 128), 5)] * 3))
    save("soft.png", noisy(ndimage.gaussian_filter(scene(), 2), 2))
    save("scratches.png", np.uint8(255 * np.eye(40, 56)))
    tifffile.imwrite("film.tif", frames, imagej=True, metadata={"axes": "TYX"})
    tifffile.imwrite("stack.tif", np.uint16(frames), imagej=True, metadata={"axes": "ZYX"})
    if "shaken.png" in words:
        photo = pi.io.read(Path(__file__).parents[2] / "sample_images/camera-blurred.png").pixels
        save("shaken.png", photo[40:290, 120:370])
    if "sky.tif" in words:
        stars = ndimage.gaussian_filter(2e4 * (random.random((200, 200)) < 1e-3), 1.8)
        tifffile.imwrite("sky.tif", np.uint16(random.poisson(100 + stars)))
    if "beads:beads.tif" in words:
        tifffile.imwrite("beads.tif", np.float32(field()), imagej=True, metadata={"axes": "ZYX"})
    if "street.avi" in words:
        record(Path("street.avi"), "ffv1", sound=None, noise=10)
    if "embryo.ome.zarr" in words:
        pi.io.write("embryo.ome.zarr", frames)
    return padbc(f"{line} --json").records


@pytest.mark.parametrize("line", COMMANDS)
def test_a_command_writes_its_result(line):
    for done in run(line):
        assert done["status"] == "done"
        assert done.get("runs") or Path(done["output"]).exists()


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_has_its_flags(command):
    options = typer.main.get_command(app).commands[command].params
    known = {flag for option in options for flag in option.opts + option.secondary_opts}
    assert set(FLAGS[command].split()) <= known


@pytest.mark.parametrize("line", KEYS)
def test_the_json_has_its_keys_and_the_manual_lists_each_parameter(line):
    (done,), (keys, parameters) = run(line), KEYS[line]
    assert set(keys.split()) <= done.keys()
    assert set(parameters.split()) <= done["parameters"].keys()
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text("utf-8")
    assert [key for key in done["parameters"] if f"`{key}`" not in manual] == []
