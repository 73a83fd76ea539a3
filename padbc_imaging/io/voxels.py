"""Giving a series another voxel size, in what its own format will write too."""

from collections.abc import Mapping
from dataclasses import replace

from .series import Series


def with_voxel_size(series: Series, spacing: Mapping[str, float], unit: str | None) -> Series:
    """The series with these sizes by axis, all in one unit."""
    series, native = replace(series, spacing=dict(spacing), unit=unit), series.metadata._native
    if native is None or native.format not in ("TIFF", "Zarr"):
        return series
    if native.format == "TIFF":
        from .formats.tiff import microscopy

        content: object = microscopy.with_voxel_size(native.content, series)
    else:
        from .formats import zarr

        content = zarr.with_voxel_size(native.content, series)
    return replace(
        series, metadata=replace(series.metadata, _native=replace(native, content=content))
    )
