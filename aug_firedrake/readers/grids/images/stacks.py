"""Reads a picture, a stack or a folder of slices as a grid. Only the part that is asked for is decoded."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ....errors import InputError, blame, log
from ...libraries import relayed
from ...text import read_bytes
from ..contents import GridFile, GridRequest
from . import gdal
from .pixels import Image, proportions
from .tiff import open_tiff

SUFFIXES = (".png", ".tif", ".tiff")


def read_image(path: Path, request: GridRequest) -> GridFile:
    """Return an image as a grid. The picture stays upright: its first row has the largest y."""
    with _open(path, request.dim) as image:
        axes, part = request.part(image.counts, "the image")
        pixels = image.read(*part)
    voxel = image.voxel or (1, 1, 1)
    if pixels.dtype.kind not in "fiub" or not all(0 < abs(width) < 1e100 for width in voxel):
        raise InputError(f"expected real values and a positive pixel size, found {pixels.dtype} and {voxel}")
    if missing := np.ma.count_masked(pixels):
        log.warning(f"{missing} pixel(s) are transparent or have no data, and are inactive")
    backwards = [axis for axis in axes if axis in image.backwards]
    pixels = np.flip(pixels, tuple(2 - axis for axis in backwards))
    calibrated = image.origin is not None or any(voxel[axis] != 1 for axis in axes)
    return GridFile(
        [image.counts[axis] for axis in axes],
        np.ma.getdata(pixels).astype(float).ravel(),
        [np.full(image.counts[axis], float(voxel[axis])) if calibrated else None for axis in axes],
        None if image.origin is None else np.append(image.origin, 0)[axes],
        ~np.ma.getmaskarray(pixels).ravel(),
        pixels=image.origin is None,
        labels=pixels.dtype.kind != "f" and (image.origin is None or path.suffix.lower() == ".png"),
        backwards=[axes.index(axis) for axis in backwards],
        oriented=image.origin is not None,
        ordered=True,
        cut=True,
        guessed_depth=image.guessed_depth and len(axes) == 3,
    )


def image_companions(path: Path) -> list[Path]:
    return [each for file in (_slices(path) if path.is_dir() else [path]) for each in (file, *gdal.sidecars(file))]


@contextmanager
def _open(path: Path, dim: int | None) -> Iterator[Image]:
    if path.is_dir():
        yield _folder(path)
        return
    read_bytes(path, math.inf, 0)
    with _open_png(path) if path.suffix.lower() == ".png" else open_tiff(path, dim) as image:
        yield image


@contextmanager
def _open_png(path: Path) -> Iterator[Image]:
    """Open a PNG file with GDAL. Pillow reads only the header, because it would rescale pixels of 2, 4 and 16 bits."""
    from PIL.PngImagePlugin import PngImageFile

    with relayed("Pillow", "PNG"), PngImageFile(path) as header:
        frames, aspect, dpi = header.n_frames, header.info.get("aspect"), header.info.get("dpi", (1, 1))
    if frames > 1:
        raise InputError("animated PNG is not supported: save the stack as TIFF")
    with gdal.open_raster(path, "PNG") as image:
        if image.origin is None:
            x, y = aspect or dpi
            image = image._replace(voxel=proportions(x, y, for_print=not aspect))
        yield image


def _slices(folder: Path) -> list[Path]:
    """Return the folder's images in natural order, in which 2 comes before 10."""

    def key(file: Path) -> list[int | str]:
        return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", file.stem.lower()))]

    return sorted((f for f in sorted(folder.iterdir()) if f.suffix.lower() in SUFFIXES and f.name[0] != "."), key=key)


def _folder(folder: Path) -> Image:
    if not (files := _slices(folder)):
        raise InputError("this is a folder, and it holds no PNG or TIFF slices")
    series = {(re.sub(r"\d+", "#", file.name.lower())): file.name for file in files}
    if len(series) > 1 and any("#" in name for name in series):
        raise InputError(f"{' and '.join(list(series.values())[:2])} are not slices of one series: keep only one")
    numbers = [int(found[-1]) for file in files if (found := re.findall(r"\d{1,18}", file.stem))]
    if len(set(steps := np.diff(numbers))) > 1:
        at = int(np.argmax(steps != np.median(steps)))
        log.warning(
            f"the slices' numbers jump from {files[at].name} to {files[at + 1].name}: they are read as neighbours"
        )
    with blame(files[0].name), _open(files[0], 2) as first:
        counts = [*first.counts[:2], len(files)]

    def read(x: slice, y: slice, z: slice) -> np.ma.MaskedArray:
        stack: list[np.ma.MaskedArray] = []
        for file in files[z]:
            with blame(file.name), _open(file, 2) as image:
                if image.counts != [*counts[:2], 1] or not np.array_equal(image.origin, first.origin):  # type: ignore[arg-type]
                    raise InputError(
                        f"expected one slice of {counts[0]} × {counts[1]} pixels, placed as {files[0].name}"
                    )
                stack.append(image.read(x, y, slice(0, 1)))
                if stack[-1].dtype != stack[0].dtype:
                    raise InputError(f"its pixels are {stack[-1].dtype}, and those before are {stack[0].dtype}")
        return np.ma.concatenate(stack)

    voxel = first.voxel and (*first.voxel[:2], first.voxel[0])
    return first._replace(counts=counts, read=read, voxel=voxel, guessed_depth=voxel is not None)
