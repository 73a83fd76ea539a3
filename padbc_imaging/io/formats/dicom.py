"""DICOM, through pydicom. Pixels are read as a viewer shows them, before any window."""

from typing import Any, BinaryIO

import numpy as np
import pydicom
from pydicom import pixels as decoding

from ..errors import Refusal, one_line, pip_install
from ..limits import Limit
from ..optics import number
from ..series import Metadata, Series, from_array, positive

_LEFT_OUT = (
    "of the DICOM file only the pixels, their size, the frame time and the colour profile are "
    "kept. The patient, the study, the position, the display window and overlays are not, so keep "
    "the original file"
)
_DEFERRED = 1 << 16  # bytes; a longer value, such as the pixels, is not read until it is needed


def read(file: BinaryIO, limit: Limit) -> tuple[list[Series], list[str]]:
    """Read every frame: grey in the modality's units, and any colour as RGB."""
    header = pydicom.dcmread(file.name, defer_size=_DEFERRED)
    if not any(f"{kind}PixelData" in header for kind in ("", "Float", "DoubleFloat")):
        raise Refusal("it is a DICOM file without an image, such as a report; choose another")
    frames = int(number(header.get("NumberOfFrames")) or 1)
    limit.check(frames * header.Rows * header.Columns)
    pixels, notices = _decoded(header), [_LEFT_OUT]
    if header.PhotometricInterpretation == "PALETTE COLOR":
        pixels = decoding.apply_color_lut(pixels, header)
        notices.append("the palette was replaced by its colours")
    elif header.SamplesPerPixel == 1:
        pixels = _grey(pixels, header, notices)
    steps = [number(step) or 0.0 for step in np.ravel(header.get("FrameTimeVector") or 0)[1:]]
    interval = number(header.get("FrameTime")) or (sum(steps) / len(steps) if steps else None)
    is_uneven = len(steps) == frames - 1 and len(set(steps)) > 1
    colour = header.SamplesPerPixel > 1 or header.PhotometricInterpretation == "PALETTE COLOR"
    outer = ("T" if interval else "I") * (pixels.ndim > 2 + colour)
    spacing = _spacing(header)
    series = from_array(
        pixels.astype(pixels.dtype.newbyteorder("="), copy=False),
        outer + "YX" + "S" * colour,
        spacing=spacing,
        unit="mm" if spacing else None,
        metadata=Metadata(
            icc=header.get("ICCProfile"),
            interval=interval / 1000 if interval and outer else None,
            durations=(*steps, steps[-1]) if is_uneven else None,
        ),
    )
    return [series], notices


def _decoded(header: pydicom.Dataset) -> np.ndarray:
    syntax = header.file_meta.get("TransferSyntaxUID")
    try:
        return header.pixel_array
    except RuntimeError as error:  # no decoder, or none that takes this depth
        if not (syntax and syntax.is_compressed):
            raise
        raise Refusal(
            f"its pixels are coded as {syntax.name}, which cannot be decoded ({one_line(error)}); "
            f"run {pip_install('pylibjpeg[all]')}, or export it uncompressed"
        ) from error


def _groups(header: pydicom.Dataset, name: str) -> list[Any]:
    """Where an enhanced file keeps a kind of setting: for all frames, or for each."""
    for where in ("SharedFunctionalGroupsSequence", "PerFrameFunctionalGroupsSequence"):
        if found := [group[name][0] for group in header.get(where, ()) if group.get(name)]:
            return found
    return [header]


def _real_world_mappings(header: pydicom.Dataset) -> list[Any]:
    """The linear maps from stored values to a quantity, which parametric MR and PET images have."""
    found = _groups(header, name := "RealWorldValueMappingSequence")
    found = header.get(name, []) if found[0] is header else found
    return [mapping for mapping in found if "RealWorldValueSlope" in mapping]


def _spacing(header: pydicom.Dataset) -> dict[str, float]:
    measures = _groups(header, "PixelMeasuresSequence")[0]
    sizes = measures.get("PixelSpacing") or header.get("ImagerPixelSpacing")
    return positive(dict(zip("YX", map(number, np.ravel(sizes)), strict=False)))


def _grey(stored: np.ndarray, header: pydicom.Dataset, notices: list[str]) -> np.ndarray:
    """The stored values in the modality's units, with the least for black."""
    if header.get("ModalityLUTSequence"):
        stored, slope, intercept = decoding.apply_modality_lut(stored, header), 1.0, 0.0
    else:
        groups = _groups(header, "PixelValueTransformationSequence")
        pairs = [(g.get("RescaleSlope") or 1, g.get("RescaleIntercept") or 0) for g in groups]
        slope, intercept = np.array(pairs, float).T.reshape(2, -1, *[1] * (stored.ndim - 1))
    slope = slope * float(header.get("DoseGridScaling") or 1)  # a radiotherapy dose's unit
    for mapping in _real_world_mappings(header):
        notices.append(
            f"its real-world scaling was not applied: the slope is {mapping.RealWorldValueSlope:g} "
            f"and the intercept {mapping.get('RealWorldValueIntercept', 0):g}, on the stored values"
        )
    if header.PhotometricInterpretation == "MONOCHROME1":
        whole = stored.dtype.kind == "u" and not header.get("ModalityLUTSequence")
        ends = 2**header.BitsStored - 1 if whole else stored.min().item() + stored.max().item()
        stored = (ends - stored.astype(np.float64)).astype(stored.dtype)
        notices.append(
            f"its least value is white (MONOCHROME1), so to look the same each stored value v "
            f"became {ends} - v"
        )
    if np.all(slope == 1) and np.all(intercept == 0):
        return stored
    values = stored * slope + intercept
    if stored.dtype.kind != "f" and not np.any(np.mod([slope, intercept], 1)):
        for kind in (np.int16, np.int32):  # signed, since restoring may go below the least value
            if np.iinfo(kind).min <= values.min() and values.max() <= np.iinfo(kind).max:
                return values.astype(kind)
    return values.astype(np.result_type(stored, np.float32))
