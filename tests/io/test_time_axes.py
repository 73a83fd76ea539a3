"""A file's time axis and time step are read, and written where a format has a place for them."""

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

import padbc_imaging as pi

FRAMES = np.random.default_rng(0).integers(256, size=(3, 8, 8), dtype=np.uint8)


def timing(path):
    picture = pi.io.read(path)
    return picture.axes, picture.metadata.interval


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"CTYPE3": "TIME", "CUNIT3": "ms", "CDELT3": 500}, ("TYX", 0.5)),
        ({"CTYPE3": "UTC", "TIMEUNIT": "min", "CD3_3": 2}, ("TYX", 120)),
        ({"CTYPE3": "TIME"}, ("TYX", None)),
        ({"CTYPE3": "WAVE", "CDELT3": 2}, ("IYX", None)),
    ],
)
def test_fits(tmp_path, cards, expected):
    fits = pytest.importorskip("astropy.io.fits")
    fits.writeto(tmp_path / "a.fits", FRAMES, fits.Header(cards))
    assert pi.io.write(tmp_path / "b.fits", pi.io.read(tmp_path / "a.fits")) == []
    assert timing(tmp_path / "a.fits") == timing(tmp_path / "b.fits") == expected


def test_dicom(tmp_path):
    pydicom = pytest.importorskip("pydicom")
    cine = pydicom.Dataset()
    cine.file_meta = pydicom.dataset.FileMetaDataset()
    cine.file_meta.TransferSyntaxUID = pydicom.uid.ExplicitVRLittleEndian
    cine.SOPClassUID = pydicom.uid.UltrasoundMultiFrameImageStorage
    cine.set_pixel_data(FRAMES, "MONOCHROME2", 8)
    cine.FrameTimeVector = [0, 30, 50]
    cine.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    assert timing(tmp_path / "a.dcm") == ("TYX", 0.04)
    assert pi.io.read(tmp_path / "a.dcm").metadata.durations == (30, 50, 50)


@pytest.mark.parametrize("name", ["b.tif", "b.ome.tif", "b.fits"])
def test_imagej(tmp_path, name):
    pytest.importorskip("astropy")
    fields = {"axes": "TYX", "finterval": 2, "tunit": "min"}
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, imagej=True, metadata=fields)
    pi.io.write(tmp_path / name, pi.io.read(tmp_path / "a.tif"))
    assert timing(tmp_path / name) == ("TYX", 120)


def test_a_gif_lasts_as_long_as_its_source(tmp_path):
    metadata = pi.io.Metadata(durations=(1000 / 30,) * 3)
    pi.io.write(
        tmp_path / "a.gif", pi.io.Picture((pi.io.Series(FRAMES, "TYX", metadata=metadata),))
    )
    with Image.open(tmp_path / "a.gif") as image:
        assert [frame.info["duration"] for frame in ImageSequence.Iterator(image)] == [30, 40, 30]
