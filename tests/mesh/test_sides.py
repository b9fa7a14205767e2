"""Sides that are not the boundaries they seem to be, and shapes that are clipped to prevent that."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from helpers import DROP
from test_thin_shapes import MAP, area, ball, box, holds, load, volume, without_netgen  # noqa: F401

import aug_firedrake as af
from aug_firedrake.mesh.refinement.bisect import bisect

ROCK = {"all": {"permeability": 1}}
SECTION, BLOCK = box([0, 0], [100, 50]), box([0, 0, 0], [100, 50, 20])
SLANTED = {"polygon": [[40, 10], [101, 30], [100.99, 30.1], [39.99, 10.1]]}


def about_sides(boundaries=DROP, **source):
    notices = af.load_problem(source | {"materials": ROCK, "boundaries": boundaries}).notices
    return [notice.partition(":")[0] for notice in notices if notice.startswith("the side")]


def lattice(dim, move):
    """A mesh of the unit box with 4 cells a side, in which the nodes at x = 1, y ≤ 1/4 are moved along x."""
    mesh = af.load_problem({"grid": {"cells": [4] * dim, "size": [1] * dim, "permeability": 1}}).domain.mesh
    points = mesh.points.copy()
    points[(points[:, 0] == 1) & (points[:, 1] <= 0.25), 0] += move
    return {"points": points, "cells": mesh.cells}


@pytest.mark.parametrize(
    ("geometry", "side", "share"),
    [
        ([SECTION, box([40, 20], [100.01, 20.01])], "xmax", "0.02%"),
        ([SECTION, box([-60, 20], [50, 25])], "xmin", "10%"),
        ([SECTION, box([0, 0], [100.01, 40])], "xmax", "80%"),
        ([SECTION, box([30, 20], [31, 51])], "ymax", "1%"),
        ([box(MAP, MAP + 50), box(MAP + 20, MAP + np.array([51, 21]))], "xmax", "2%"),
        ([BLOCK, box([40, 20, 0], [100.01, 20.001, 20])], "xmax", "0.002%"),
        ({"shapes": [SECTION, box([40, 20], [101, 25], layers=1)], "layers": [{"thickness": 9}] * 2}, "xmax", "5%"),
    ],
)
def test_a_shape_that_sticks_out_gets_a_notice(geometry, side, share):
    assert about_sides(geometry=geometry) == [f"the side {side} is only {share} of the outline that faces that way"]


@pytest.mark.parametrize(("dim", "move"), list(product([2, 3], [1e-5, -1e-5])))
def test_nodes_out_of_line_get_a_notice_from_solve_and_from_upscale(dim, move):
    mesh, share = lattice(dim, move), "25%" if move > 0 else "50%"
    assert about_sides(mesh=mesh) == [f"the side xmax is only {share} of the outline that faces that way"]
    with pytest.raises(af.InputError, match=f"covers {share} of the side xmax"):
        af.upscale({"mesh": mesh, "materials": ROCK})


def test_a_missing_side_is_named_with_its_cause():
    with pytest.raises(af.InputError, match=r"the side xmax is missing: .* at \(101, 30\).*clip: true"):
        about_sides(geometry=[SECTION, SLANTED])
    assert about_sides({"all": {"pressure": "x"}}, geometry=[SECTION, SLANTED]) == ["the side xmax is missing"]
    with pytest.raises(af.InputError, match=r"0% of the side xmax.*clip: true"):
        af.upscale({"geometry": [SECTION, SLANTED], "materials": ROCK})


def test_upscale_names_every_side_that_is_short():
    bars = [box([0, 0], [101, 5]), box([0, 45], [101, 50]), box([10, -1], [20, 1], hole=True)]
    notices = af.upscale({"geometry": [SECTION, *bars], "materials": ROCK}, max_steps=0).summary["notices"]
    assert "covers 20% of the side xmax, 90% of the side ymin" in notices[0]


@pytest.mark.parametrize(
    ("geometry", "boundaries"),
    [
        ([SECTION, box([50, 25], [100, 50], hole=True)], DROP),
        ([SECTION, box([50, 25], [100, 50], hole=True), box([97, 5], [99, 9], hole=True)], DROP),
        ([SECTION, ball([100, 25], 3, hole=True)], DROP),
        ([SECTION, box([99, 20], [100, 30], hole=True, boundary="drain")], DROP | {"drain": {"flux": 1}}),
        ([SECTION | {"boundary": {"xmax": "xmax"}}, box([40, 20], [101, 21])], DROP),
        ([ball([0, 0], 1)], {"all": {"pressure": "x"}}),
    ],
)
def test_ordinary_outlines_get_none(geometry, boundaries):
    assert about_sides(boundaries, geometry=geometry) == []


def clipped(*shapes, **rest):
    return {"clip": True, "shapes": list(shapes)} | rest


@pytest.mark.parametrize("dim", [2, 3])
def test_a_clipped_fracture_lies_in_parallel_with_the_rock(dim):
    rock = box([0, 0, 0][:dim], [100, 50, 1][:dim])
    fracture = box([-3, 20, -7][:dim], [100.01, 20.01, 9][:dim], material="fracture")
    problem = {"geometry": clipped(rock, fracture), "materials": ROCK | {"fracture": {"permeability": 100}}}
    summary = af.solve(problem | {"boundaries": DROP}).summary
    assert holds(summary["guaranteed"]["boundary_flux"]["xmax"], 0.5099) and "side" not in str(summary["notices"])
    assert holds(af.upscale(problem).summary["effective_permeability"]["y"], 50 / 49.9901)


def refined(domain, times):
    """Refinement moves the facets towards their curved surfaces."""
    mesh = domain.mesh
    for _ in range(times):
        mesh = bisect(domain, mesh, np.ones(len(mesh.cells), dtype=bool))[0]
    return replace(domain, simplices=mesh)


STRIP = {"polygon": [[-50, 0], [150, 40], [150, 41], [-50, 1]], "material": "in"}
CLIPPED = {
    "a slanted strip": (clipped(SECTION | {"boundary": "rim"}, STRIP), 100, 300, 1e-9),
    "a disc on a corner": (
        clipped(SECTION | {"boundary": "rim"}, ball([0, 0], 10, material="in")),
        25 * np.pi,
        300,
        0.01,
    ),
    "a bar across a notch": (
        clipped(
            {"polygon": [[0, 0], [3, 0], [3, 2], [2, 2], [2, 1], [1, 1], [1, 2], [0, 2]], "boundary": "rim"},
            box([-1e3, 1.2], [1e3, 1.7], material="in", boundary="lost"),
        ),
        1,
        12,
        1e-9,
    ),
    "half of a disc": (
        clipped(ball(MAP, 1, boundary="rim"), box(MAP - [0, 2], MAP + 2, material="in")),
        np.pi / 2,
        2 * np.pi,
        0.01,
    ),
    "layers": (
        clipped(SECTION | {"boundary": "rim", "layers": 2}, STRIP, layers=[{"thickness": t} for t in (1, 2, 4)]),
        200,
        600,
        1e-9,
    ),
    "boxes": (clipped(BLOCK | {"boundary": "rim"}, box([90, -5, 10], [120, 10, 30], material="in")), 1000, 16000, 1e-9),
}


@pytest.mark.parametrize("netgen", [True, False])
@pytest.mark.parametrize("name", CLIPPED)
def test_clipped_shapes_have_their_volumes_and_leave_the_outline_its_name(name, netgen, request):
    if not netgen:
        request.getfixturevalue("without_netgen")
    geometry, inside, rim, faceting = CLIPPED[name]
    domain = load(geometry) if faceting < 1e-6 else refined(load(geometry), 4)
    assert [volume(domain, "in"), area(domain, "rim")] == pytest.approx([inside, rim], rel=faceting)


def test_spheres_are_clipped_and_clip():
    domain = load(clipped(BLOCK | {"boundary": "rim"}, ball([0, 25, 10], 8, material="in"), ball([-50, 0, 0], 9)))
    assert volume(refined(domain, 4), "in") == pytest.approx(2 / 3 * np.pi * 8**3, rel=0.04)
    assert area(domain, "rim") == pytest.approx(16000, rel=1e-9)
    domain = load(clipped(ball([0, 0, 0], 1), box([0, -2, -2], [2, 2, 2], material="in")))
    assert volume(refined(domain, 4), "in") == pytest.approx(2 / 3 * np.pi, rel=0.04)


def test_a_shape_outside_the_first_gets_a_notice_and_clip_is_part_of_the_problem():
    shapes = [SECTION, box([100, 0], [110, 50])]
    with_clip, without = (af.load_problem({"geometry": g, "materials": ROCK}) for g in (clipped(*shapes), shapes))
    assert "shape 2" in with_clip.notices[0] and "outside the first" in with_clip.notices[0]
    assert with_clip.fingerprint != without.fingerprint
