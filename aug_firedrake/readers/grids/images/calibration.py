"""Applies ImageJ's calibration of values, which turns the stored grey levels into what ImageJ shows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, log
from .pixels import Image

_NONE = 20
# By ImageJ's number `cf`: the formula, the number of its coefficients, and the function. See ij.measure.CurveFitter.
_FUNCTIONS: dict[int, tuple[str, int, Callable[..., Array]]] = {
    0: ("a + b x", 2, lambda x, *c: np.polyval(c[::-1], x)),
    1: ("a + b x + c x²", 3, lambda x, *c: np.polyval(c[::-1], x)),
    2: ("a + b x + c x² + d x³", 4, lambda x, *c: np.polyval(c[::-1], x)),
    3: ("a + b x + c x² + d x³ + e x⁴", 5, lambda x, *c: np.polyval(c[::-1], x)),
    4: ("a exp(b x)", 2, lambda x, a, b: a * np.exp(b * x)),
    5: ("a x^b", 2, lambda x, a, b: a * x**b),
    6: ("a ln(b x)", 2, lambda x, a, b: a * np.log(b * x)),
    7: ("d + (a - d)/(1 + (x/c)^b)", 4, lambda x, a, b, c, d: d + (a - d) / (1 + (x / c) ** b)),
    9: ("a + b ln(x - c)", 3, lambda x, a, b, c: a + b * np.log(x - c)),
    11: ("a exp(-b x) + c", 3, lambda x, a, b, c: a * np.exp(-b * x) + c),
    12: ("a + (b - a) exp(-(x - c)²/(2d²))", 4, lambda x, a, b, c, d: a + (b - a) * np.exp(-(((x - c) / d) ** 2) / 2)),
    13: ("a (1 - exp(-b x)) + c", 3, lambda x, a, b, c: a * (1 - np.exp(-b * x)) + c),
}
_CURE = "convert the image to 32 bits in ImageJ, which stores the calibrated values"


def calibrated(image: Image, metadata: dict[str, Any], stored: np.dtype) -> Image:
    """Return the image with its values calibrated. As in ImageJ, that applies only to grey levels of 8 or 16 bits."""
    number = metadata.get("cf", _NONE)
    if number == _NONE or stored.kind not in "iu" or stored.itemsize > 2:
        return image
    if number not in _FUNCTIONS:
        raise InputError(f"ImageJ's calibration function {number} is not supported: {_CURE}")
    formula, count, function = _FUNCTIONS[number]
    try:
        coefficients = [float(metadata[f"c{i}"]) for i in range(count)]
    except (KeyError, ValueError):
        raise InputError(f"ImageJ's calibration {formula} needs {count} numbers, from c0 on") from None
    with np.errstate(all="ignore"):
        table = function(np.arange(256.0**stored.itemsize), *coefficients)
    if str(metadata.get("zeroclip")).lower() == "true":
        table = np.maximum(table, 0)
    shift = 2**15 if stored.kind == "i" and stored.itemsize == 2 else 0  # ImageJ holds signed values with this offset.
    is_whole = number == 0 and bool((np.abs(table) < 2**31).all()) and not (table % 1).any()
    listed = ", ".join(f"{name} = {value:.8g}" for name, value in zip("abcde", coefficients, strict=False))
    log.warning(f"the values are those that ImageJ shows: {formula} for the grey level x, with {listed}")

    def read(x: slice, y: slice, z: slice) -> np.ma.MaskedArray:
        levels = image.read(x, y, z)
        values = table.take(np.ma.getdata(levels).astype(np.int32) + shift, mode="wrap")
        if not np.isfinite(values[~np.ma.getmaskarray(levels)]).all():
            raise InputError(f"ImageJ's calibration {formula} has no finite value for some pixels: {_CURE}")
        return np.ma.masked_array(values.astype(np.int32) if is_whole else values, np.ma.getmaskarray(levels))

    return image._replace(read=read)
