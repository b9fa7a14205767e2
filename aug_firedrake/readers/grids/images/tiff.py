"""Reads TIFF and its stacks through tifffile and imagecodecs, and hands maps to GDAL."""

import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....errors import InputError, log
from ...libraries import extra, relayed
from ..contents import MAX_BYTES, no_data
from . import gdal
from .calibration import calibrated
from .pixels import JPEG, Image, Voxel, check_palette, grey, proportions, transparent

_JPEG = (6, 7, 33007, 34892)  # TIFF's codes for compressions
_MAYBE_LOSSY = (22610, 33003, 33004, 33005, 34712, 34927, 34934, 50001, 50002, 52546)  # JPEG 2000, XR, XL and WebP
_LERC = 34887
_MAP_TAGS = ("ModelPixelScaleTag", "ModelTiepointTag", "ModelTransformationTag", "GDAL_METADATA")
_PRINT_DPI = np.array([72, 96, 100, 120, 144, 150, 200, 300, 600, 1200])


@contextmanager
def open_tiff(path: Path, dim: int | None) -> Iterator[Image]:
    tifffile = extra("tifffile", "TIFF")
    with relayed("tifffile", "TIFF", chatter=".*parsing GDAL_NODATA.*"), tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        if page.compression in _JPEG:
            raise InputError(JPEG)
        if page.compression in _MAYBE_LOSSY or (page.compression == _LERC and _is_lossy_lerc(tiff, page)):
            log.warning(f"the compression {page.compression.name} may have altered the values")
        if page.tags.valueof("Orientation", 1) != 1:
            raise InputError("the tag Orientation is not supported: save the image with its first row at the top")
        series = [each for each in tiff.series if not (each.keyframe.is_mask or each.keyframe.is_reduced)]
        image = _stack(tiff, series, dim)
        imagej = (tiff.imagej_metadata or {}) if "S" not in page.axes else {}
        is_map = any(tag in page.tags for tag in _MAP_TAGS) or gdal.sidecars(path)
        if not is_map and not any(each.keyframe.is_mask for each in tiff.series):
            voxel, guessed = _voxel(tiff, tifffile)
            yield calibrated(image._replace(voxel=voxel, guessed_depth=guessed), imagej, page.dtype)
            return
        if image.counts[2] > 1:
            raise InputError("a raster with coordinates or a mask must have one band and one page")
    with gdal.open_raster(path, "GTiff") as image:
        yield calibrated(image, imagej, page.dtype)


def _is_lossy_lerc(tiff: Any, page: Any) -> bool:
    """Whether the LERC header of any strip or tile allows an error. A header that cannot be read counts as lossy."""
    harmless = 0 if page.dtype.kind == "f" else 0.5  # Integers with an error up to 0.5 round back to their values.
    room = min(2 * math.prod(page.chunks) * page.dtype.itemsize + 4096, MAX_BYTES)
    try:
        for data, _ in tiff.filehandle.read_segments(page.dataoffsets, page.databytecounts):
            if data is None:
                continue
            if data.startswith(b"\x28\xb5\x2f\xfd"):
                data = extra("imagecodecs", "TIFF").zstd_decode(data, out=room)
            elif not data.startswith(b"Lerc2 "):
                data = zlib.decompressobj().decompress(data, 100)
            (version,) = struct.unpack_from("<i", data, 6)
            # The largest error follows six integers. Versions 3, 4 and 6 each added fields before it.
            offset = 34 + 4 * (version >= 3) + 4 * (version >= 4) + 8 * (version >= 6)
            if not (version <= 6 and struct.unpack_from("<d", data, offset)[0] <= harmless):
                return True
    except (struct.error, zlib.error, RuntimeError):
        return True
    return False


def _stack(tiff: Any, series: list[Any], dim: int | None) -> Image:
    first, page = series[0], series[0].keyframe
    if any((other.shape, other.dtype) != (first.shape, first.dtype) for other in series):
        raise InputError("the file holds images of different sizes or types")
    sizes = dict(zip(first.axes, first.shape, strict=True))
    # tifffile writes a stack of three or four slices as one colour image, unless it is told otherwise.
    as_colour = "S" in sizes and not (tiff.is_shaped and dim == 3 and len(sizes) == 3)
    lengths = [n for axis, n in zip(first.axes, first.shape, strict=True) if not (as_colour and axis == "S")]
    # ImageJ's format calls the slices of an unlabelled stack channels, so channels without slices are accepted.
    if sum(n > 1 for n in (len(series), *lengths[:-2])) > 1 or sizes.get("T", 1) > 1 or (as_colour and sizes["S"] > 4):
        raise InputError(f"the image has the axes {first.axes}: keep one channel and one time")
    if sizes.get("C", 1) > 1:
        log.warning(f"the image's {sizes['C']} channels are read as slices along z")
    counts = [lengths[-1], lengths[-2], len(series) * math.prod(lengths[:-2])]
    if page.nbytes > MAX_BYTES and counts[2] > 1:
        raise InputError(f"a slice is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    return Image(counts, partial(_read, tiff, series, counts, as_colour))


def _read(tiff: Any, series: list[Any], counts: list[int], as_colour: bool, x: slice, y: slice, z: slice) -> Any:
    """Read the window page by page, so that a large scan needs no more memory than the window and one slice."""
    key = series[0].keyframe
    samples = key.samplesperpixel if as_colour else 1
    per_page = key.size // (counts[0] * counts[1] * samples)
    per_series, parts = counts[2] // len(series) // per_page, []
    for number in range(z.start // per_page, -(-z.stop // per_page)):
        pixels = _page(tiff, series[number // per_series], number % per_series)
        pixels = np.moveaxis(pixels, key.axes.index("S"), -1) if as_colour else pixels
        parts.append(pixels.reshape(per_page, counts[1], counts[0], samples)[:, y, x].copy())
    bands = np.concatenate(parts)[z.start % per_page :][: z.stop - z.start]
    missing = np.zeros(bands.shape[:-1], dtype=bool)
    if samples > 1 and tuple(key.extrasamples) in ((1,), (2,)):
        opaque = 2**key.bitspersample - 1 if bands.dtype.kind == "u" else 1
        bands, missing = bands[..., :-1], transparent(bands[..., -1], opaque)
    values = grey(np.where(missing[..., None], 0, bands))
    if "GDAL_NODATA" in key.tags:
        missing |= no_data(values, float(key.tags["GDAL_NODATA"].value))
    if key.photometric == 3 and key.colormap is not None:
        check_palette(key.colormap.T >> 8, values[~missing])
    return np.ma.masked_array(values, missing)


def _page(tiff: Any, series: Any, number: int) -> Any:
    key = series.keyframe
    needed = math.prod(key.chunks) * key.dtype.itemsize
    if max(needed, key.nbytes) > MAX_BYTES:
        raise InputError(f"a slice, a strip or a tile is larger than the limit of {MAX_BYTES / 1e6:g} MB")
    if series.dataoffset is not None:  # ImageJ lists only the first page of a large stack.
        offset = series.dataoffset + number * key.nbytes
        return tiff.filehandle.read_array(tiff.byteorder + key.dtype.char, key.size, offset).reshape(key.shape)
    if (page := series[number]) is None:
        raise InputError(f"slice {number + 1} is missing")
    if page.parent is not tiff:
        raise InputError("the stack is spread over several files: give their folder, or save it as one")
    # A compressed strip that is far longer than its pixels need could unpack to any size.
    if key.compression > 1 and max(page.databytecounts) > 2 * needed + 4096:
        raise InputError("the image's strips or tiles are larger than its size and the limit allow")
    return page.asarray()


def _voxel(tiff: Any, tifffile: Any) -> tuple[Voxel | None, bool]:
    """Return the size of a voxel, or None, and whether its depth is a guess.

    The size is a true one if ImageJ or OME calibrated the image. Otherwise it gives only the voxel's proportions.
    """
    page = tiff.pages.first
    x, y = page.resolution
    if tiff.is_ome:
        image = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
        if "PhysicalSizeX" in (pixels := (image[0] if isinstance(image, list) else image)["Pixels"]):
            if len({pixels.get(f"PhysicalSize{a}Unit", "µm") for a in "XYZ" if f"PhysicalSize{a}" in pixels}) > 1:
                raise InputError("OME's PhysicalSize has different units along the axes")
            width, height, depth = (pixels.get(f"PhysicalSize{axis}", pixels["PhysicalSizeX"]) for axis in "XYZ")
            if depth == 1 and pixels.get("PhysicalSizeXUnit", "µm") == "µm" and _is_print(25_400 / width):
                return proportions(25_400 / width, 25_400 / height, for_print=True), False
            return (width, height, depth), "PhysicalSizeZ" not in pixels
    imagej = tiff.imagej_metadata or {}
    if not {"unit", "spacing"} & set(imagej):
        return proportions(x, y, for_print=page.resolutionunit != 1), False
    # ImageJ takes over the dpi of the pictures that it stacks, and leaves their distance at 1.
    unit, depth = str(imagej.get("unit", "pixel")).lower(), imagej.get("spacing", 1)
    per_inch = {"cm": 2.54, "pixel": 1, "pixels": 1}.get(unit, 0) * x
    if (unit in ("inch", "inches", "in") or _is_print(per_inch)) and depth == 1:
        return proportions(x, y, for_print=True), False
    if unit.startswith("pixel") and _is_print(per_inch):
        return (1, 1, depth), False
    if len({imagej.get(key, imagej.get("unit")) for key in ("unit", "yunit", "zunit")}) > 1:
        raise InputError("ImageJ's calibration has different units along the axes")
    return (1 / x, 1 / y, depth), "spacing" not in imagej


def _is_print(dpi: float) -> bool:
    return bool(np.isclose(dpi, _PRINT_DPI, rtol=2e-3).any())
