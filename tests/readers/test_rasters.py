"""Rasters and pictures as GDAL writes them."""

import sys

import numpy as np
import pytest
import rasterio
from helpers import launch
from PIL import Image
from reading import field, lines, load_grid

import aug_firedrake as af
from aug_firedrake.readers.yaml_file import referenced_files

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

VALUES = np.array([[1, 2, 3], [3, 2, 1], [1, 1, 2], [2, 3, 3]])
HOLE = np.eye(4, 3, -1, dtype=bool)
NORTH_UP = rasterio.Affine(10, 0, 500, 0, -5, 900)
LINES = [[500, 510, 520, 530], [880, 885, 890, 895, 900]]
LEVELS = {level: {"permeability": level} for level in (1, 2, 3)}
DRIVERS = {".tif": "GTiff", ".png": "PNG", ".asc": "AAIGrid"}


def write(path, bands=VALUES, dtype="uint8", mask=None, then=None, **options):
    bands = np.reshape(bands, (-1, 4, 3)).astype(dtype)
    with rasterio.open(path, "w", DRIVERS[path.suffix], 3, 4, len(bands), dtype=dtype, **options) as raster:
        raster.write(bands)
        if mask is not None:
            raster.write_mask(mask)
        if then:
            then(raster)
    return path


def picture(problem):
    return field(problem)[0, ::-1].tolist()


@pytest.mark.parametrize("placed", [{}, {"transform": NORTH_UP, "crs": "EPSG:32633"}], ids=["plain", "map"])
@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint32", "int64", "float32", "float64"])
def test_every_compression_and_byte_order(dtype, placed, tmp_path):
    predictor = 3 if "float" in dtype else 2
    layouts = [{"compress": name} for name in ("none", "lzw", "packbits", "zstd", "lzma")]
    layouts += [{"compress": "lzw", "predictor": predictor}, {"compress": "deflate", "tiled": True, "bigtiff": "yes"}]
    for layout in layouts:
        for order in ("little", "big"):
            path = write(tmp_path / "a.tif", dtype=dtype, endianness=order, **layout, **placed)
            assert picture(load_grid(path, materials=LEVELS)) == VALUES.tolist(), (layout, order)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
@pytest.mark.parametrize(("dtype", "bits"), [("uint8", 2), ("uint8", 4), ("uint8", 8), ("uint16", 16)])
def test_the_stored_values_name_the_materials(name, dtype, bits, tmp_path):
    path = write(tmp_path / name, dtype=dtype, **({"nbits": bits} if bits < 8 else {}))
    assert picture(load_grid(path, materials=LEVELS)) == VALUES.tolist()


@pytest.mark.parametrize("name", ["a.tif", "a.asc"])
@pytest.mark.parametrize("mark", [1e20, 1e30, -9999.9, 0.1, -3.4e38, np.nan])
def test_a_mark_that_single_precision_rounds(name, mark, tmp_path):
    path = write(tmp_path / name, np.where(HOLE, mark, VALUES), "float32", nodata=mark, transform=NORTH_UP)
    assert (picture(problem := load_grid(path)), lines(problem)) == ((VALUES * ~HOLE).tolist(), LINES)


def palette(path, alpha=0):
    colours = {0: (9, 9, 200, alpha), 1: (255, 0, 0, 255), 2: (0, 255, 0, 255), 3: (0, 0, 255, 255)}
    write(path, VALUES * ~HOLE, then=lambda raster: raster.write_colormap(1, colours))


def masked(path, internal, **options):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=internal):
        write(path, mask=~HOLE, **options)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.png", lambda path: write(path, [VALUES, 255 * ~HOLE])),
        ("a.png", lambda path: write(path, [VALUES, 65535 * ~HOLE], "uint16")),
        ("a.png", lambda path: write(path, [VALUES, VALUES, VALUES + HOLE, 65535 * ~HOLE], "uint16")),
        ("a.png", lambda path: write(path, VALUES + 9 * HOLE - VALUES * HOLE, nodata=9)),
        (
            "a.png",
            lambda path: Image.fromarray(np.uint8(VALUES * ~HOLE)).convert("RGB").save(path, transparency=(0,) * 3),
        ),
        ("a.png", palette),
        ("a.tif", lambda path: write(path, [VALUES, 255 * ~HOLE], alpha="yes")),
        ("a.tif", lambda path: write(path, [VALUES, 255 * ~HOLE], alpha="yes", transform=NORTH_UP)),
        ("a.tif", lambda path: write(path, VALUES * ~HOLE, nodata=0)),
        ("a.tif", lambda path: masked(path, True)),
        ("a.tif", lambda path: masked(path, False)),
        ("a.tif", lambda path: masked(path, True, transform=NORTH_UP, then=lambda raster: raster.build_overviews([2]))),
    ],
)
def test_transparent_and_masked_pixels_are_inactive(name, make, tmp_path):
    make(tmp_path / name)
    problem = load_grid(tmp_path / name, materials=LEVELS)
    assert picture(problem) == (VALUES * ~HOLE).tolist()
    assert any("3 pixel(s)" in notice for notice in problem.notices)


@pytest.mark.parametrize(("name", "world"), [("a.tif", "a.tfw"), ("a.b.tif", "a.b.TFW"), ("a.png", "a.pgw")])
def test_a_world_file_places_the_image(name, world, tmp_path):
    path = write(tmp_path / name)
    (tmp_path / world).write_text("10\n0\n0\n-5\n505\n897.5\n")
    assert lines(load_grid(path, materials=LEVELS)) == LINES
    (tmp_path / "p.yaml").write_text(f"grid: {{permeability: {name}}}")
    assert [file.name for file in referenced_files(tmp_path / "p.yaml")] == [name, world]
    path.with_suffix(".prj").write_text('GEOGCS["GCS_WGS_1984"]')
    with pytest.raises(af.InputError, match="degrees"):
        load_grid(path, materials=LEVELS)
    (tmp_path / world).write_text("10\n0\n")
    with pytest.raises(af.InputError, match="six numbers"):
        load_grid(path, materials=LEVELS)


def test_scale_offset_direction_and_window(tmp_path):
    def rescale(raster):
        raster.scales, raster.offsets = [0.5], [1]

    path = write(tmp_path / "a.tif", VALUES[::-1], then=rescale, transform=rasterio.Affine(10, 0, 500, 0, 5, 880))
    assert (picture(problem := load_grid(path)), lines(problem)) == ((VALUES / 2 + 1).tolist(), LINES)
    problem = load_grid(write(path, transform=NORTH_UP), window=[[1, 3], [0, 1]])
    assert (picture(problem), lines(problem)) == ([[2, 3]], [[510, 520, 530], [895, 900]])


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        ("a.tif", lambda path: write(path, transform=NORTH_UP, crs="EPSG:4326"), "degrees"),
        ("a.tif", lambda path: write(path, transform=rasterio.Affine(10, 1, 0, 1, -10, 0)), "rotation"),
        ("a.tif", lambda path: write(path, [VALUES, 4 - VALUES], transform=NORTH_UP), "several bands"),
        ("a.png", lambda path: palette(path, alpha=100), "partly transparent"),
    ],
)
def test_refusals(name, make, cause, tmp_path):
    make(tmp_path / name)
    with pytest.raises(af.InputError, match=cause):
        load_grid(tmp_path / name, materials=LEVELS)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_a_truncated_file_is_refused_or_whole(name, tmp_path):
    data = write(tmp_path / name, **({"transform": NORTH_UP} if "tif" in name else {})).read_bytes()
    for size in range(0, len(data), 7):
        try:
            problem = load_grid(tmp_path / name, data[:size], materials=LEVELS | {"all": {"permeability": 9}})
        except af.InputError:
            continue
        assert picture(problem) == VALUES.tolist()


def test_gdal_follows_no_file_to_another(tmp_path):
    """A virtual raster could name any address. This one names a file beside it."""
    source = f"<SimpleSource><SourceFilename>{write(tmp_path / 'other.tif')}</SourceFilename></SimpleSource>"
    virtual = (
        f'<VRTDataset rasterXSize="3" rasterYSize="4"><VRTRasterBand band="1">{source}</VRTRasterBand></VRTDataset>'
    )
    with pytest.raises(af.InputError):
        load_grid(tmp_path / "a.tif", virtual, materials=LEVELS)
    path = write(tmp_path / "b.tif", transform=NORTH_UP)
    (tmp_path / "b.tif.msk").write_text(virtual)
    with pytest.raises(af.InputError, match=r"b\.tif\.msk"):
        load_grid(path)
    (tmp_path / "b.tif.msk").unlink()
    overview = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{tmp_path / "other.tif"}</MDI></Metadata>'
    (tmp_path / "b.tif.aux.xml").write_text(f"<PAMDataset>{overview}</PAMDataset>")
    with pytest.raises(af.InputError, match="overviews"):
        load_grid(path)


TOGETHER = """
import sys
import aug_firedrake as af
problem = af.load_problem({"grid": {"permeability": "a.tif"}})
import firedrake, h5py, imagecodecs
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader
with firedrake.CheckpointFile("mesh.h5", "w") as file:
    file.save_mesh(firedrake.UnitSquareMesh(1, 1))
with h5py.File("mesh.h5") as file:
    print(len(file) > 0, af.load_problem({"grid": {"permeability": "a.tif"}}).alpha.sum())
"""


def test_gdals_own_hdf5_leaves_firedrakes_alone(tmp_path):
    """Here GDAL is loaded first, and in the other tests Firedrake is."""
    write(tmp_path / "a.tif", transform=NORTH_UP, compress="lzw")
    done = launch(sys.executable, "-c", TOGETHER, cwd=tmp_path)
    assert (done.returncode, done.stdout.split()) == (0, ["True", "24.0"]), done.stderr


@pytest.mark.parametrize("compress", ["lerc", "lerc_deflate", "lerc_zstd"])
@pytest.mark.parametrize(("dtype", "error"), [("float32", 0), ("float32", 0.01), ("uint16", 0), ("uint16", 3)])
def test_only_lossy_lerc_gets_a_notice(compress, dtype, error, tmp_path):
    values = np.random.default_rng(0).uniform(10, 99, (16, 16)).astype(dtype)
    options = {"driver": "GTiff", "width": 16, "height": 16, "count": 1, "dtype": dtype, "transform": NORTH_UP}
    with rasterio.open(tmp_path / "k.tif", "w", compress=compress, max_z_error=error, **options) as raster:
        raster.write(values, 1)
    problem = load_grid(tmp_path / "k.tif")
    altered = (field(problem)[0] != values[::-1]).any()
    assert altered == bool(error) == ("LERC may have altered the values" in str(problem.notices))
