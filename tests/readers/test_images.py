"""Images, whose values name materials, and GeoTIFF."""

import struct
import sys
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image
from reading import field, lines, load_grid

import aug_firedrake as af

PICTURE = np.array([[0, 1, 1], [2, 2, 1]], dtype=np.uint8)
STACK = np.stack([PICTURE, PICTURE[::-1], 2 - PICTURE, PICTURE, PICTURE])
MATERIALS = {0: {"permeability": 0}, 1: {"permeability": 10}, 2: {"permeability": 20}}


def with_palette(path):
    image = Image.fromarray(PICTURE)
    image.putpalette([255, 0, 0, 0, 255, 0, 0, 0, 255])
    image.save(path)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.png", lambda path: Image.fromarray(PICTURE).save(path)),
        ("a.png", lambda path: Image.fromarray(PICTURE.astype(np.uint16)).save(path)),
        ("a.png", lambda path: Image.fromarray(PICTURE).convert("RGBA").save(path)),
        ("a.png", with_palette),
        ("a.tif", with_palette),
        ("a.TIFF", lambda path: Image.fromarray(PICTURE).convert("RGB").save(path, compression="tiff_lzw")),
        ("a.tif", lambda path: tifffile.imwrite(path, PICTURE.astype(">i4"), compression="zlib")),
        ("a.tif", lambda path: tifffile.imwrite(path, PICTURE, photometric="miniswhite")),
        ("a.npy", lambda path: np.save(path, PICTURE[::-1])),
    ],
)
def test_a_picture_stays_upright(name, write, tmp_path):
    write(tmp_path / name)
    problem = load_grid(tmp_path / name, materials=MATERIALS, size=[6, 1])
    assert field(problem)[0].tolist() == [[20, 20, 10], [0, 10, 10]]
    assert lines(problem) == [[0, 2, 4, 6], [0, 0.5, 1]]


def page_by_page(path):
    for page in STACK:
        tifffile.imwrite(path, page, append=True)


def through_pillow(path):
    first, *others = map(Image.fromarray, STACK)
    first.save(path, save_all=True, append_images=others, compression="tiff_lzw")


@pytest.mark.parametrize(
    "write", [page_by_page, through_pillow, lambda path: tifffile.imwrite(path, STACK, photometric="minisblack")]
)
def test_stacks(write, tmp_path):
    write(tmp_path / "a.tif")
    assert (field(load_grid(tmp_path / "a.tif", materials=MATERIALS))[0] == 10 * STACK[:, ::-1]).all()
    data = (tmp_path / "a.tif").read_bytes()
    for size in range(0, len(data) - 200, 37):
        with pytest.raises(af.InputError):
            load_grid(tmp_path / "cut.tif", data[:size], materials=MATERIALS)


def test_imagej_gives_the_voxels_proportions(tmp_path):
    metadata = {"axes": "ZYX", "spacing": 2, "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(2, 2), metadata=metadata)
    assert [line[-1] for line in lines(load_grid(tmp_path / "a.tif", materials=MATERIALS))] == [1.5, 1, 10]
    assert lines(load_grid(tmp_path / "a.tif", materials=MATERIALS, size=[3, 2, 20]))[2][1] == 4
    with pytest.raises(af.InputError, match="size: 5 along z"):
        load_grid(tmp_path / "a.tif", materials=MATERIALS, size=[3, 2, 5])


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (72, 72), "metadata": {"axes": "ZYX", "unit": "inch"}},
        {"imagej": True, "resolution": (118.11, 118.11), "metadata": {"axes": "ZYX", "unit": "cm"}},
        {"imagej": True, "resolution": (96, 96), "metadata": {"axes": "ZYX", "spacing": 1}},
        {"resolution": (72, 96), "resolutionunit": "INCH", "photometric": "minisblack"},
        {
            "ome": True,
            "photometric": "minisblack",
            "metadata": {"axes": "ZYX", "PhysicalSizeX": 352.78, "PhysicalSizeZ": 1},
        },
    ],
)
def test_a_resolution_for_printing_leaves_cubes(options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, **options)
    assert [line[-1] for line in lines(load_grid(tmp_path / "a.tif", materials=MATERIALS))] == [3, 2, 5]


def test_a_depth_that_the_file_lacks_is_the_problems(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", STACK, imagej=True, resolution=(4, 4), metadata={"axes": "ZYX", "unit": "um"})
    assert "no distance between its slices" in load_grid(tmp_path / "a.tif", materials=MATERIALS).notices[0]
    assert lines(load_grid(tmp_path / "a.tif", materials=MATERIALS, spacing=2))[2][-1] == 10


SCAN = np.random.default_rng(0).integers(0, 256, (12, 6, 7), dtype=np.uint8)
RANGES = {"0-99": {"permeability": 1}, "100-255": {"permeability": 4}}


def as_folder(path):
    path.mkdir()
    (path / "notes.txt").write_text("not a slice")
    for number, page in enumerate(SCAN):
        Image.fromarray(page).save(path / f"slice{number}.{path.name}")


@pytest.mark.parametrize(
    ("name", "write", "keys"),
    [
        ("png", as_folder, {}),
        ("tif", as_folder, {}),
        ("a.tif", lambda path: tifffile.imwrite(path, SCAN.astype(">u2"), compression="lzw", predictor=True), {}),
        ("a.tif", lambda path: tifffile.imwrite(path, SCAN, imagej=True, truncate=True, metadata={"axes": "ZYX"}), {}),
        ("a.tif", lambda path: tifffile.imwrite(path, SCAN, volumetric=True, tile=(16, 16, 16)), {}),
        ("a.tif", lambda path: tifffile.imwrite(path, SCAN + np.float32(0), compression="zstd"), {}),
        ("a.raw", SCAN.tofile, {"cells": [7, 6, 12], "first_row": "ymax"}),
        ("a.raw", SCAN.astype("<u2").tofile, {"cells": [7, 6, 12], "first_row": "ymax"}),
        ("a.vol", SCAN.astype(">f4").tofile, {"cells": [7, 6, 12], "first_row": "ymax", "dtype": ">f4"}),
        ("a.npy", lambda path: np.save(path, SCAN), {"first_row": "ymax"}),
        ("a.txt", lambda path: np.savetxt(path, SCAN.reshape(-1, 7)), {"cells": [7, 6, 12], "first_row": "ymax"}),
    ],
)
def test_a_scan_and_a_window_of_it_cut_at_a_grey_level(name, write, keys, tmp_path):
    write(tmp_path / name)
    expected = np.where(SCAN < 100, 1, 4)
    assert (field(load_grid(tmp_path / name, materials=RANGES, spacing=2, **keys))[0] == expected[:, ::-1]).all()
    part = load_grid(tmp_path / name, materials=RANGES, spacing=2, window=[[2, 6], [1, 3], [8, 11]], **keys)
    assert field(part)[0].tolist() == expected[8:11, 1:3, 2:6][:, ::-1].tolist()
    assert [[line[0], line[-1]] for line in lines(part)] == [[4, 12], [6, 10], [16, 22]]


def test_a_window_reads_only_its_part(tmp_path):
    """The file is 8 GB of holes."""
    with (tmp_path / "a.raw").open("wb") as file:
        file.seek(2000**3 - 1)
        file.write(b"\xff")
    keys = {"materials": RANGES, "cells": [2000] * 3, "spacing": 1}
    assert load_grid(tmp_path / "a.raw", window=[[1998, 2000]] * 3, **keys).alpha.tolist() == [1] * 7 + [4]
    with pytest.raises(af.InputError, match="limit"):
        load_grid(tmp_path / "a.raw", **keys)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cells": [7, 6, 3]}, "4 bytes a cell"),
        ({"cells": [7, 6, 11]}, "504 bytes"),
        ({"dtype": "uint16"}, "take 1008"),
        ({"window": [[0, 8], [0, 1], [0, 1]]}, "only 7 cells along x"),
        ({"window": [[3, 3], [0, 1], [0, 1]]}, "window: expected"),
        ({"materials": {"0-99": {"permeability": 1}, "90-255": {"permeability": 1}}}, "share cells"),
        ({"materials": {"0-99": {"permeability": 1}}}, "no permeability for '1"),
    ],
)
def test_a_volume_that_does_not_fit_is_refused(keys, cause, tmp_path):
    with pytest.raises(af.InputError, match=cause):
        load_grid(tmp_path / "a.raw", SCAN.tobytes(), **{"materials": RANGES, "cells": [7, 6, 12], "spacing": 1} | keys)


def test_a_folder_holds_one_whole_series(tmp_path):
    as_folder(folder := tmp_path / "png")
    (folder / "slice5.png").unlink()
    assert "from slice4.png to slice6.png" in load_grid(folder, materials=RANGES).notices[0]
    Image.fromarray(PICTURE).save(folder / "slice5.png")
    with pytest.raises(af.InputError, match=r"slice5\.png: expected one slice of 7 × 6"):
        load_grid(folder, materials=RANGES)
    (folder / "slice5.png").rename(folder / "preview.png")
    with pytest.raises(af.InputError, match="one series"):
        load_grid(folder, materials=RANGES)


def geotiff(path, model):
    keys = (1, 1, 0, 1, 1024, 0, 1, model)
    tags = [
        (33550, "d", 3, (10, 5, 0)),
        (33922, "d", 6, (0, 0, 0, 500, 900, 0)),
        (34735, "H", 8, keys),
        (42113, "s", 0, "2"),
    ]
    tifffile.imwrite(path, PICTURE + 1, extratags=tags)


def test_geotiff(tmp_path):
    geotiff(tmp_path / "a.tif", model=1)
    problem = load_grid(tmp_path / "a.tif")
    assert lines(problem) == [[500, 510, 520, 530], [890, 895, 900]]
    assert field(problem)[0].tolist() == [[3, 3, 0], [1, 0, 0]]


def huge_png(path):
    Image.fromarray(PICTURE).save(path)
    data = path.read_bytes()
    header = b"IHDR" + struct.pack(">II", 50_000, 50_000) + data[24:29]
    path.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])


def padded_tiff(path):
    """Six pixels, in a strip that unpacks to 20 MB."""
    strip = zlib.compress(bytes(20_000_000), 1)
    tifffile.imwrite(path, iter([strip]), shape=PICTURE.shape, dtype=PICTURE.dtype, compression="zlib")


def huge_tiff(path):
    tifffile.imwrite(path, PICTURE, compression="zlib", metadata=None)
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            tiff.pages.first.tags[name].overwrite(50_000)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.png", huge_png, "limit"),
        ("a.tif", huge_tiff, "limit"),
        ("a.tif", padded_tiff, "limit"),
        ("a.png", lambda path: Image.fromarray(np.dstack([PICTURE, PICTURE, 2 - PICTURE])).save(path), "colour"),
        ("a.png", lambda path: Image.fromarray(np.dstack([PICTURE, PICTURE])).save(path), "transparent"),
        ("a.png", lambda path: Image.fromarray(PICTURE + 3 * np.eye(2, 3, 2, np.uint8)).save(path), "for '4'"),
        ("a.jpg", lambda path: Image.fromarray(PICTURE).save(path), "JPEG"),
        ("a.tif", lambda path: Image.fromarray(PICTURE).save(path, compression="jpeg"), "JPEG"),
        (
            "a.tif",
            lambda path: tifffile.imwrite(path, np.stack([STACK] * 2, 1), imagej=True, metadata={"axes": "ZCYX"}),
            "one channel",
        ),
        ("a.tif", lambda path: tifffile.imwrite(path, STACK, imagej=True, metadata={"axes": "TYX"}), "one time"),
        ("a.tif", lambda path: tifffile.imwrite(path, PICTURE, extratags=[(274, "H", 1, 4)]), "Orientation"),
        ("a.tif", lambda path: tifffile.imwrite(path, PICTURE / 2), "whole numbers"),
        ("a.tif", lambda path: geotiff(path, model=2), "degrees"),
    ],
)
def test_refusals(name, write, cause, tmp_path):
    write(tmp_path / name)
    with pytest.raises(af.InputError, match=cause):
        load_grid(tmp_path / name, materials=MATERIALS)


def test_a_missing_library_gives_the_command(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tifffile", None)
    with pytest.raises(af.InputError, match="pip install tifffile"):
        load_grid(tmp_path / "a.tif", b"II")


def imagej(path, pixels, **calibration):
    tifffile.imwrite(path, pixels, imagej=True, metadata={"vunit": "Gray Value"} | calibration)
    return path


@pytest.mark.parametrize("pixels", [PICTURE.astype(np.uint16) + 32767, PICTURE.astype(np.int16) - 1])
def test_imagejs_signed_values_name_materials(pixels, tmp_path):
    path = imagej(tmp_path / "ct.tif", pixels, cf=0, c0=-32768.0, c1=1.0)
    problem = load_grid(path, materials={level - 1: entry for level, entry in MATERIALS.items()}, spacing=1)
    assert field(problem)[0].tolist() == [[20, 20, 10], [0, 10, 10]]
    assert "those that ImageJ shows" in str(problem.notices)


@pytest.mark.parametrize(
    ("calibration", "expected"),
    [
        ({"cf": 0, "c0": -0.5, "c1": 0.75, "zeroclip": True}, [0, 0.25, 1]),
        ({"cf": 1, "c0": 1, "c1": 2, "c2": 3}, [1, 6, 17]),
        ({"cf": 4, "c0": 1e-15, "c1": np.log(10)}, [1e-15, 1e-14, 1e-13]),
        ({"cf": 5, "c0": 0.5, "c1": 3}, [0, 0.5, 4]),
        ({"cf": 7, "c0": 1, "c1": 2, "c2": 1, "c3": 6}, [1, 3.5, 5]),
    ],
)
def test_imagejs_calibration_gives_the_permeability(calibration, expected, tmp_path):
    problem = load_grid(imagej(tmp_path / "k.tif", STACK, axes="ZYX", **calibration), spacing=1)
    assert field(problem)[0] == pytest.approx(np.take(expected, STACK[:, ::-1]), rel=1e-12, abs=0)


def test_imagej_does_not_calibrate_floats(tmp_path):
    path = imagej(tmp_path / "k.tif", PICTURE.astype(np.float32), cf=0, c0=5, c1=2)
    assert field(load_grid(path, spacing=1))[0].tolist() == PICTURE[::-1].tolist()


@pytest.mark.parametrize("calibration", [{"cf": 21}, {"cf": 1, "c0": 1, "c1": 2}, {"cf": 6, "c0": 1, "c1": 1}])
def test_a_calibration_that_cannot_be_applied_is_refused(calibration, tmp_path):
    with pytest.raises(af.InputError, match="ImageJ's calibration"):
        load_grid(imagej(tmp_path / "k.tif", PICTURE, **calibration), spacing=1)
