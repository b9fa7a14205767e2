"""Refinement on curved surfaces."""

import numpy as np
import pytest

import aug_firedrake as af
from aug_firedrake.mesh.bisect import bisect


@pytest.mark.parametrize(("dim", "centre", "share"), [(2, 0, 1), (3, 0, 1), (3, 1, 0.5)])
def test_refinement_follows_curved_surfaces(dim, centre, share):
    box, ball = ("rectangle", "circle") if dim == 2 else ("box", "sphere")
    geometry = [
        {box: {"min": [-1] * dim, "max": [1] * dim}},
        {ball: {"center": [centre, 0, 0][:dim], "radius": 0.5}, "hole": True},
    ]
    domain = af.load_problem({"geometry": geometry, "materials": {"all": {"permeability": 1}}}).domain
    mesh, exact = domain.mesh, 2**dim - share * (np.pi / 4 if dim == 2 else np.pi / 6)
    for _ in range(6):
        curved = ((mesh.patch >= 0) & (domain.patch_surface[mesh.patch] >= 0)).any(axis=1)
        mesh = bisect(domain, mesh, curved)[0]
    assert 0 < mesh.volumes.sum() - exact < (domain.mesh.volumes.sum() - exact) / 8
    on_face = mesh.facet_corners(*np.nonzero(np.isin(mesh.patch, domain.sides["xmax"])))
    assert on_face[..., 0] == pytest.approx(1, abs=1e-12)
