"""What a level hands out works with the rest of Firedrake: Slate, restricted spaces and p-multigrid."""

import firedrake as fd
import own
import pytest
from firedrake import ds, dx, grad, inner
from helpers import EXAMPLES, checkerboard

import aug_firedrake as af

ONCE = {"max_steps": 0, "guarantee": False, "element": "rt0"}


def lengths(level, tags):
    """The length of these facets, by Slate and by plain assembly."""
    form = fd.TestFunction(fd.FunctionSpace(level.mesh, "DG", 0)) * ds(tags)
    return [level.mesh.comm.allreduce(fd.assemble(each).dat.data_ro.sum()) for each in (fd.Tensor(form), form)]


def square(path, tag):
    """A Gmsh file of the unit square, whose whole outline has one tag."""
    edges = "".join(f"{i} 1 2 {tag} 1 {i} {i % 4 + 1}\n" for i in range(1, 5))
    path.write_text(
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n$EndNodes\n"
        f"$Elements\n6\n{edges}5 2 2 1 1 1 2 3\n6 2 2 1 1 1 3 4\n$EndElements\n"
    )
    return {"mesh": path, "materials": {"all": {"permeability": 1}}}


def test_slate_sees_the_whole_pressure_boundary_and_each_side():
    def method(level):
        assert lengths(level, level.pressure_tags) == pytest.approx([8, 8])
        assert lengths(level, level.facet_tags["ymax"]) == pytest.approx([2, 2])
        return af.methods.aug_h(level).replace()

    assert not any("Slate" in text for text in af.solve("catalogue:kellogg", method=method, **ONCE).summary["notices"])


@pytest.mark.parametrize("tag", [1, 1001])
def test_slate_sees_conditions_that_cut_a_boundary_of_the_mesh(tag, tmp_path):
    def method(level):
        for tags, length in (
            (level.pressure_tags, 1),
            (level.leaky, 1),
            (level.g_N, 2),
            (level.facet_tags[f"{tag}"], 4),
        ):
            assert lengths(level, tuple(tags)) == pytest.approx([length, length])
        assert fd.assemble(1 * ds(tag, domain=level.mesh)) == pytest.approx(4)
        return af.methods.aug_h(level).replace()

    boundaries = {"xmin": {"pressure": 1}, "xmax": {"pressure": 0, "leakance": 2}}
    summary = af.solve(square(tmp_path / "a.msh", tag) | {"boundaries": boundaries}, method=method, **ONCE).summary
    assert any("Slate" in text and f"{tag}" in text for text in summary["notices"])


def test_a_boundary_keeps_the_tag_of_its_file_where_nothing_cuts_it(tmp_path):
    def method(level):
        assert level.pressure_tags == (7,) and level.facet_tags["7"] == 7
        assert lengths(level, 7) == pytest.approx([4, 4])
        return af.methods.aug_h(level)

    af.solve(square(tmp_path / "a.msh", 7) | {"boundaries": {"all": {"pressure": "x"}}}, method=method, **ONCE)


def test_slate_and_assembly_agree_on_the_aquifer():
    def method(level):
        for tags in (level.pressure_tags, tuple(level.g_N)):
            by_slate, plain = lengths(level, tags)
            assert by_slate == pytest.approx(plain) and plain > 0
        return af.methods.aug_h(level)

    af.solve(EXAMPLES / "aquifer.yaml", method=method, **ONCE)


CLOSED = {  # u = x² - 1/3
    "grid": {"cells": [3, 3], "size": [1, 1], "permeability": 1},
    "materials": {"all": {"source": -2}},
    "boundaries": {"xmax": {"flux": -2}},
    "exact": {"pressure": "x^2"},
}
P1PC = {"ksp_type": "cg", "ksp_rtol": 1e-12, "ksp_max_it": 40, "pc_type": "python", "pc_python_type": "firedrake.P1PC"}
P1PC |= {"pmg_mg_levels_pc_type": "jacobi", "pmg_mg_coarse_pc_type": "cholesky"}


@pytest.mark.parametrize("options", [{"restrict": True}, {"solver_parameters": P1PC}], ids=["restrict", "P1PC"])
def test_the_pin_of_a_closed_box_carries_over_to_other_spaces(options):
    def method(level):
        V = fd.FunctionSpace(level.mesh, "CG", 2)
        u, v, u_h = fd.TrialFunction(V), fd.TestFunction(V), fd.Function(V)
        L = level.g * v * dx - sum(g_N * v * ds(tag) for tag, g_N in level.g_N.items())
        bcs = fd.homogenize(level.pressure_bcs(V)) if "restrict" in options else level.pressure_bcs(V)
        fd.solve(inner(grad(u), grad(v)) * dx == L, u_h, bcs, **options)
        return af.Approximation(pressure=u_h)

    assert af.solve(CLOSED, method=method, marking="uniform", **ONCE).summary["error"] < 1e-9


@pytest.mark.parametrize(("family", "degree"), [("CG", 3), ("CR", 1), ("DG", 0), ("DG", 2)])
def test_the_pin_fixes_one_node_of_any_space(family, degree):
    def method(level):
        (pin,) = level.pressure_bcs(fd.FunctionSpace(level.mesh, "CG", 2))
        V = fd.FunctionSpace(level.mesh, family, degree)
        for space in (V, fd.RestrictedFunctionSpace(V, pin.sub_domain)):
            ones = fd.Function(space).assign(1)
            pin.reconstruct(V=space).zero(ones)
            assert level.mesh.comm.allreduce(int((ones.dat.data_ro == 0).sum())) == 1
        return af.methods.aug_h(level)

    af.solve(CLOSED, method=method, **ONCE)


def test_a_mixed_method_on_a_closed_box_may_be_restricted():
    def method(level):
        return af.Approximation(flux=own.mixed_fields(level, restrict=True)[0])

    assert af.solve(CLOSED, method=method, marking="uniform", **ONCE).summary["error"] == pytest.approx(
        af.solve(CLOSED, method=own.mixed, marking="uniform", **ONCE).summary["error"]
    )


@pytest.mark.parametrize("norm", [None, "flux"])
def test_a_pressure_that_is_constant_in_each_cell_is_named_as_the_cause(norm):
    def method(level):
        flux, pressure = own.mixed_fields(level)
        return af.Approximation(
            flux=flux, pressure=pressure, indicators=af.methods.aug_inf(level).indicators, norm=norm
        )

    notices = " ".join(af.solve(checkerboard(2), method=method, element="rt0", max_steps=8).summary["notices"])
    assert ("constant in each cell" in notices) == (norm is None)
    assert "poorly resolved" not in notices and "far above" not in notices
