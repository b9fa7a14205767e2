"""Reads PNG through Pillow, and TIFF, its stacks and GeoTIFF through tifffile."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame, log
from .grids import MAX_BYTES, GridFile, check_counts, matching_axes, no_data
from .libraries import extra, relayed
from .raster import IN_DEGREES

_LOSSY = (6, 7, 33007, 34892)  # TIFF's codes for JPEG


def read_png(path: Path, counts: list[int] | None, dim: int | None) -> GridFile:
    from PIL.PngImagePlugin import PngImageFile

    with relayed("Pillow", "PNG"), PngImageFile(path) as image:
        check_counts(image.size)
        if image.n_frames > 1:
            raise InputError("animated PNG is not supported: save the stack as TIFF")
        pixels = np.asarray(image)
        density = image.info.get("aspect") or image.info.get("dpi") or (1, 1)
    return _grid(_grey(pixels) if pixels.ndim == 3 else pixels, [1, density[0] / density[1], 1], counts, dim)


def read_tiff(path: Path, counts: list[int] | None, dim: int | None) -> GridFile:
    tifffile = extra("tifffile", "TIFF")
    with relayed("tifffile", "TIFF"), tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        if page.compression in _LOSSY:
            raise InputError("JPEG compression alters the values: save the image without loss")
        if page.tags.valueof("Orientation", 1) != 1:
            raise InputError("the tag Orientation is not supported: save the image with its first row at the top")
        grid = _grid(_stack(tiff, tifffile, path, dim), _voxel(tiff, tifffile), counts, dim)
        if "GDAL_NODATA" in page.tags:
            grid = grid._replace(active=~no_data(grid.values, float(page.tags["GDAL_NODATA"].value)))
        if any(role in page.tags.valueof("GDAL_METADATA", "") for role in ('role="scale"', 'role="offset"')):
            raise InputError("GDAL's scale and offset are not supported: apply them with gdal_translate -unscale")
        if any(tag in page.tags for tag in ("ModelPixelScaleTag", "ModelTiepointTag", "ModelTransformationTag")):
            with blame("GeoTIFF"):
                return _georeferenced(grid, page)
        return grid


def _stack(tiff: Any, tifffile: Any, path: Path, dim: int | None) -> Array:
    """The pixels by slice, row and column. Their number is checked before any is decoded."""
    series, first = tiff.series, tiff.series[0]
    if any(other.shape != first.shape for other in series):
        raise InputError("the file holds images of different sizes")
    sizes = dict(zip(first.axes, first.shape, strict=True))
    # tifffile writes a stack of three or four slices as one colour image, unless it is told otherwise.
    as_colour = "S" in sizes and not (tiff.is_shaped and dim == 3 and len(sizes) == 3)
    lengths = [n for axis, n in zip(first.axes, first.shape, strict=True) if not (as_colour and axis == "S")]
    # ImageJ's format calls the slices of an unlabelled stack channels, so those may stand alone.
    if sum(n > 1 for n in (len(series), *lengths[:-2])) > 1 or sizes.get("T", 1) > 1 or (as_colour and sizes["S"] > 4):
        raise InputError(f"the image has the axes {first.axes}: keep one channel and one time")
    if sizes.get("C", 1) > 1:
        log.warning(f"the image's {sizes['C']} channels are read as slices along z")
    slices = len(series) * math.prod(lengths[:-2])
    check_counts([lengths[-1], lengths[-2], slices][: 2 + (slices > 1)])
    page = tiff.pages.first
    # A strip that is far longer than its pixels need would unpack to anything.
    needed = math.prod(page.chunks) * page.dtype.itemsize
    if needed > MAX_BYTES or any(
        max(p.databytecounts) > 2 * needed + 4096 for s in series for p in s.pages if p and page.compression > 1
    ):
        raise InputError("the image's strips or tiles are larger than its size and the limit allow")
    if page.compression in tifffile.TIFF.DECOMPRESSORS and page.predictor != 3 and page.bitspersample not in (2, 4):
        pixels = np.stack([each.asarray() for each in series])
        pixels = np.moveaxis(pixels, 1 + first.axes.index("S"), -1) if as_colour else pixels
    else:
        pixels = _with_pillow(path, slices, page)
    return (_grey(pixels) if as_colour else pixels).reshape(slices, *lengths[-2:])


def _with_pillow(path: Path, slices: int, page: Any) -> Array:
    """tifffile decodes LZW and the like only with a large further package, and Pillow has libtiff."""
    from PIL import Image, ImageSequence

    with Image.open(path) as image:
        pixels = np.stack(
            [np.asarray(frame) for frame, _ in zip(ImageSequence.Iterator(image), range(slices), strict=False)]
        )
    if page.bitspersample in (2, 4) and page.photometric < 2:
        raise InputError(f"{page.bitspersample} bits a pixel are not supported: save the image with 8")
    # Pillow shows brightness, but the stored values name the materials.
    return (~pixels if page.photometric == 0 and page.bitspersample <= 8 else pixels).astype(page.dtype)


def _grey(pixels: Array) -> Array:
    colours = 1 if pixels.shape[-1] < 3 else 3
    if (pixels[..., :colours] != pixels[..., :1]).any():
        raise InputError("the image is in colour or has several bands: save it in grey levels or with a palette")
    if pixels.shape[-1] > colours and (pixels.dtype.kind != "u" or (~pixels[..., colours]).any()):
        raise InputError("the image has transparent pixels or several bands: give them a grey level of their own")
    return pixels[..., 0]


def _voxel(tiff: Any, tifffile: Any) -> list[float]:
    """The size of a voxel if ImageJ or OME calibrated it, and otherwise its proportions."""
    x, y = tiff.pages.first.resolution
    if tiff.is_ome:
        image = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
        if "PhysicalSizeX" in (pixels := (image[0] if isinstance(image, list) else image)["Pixels"]):
            if len({pixels.get(f"PhysicalSize{a}Unit", "µm") for a in "XYZ" if f"PhysicalSize{a}" in pixels}) > 1:
                raise InputError("OME's PhysicalSize has different units along the axes")
            return [pixels.get(f"PhysicalSize{axis}", pixels["PhysicalSizeX"]) for axis in "XYZ"]
    if {"unit", "spacing"} & set(imagej := tiff.imagej_metadata or {}):
        return [1 / x, 1 / y, imagej.get("spacing", 1)]
    return [1, x / y if x and y else 1, 1]


def _grid(pixels: Array, voxel: list[float], counts: list[int] | None, dim: int | None) -> GridFile:
    """The picture stays upright: its first row is the one of largest y."""
    if pixels.dtype.kind not in "fiub" or not all(0 < width < 1e100 for width in voxel):
        raise InputError(f"expected real values and a positive pixel size, found {pixels.dtype} and {voxel}")
    stack = pixels.reshape(-1, *pixels.shape[-2:])[:, ::-1]
    found = list(stack.shape[::-1])
    axes = matching_axes(found, counts, dim or (2 if found[2] == 1 else 3), "the image")
    calibrated = any(voxel[axis] != 1 for axis in axes)
    widths = [np.full(found[axis], float(voxel[axis])) if calibrated else None for axis in axes]
    labels = pixels.dtype.kind != "f"
    return GridFile([found[axis] for axis in axes], stack.astype(float).ravel(), widths, pixels=True, labels=labels)


def _georeferenced(grid: GridFile, page: Any) -> GridFile:
    keys, tags = page.geotiff_tags or {}, page.tags
    if keys.get("GTModelTypeGeoKey") == 2:
        raise InputError(IN_DEGREES)
    if (matrix := tags.valueof("ModelTransformationTag")) is not None:
        step, tie, turned = (matrix[0], -matrix[5]), (0, 0, 0, matrix[3], matrix[7], 0), matrix[1] or matrix[4]
    else:
        step, tie, turned = tags.valueof("ModelPixelScaleTag", (0, 0)), tags.valueof("ModelTiepointTag", (0,) * 6), 0
    if turned or len(tie) != 6 or min(step[:2]) <= 0 or len(grid.counts) != 2:
        raise InputError("only one band with north at the top is supported, without rotation or control points")
    (nx, ny), shift = grid.counts, 0.5 * (keys.get("GTRasterTypeGeoKey") == 2)  # PixelIsPoint ties a pixel's centre.
    origin = np.array([tie[3] - (tie[0] + shift) * step[0], tie[4] + (tie[1] + shift - ny) * step[1]])
    return grid._replace(widths=[np.full(nx, step[0]), np.full(ny, step[1])], origin=origin, pixels=False, labels=False)
