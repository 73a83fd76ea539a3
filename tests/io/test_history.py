"""The record of processing, as each format's own library reads it."""

import json
from pathlib import Path

import numpy as np
import ome_types
import pytest
import tifffile
import zarr
from astropy.io import fits
from PIL import Image, PngImagePlugin

import padbc_imaging as pi
from padbc_imaging.io.history import with_record
from tests.cli.command import noisy, padbc, save, scene


def ome_comments(name):
    description = ome_types.from_tiff(name, validate=True)
    comments = {comment.id: comment.value for comment in description.structured_annotations}
    return "".join(comments[reference.id] for reference in description.images[0].annotation_refs)


READERS = {
    "a.png": lambda name: Image.open(name).text["padbc history"],
    "a.jpg": lambda name: b"".join(b for n, b in Image.open(name).applist if n == "COM").decode(),
    "a.tif": lambda name: tifffile.TiffFile(name).pages[0].tags["ImageHistory"].value,
    "a.ome.tif": ome_comments,
    "a.fits": lambda name: "".join(line.ljust(72) for line in fits.getval(name, "HISTORY")),
    "a.zarr": lambda name: "".join(zarr.open(name).attrs["padbc_history"]),
    "a.ome.zarr": lambda name: "".join(zarr.open(name).attrs["padbc_history"]),
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save("noisy.png", noisy(scene()))


@pytest.mark.parametrize("name", READERS)
def test_each_run_adds_a_record_and_conversion_keeps_them(name):
    assert (
        padbc("denoise noisy.png --model tv --json -o", name).records[0]["version"]
        == pi.__version__
    )
    padbc("deblur --psf disk:1 --model tgv --overwrite", name, "-o", name)
    first, second = history = pi.io.read(name).metadata.history
    assert first.startswith(f"padbc-imaging {pi.__version__} denoise ")
    settings = json.loads(second.split(" ", 3)[3])
    assert (settings["psf"], settings["model"]) == ("disk:1", "tgv")
    assert [READERS[name](name).count(line) for line in history] == [1, 1]
    pi.io.write("b.png", pi.io.read(name))
    assert pi.io.read("b.png").metadata.history == history


@pytest.mark.parametrize("name", READERS)
def test_no_record_leaves_it_out(name):
    padbc("denoise noisy.png --model tv --no-record -o", name)
    files = [Path(name)] if Path(name).is_file() else Path(name).rglob("*.json")
    assert not any(b"padbc" in path.read_bytes() for path in files)


@pytest.mark.parametrize("name", READERS)
def test_any_text_in_a_record_stays_text(name):
    text = '</Value> & "größe" \\1 }\n\0\''
    picture = with_record(pi.io.read("noisy.png"), "denoise", {"model": text, "strength": 1})
    pi.io.write(name, picture)
    assert picture.metadata.history[0] in READERS[name](name)
    (line,) = pi.io.read(name).metadata.history
    assert json.loads(line.split(" ", 3)[3])["model"] == text


def test_no_path_is_recorded():
    save("secret/psf.png", np.full((3, 3), 255, np.uint8))
    save("secret/mask.png", np.uint8(255 * np.eye(40, 56)))
    padbc("deblur noisy.png --psf secret/psf.png --mask secret/mask.png --model tv -o a.tif")
    assert b"secret" not in Path("a.tif").read_bytes()
    assert '"psf": "file", "mask": true' in pi.io.read("a.tif").metadata.history[0]


def test_what_was_there_stays():
    text = PngImagePlugin.PngInfo()
    text.add_text("Software", "theirs")
    save("a.png", scene(), pnginfo=text)
    save("a.jpg", scene(), comment="theirs")
    tifffile.imwrite("a.tif", scene(), software="theirs", extratags=[(37395, "s", 0, "cropped")])
    fits.writeto("a.fits", scene(), fits.Header([("HISTORY", "flat-fielded")]))
    notes = {"axes": "YX", "MapAnnotation": {"who": "theirs"}}
    tifffile.imwrite("a.ome.tif", scene(), metadata=notes)
    padbc("denoise a.png a.jpg a.tif a.fits a.ome.tif --model tv -o b")
    assert Image.open("b/a.png").text["Software"] == "theirs"
    assert Image.open("b/a.jpg").info["comment"] == b"theirs"
    assert tifffile.TiffFile("b/a.tif").pages[0].software == "theirs"
    assert READERS["a.tif"]("b/a.tif").startswith("cropped\npadbc-imaging")
    assert fits.getval("b/a.fits", "HISTORY")[0] == "flat-fielded"
    annotations = ome_types.from_tiff("b/a.ome.tif").structured_annotations
    assert annotations.map_annotations[0].value["who"] == "theirs"
    assert len(annotations.comment_annotations) == 1
