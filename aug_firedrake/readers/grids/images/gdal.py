"""Reads GeoTIFF and PNG through rasterio, with the world files and masks beside them."""

import os
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame
from ...libraries import relayed
from ..contents import MAX_BYTES, no_data
from ..raster import IN_DEGREES, check_projection
from .pixels import JPEG, Image, check_palette, grey, transparent

# A sidecar file has one of these endings in place of the image's suffix.
_BESIDE = (".tfw", ".tifw", ".tiffw", ".pgw", ".pngw", ".wld", ".tab", ".prj")
_AFTER = (".aux.xml", ".msk")  # These endings follow the image's whole name.


def sidecars(path: Path) -> list[Path]:
    """Return the files beside an image that place it on the map, or mark its pixels without data."""
    other = "t" if path.suffix.lower() == ".png" else "p"
    names = [
        path.stem + case(end) for end in _BESIDE if end[1] != other or end == ".prj" for case in (str.lower, str.upper)
    ]
    names += [path.name + case(end) for end in _AFTER for case in (str.lower, str.upper)]
    return [path.with_name(name) for name in names if os.path.isfile(path.with_name(name))]


@contextmanager
def open_raster(path: Path, driver: str) -> Iterator[Image]:
    beside = sidecars(path)
    masks = [file for file in beside if file.suffix.lower() == ".msk"]
    with _dataset(path, driver, [file for file in beside if file not in masks]) as raster:
        if "JPEG" in raster.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION", ""):
            raise InputError(JPEG)
        if max(rows * columns for rows, columns in raster.block_shapes) * 8 > MAX_BYTES:
            raise InputError("the image's strips or tiles are larger than the limit allows")
        image = Image([raster.width, raster.height, 1], partial(_read, raster, masks[:1]))
        yield _placed(image, raster, path, beside)


@contextmanager
def _dataset(path: Path, driver: str, beside: list[Path]) -> Iterator[Any]:
    """Open an image with GDAL, which is allowed to see only that image and the text files `beside` it.

    GDAL opens whatever it finds beside a file, with any driver, and some drivers use the network. So it is given a
    temporary folder that holds links to these files and nothing else.
    """
    import rasterio

    with relayed("rasterio", driver), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        links = [Path(folder, "image" + file.name[len(path.stem) :].lower()) for file in (path, *beside)]
        for link, file in dict(zip(links, (path, *beside), strict=True)).items():
            link.symlink_to(file.resolve())
        # GDAL's short cut for whole PNG files would fill a truncated one with zeros.
        options = {"GTIFF_IGNORE_READ_ERRORS": False, "GDAL_PNG_WHOLE_IMAGE_OPTIM": False, "PROJ_NETWORK": False}
        with rasterio.Env(**options), rasterio.open(links[0], driver=driver) as raster:
            if any("OVERVIEW" in domain.upper() for domain in raster.tag_namespaces()):
                raise InputError("the image names another file for its overviews: remove them with gdaladdo -clean")
            try:
                yield raster
            except rasterio.errors.RasterioIOError as error:
                raise InputError(f"the file is truncated or damaged: {error.__cause__ or error}") from None


def _read(raster: Any, masks: list[Path], x: slice, y: slice, _: slice) -> np.ma.MaskedArray:
    window = ((y.start, y.stop), (x.start, x.stop))
    roles = [role.name for role in raster.colorinterp]
    if len(roles) > 4:
        raise InputError("the image has several bands: keep one")
    bands = np.moveaxis(raster.read(window=window), 0, -1)
    missing = ~raster.read_masks(window=window).any(axis=0)
    if len(roles) > 1 and roles[-1] == "alpha":
        bits = int(raster.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", 8 * bands.itemsize))
        opaque = 255 if bands[..., -1].max() == 255 else 2**bits - 1  # gdalwarp writes 255 whatever the type.
        bands, missing = bands[..., :-1], missing | transparent(bands[..., -1], opaque)
    values = grey(np.where(missing[..., None], 0, bands))
    if raster.nodata is not None:
        missing |= no_data(values, raster.nodata)
    if roles[0] == "palette" and raster.tags(1, ns="IMAGE_STRUCTURE").get("NBITS") != "1":
        palette = np.array(list(raster.colormap(1).values()))
        missing |= transparent(palette[:, 3].take(bands[..., 0], mode="clip"), 255)
        check_palette(palette[:, :3], values[~missing])
    for file in masks:
        with blame(file.name), _dataset(file, "GTiff", []) as mask:
            if mask.shape != raster.shape:
                raise InputError("the mask and the image differ in size")
            missing |= mask.read(1, window=window) == 0
    if (raster.scales[0], raster.offsets[0]) != (1, 0):
        values = values.astype(float) * raster.scales[0] + raster.offsets[0]
    return np.ma.masked_array(values, missing)[None]


def _placed(image: Image, raster: Any, path: Path, beside: list[Path]) -> Image:
    transform = raster.transform
    if raster.gcps[0] or raster.rpcs or transform.b or transform.d:
        raise InputError("rotation and control points are not supported: warp the raster, with north at the top")
    if transform.is_identity:
        if worlds := [file.name for file in beside if file.suffix.lower() in _BESIDE[:6]]:
            raise InputError(f"{worlds[0]}: a world file needs six numbers, one a line")
        return image
    if raster.crs and raster.crs.is_geographic:
        raise InputError(IN_DEGREES)
    if not raster.crs:
        check_projection(path)
    step: Array = np.array([transform.a, transform.e])
    origin = np.array([transform.c, transform.f]) + np.minimum(step, 0) * image.counts[:2]
    backwards = tuple(np.flatnonzero(step < 0).tolist())
    return image._replace(voxel=(abs(step[0]), abs(step[1]), 1), origin=origin, backwards=backwards)
