"""Where Netgen cannot be installed, the few features that need it say so, and the others work."""

import sys

import numpy as np
import pytest
from helpers import DROP, checkerboard, launch

import aug_firedrake as af

ROCK = {"all": {"permeability": 1}}
SQUARE, CUBE = {"rectangle": {"min": [0, 0], "max": [2, 1]}}, {"box": {"min": [0, 0, 0], "max": [2, 1, 1]}}


@pytest.fixture
def no_netgen(monkeypatch):
    for name in ("netgen", "netgen.occ", "netgen.meshing"):
        monkeypatch.setitem(sys.modules, name, None)


def test_the_features_that_need_netgen_name_it_and_their_substitute(no_netgen, tmp_path):
    sphere = {"sphere": {"center": [1, 0.5, 0.5], "radius": 0.2}, "boundary": "skin"}
    with pytest.raises(af.InputError, match=r"spheres.* needs the package netgen-mesher.*Gmsh"):
        af.load_problem({"geometry": [CUBE, sphere], "materials": ROCK})
    (tmp_path / "a.vol").write_text("mesh3d\nendmesh\n")
    with pytest.raises(af.InputError, match=r"\.vol file needs the package netgen-mesher.*\.msh"):
        af.load_problem({"mesh": tmp_path / "a.vol", "materials": ROCK})
    with pytest.raises(af.InputError, match=r"netgen needs the package netgen-mesher.*--refinement bisection"):
        af.solve(checkerboard(10), refinement="netgen")


@pytest.mark.parametrize(
    "geometry",
    [
        [SQUARE, {"circle": {"center": [1, 0.5], "radius": 0.2}, "material": "lens"}],
        {"shapes": [SQUARE, {"polygon": [[0.5, 0], [1, 0.2], [1, 0.7]]}], "layers": [{"thickness": 1}]},
        [CUBE, {"box": {"min": [0.2, 0.2, 0.2], "max": [0.7, 0.7, 0.7]}}],
        [CUBE, {"cylinder": {"start": [1, 0.5, 0], "end": [1, 0.5, 1], "radius": 0.2}}],
    ],
)
def test_other_shapes_are_meshed_all_the_same(geometry, no_netgen):
    mesh = af.load_problem({"geometry": geometry, "materials": ROCK}).domain.mesh
    assert np.sum(mesh.volumes) == pytest.approx(2, rel=1e-12)


def test_a_whole_run_imports_no_netgen(tmp_path):
    problem = {"geometry": [SQUARE], "materials": ROCK, "boundaries": DROP}
    script = (
        "import sys; sys.modules['netgen'] = None; import aug_firedrake as af; "
        f"print(af.solve({problem}, out={str(tmp_path)!r}, pictures=False).summary['boundary_flux']['xmax'])"
    )
    done = launch(sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == pytest.approx(0.5)
