"""Image files in and out, with their depth, transparency, colour meaning, axes and metadata.

Restoring a file takes three steps, whatever its format::

    picture = read("scan.tif")
    restored = picture.map(
        lambda part: denoise(
            part.image, channel_axis=part.channel_axis, spacing=part.spacing, mask=part.missing
        ).image
    )
    notices = write("clean.tif", restored)  # a sentence for each thing that could not be kept

Files
    `read` gives a `Picture`; `write` takes one, or a bare array. `check_output` refuses what
    `write` would refuse, before any work is done. `is_image` looks at a file's first bytes.
    `read_psf` reads a blur kernel from an image or a table. All their failures are a `FileError`
    of one line. `EXTENSIONS` and `DTYPES` list what can be written.

Pictures
    A `Picture` holds one or more `Series`: an array with named axes and its `Metadata`.
    `Picture.parts` cuts it into what is restored in one go, a `Part`: a plane or a Z volume,
    without alpha. `Picture.map` puts a result in the place of each, rounded to the file's depth
    or to a new ``dtype``. `Picture.as_volume` takes pages of unknown meaning for Z, as a
    3-D PSF calls for; otherwise they are restored one by one.

Larger than memory
    With ``read(path, max_memory=...)`` a large TIFF, ND2 or Zarr comes as a Dask array. The same
    three steps then run chunk by chunk, when `write` is called.

Parts
    A part lies as the file stores it, which may be on its side. `Part.as_psf` and
    `Part.as_spacing` turn what was given for the picture as displayed. `Part.as_reference` and
    `Part.as_mask` bring a part of another file to this one's orientation and units.
    `Part.preview` gives grey or RGB for a figure, and `Part.full_scale` is the peak for PSNR.
"""

from .depth import DTYPES
from .errors import FileError
from .formats import EXTENSIONS
from .optics import Channel, Objective
from .part import Part
from .picture import Picture
from .psf import read_psf
from .reading import is_image, read
from .series import Metadata, Series
from .writing import check_output, write

__all__ = [
    "DTYPES",
    "EXTENSIONS",
    "Channel",
    "FileError",
    "Metadata",
    "Objective",
    "Part",
    "Picture",
    "Series",
    "check_output",
    "is_image",
    "read",
    "read_psf",
    "write",
]
