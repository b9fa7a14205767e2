"""Shapes, meshed by Netgen."""

import numpy as np
import pytest

import aug_firedrake as af


def test_geometry_names_its_sides_and_keeps_its_corners():
    corners = [[0, 0], [0.3, 0.7], [1.1, 0.1]]
    for order in ([0, 1, 2], [0, 2, 1]):
        polygon = {"polygon": [corners[i] for i in order], "boundary": ["a", "b", "c"]}
        domain = af.load_problem({"geometry": [polygon], "materials": {"all": {"permeability": 1}}}).domain
        cell, side = np.nonzero(np.isin(domain.mesh.patch, domain.patches("a")))
        assert domain.mesh.facet_areas(cell, side).sum() == pytest.approx(np.hypot(*corners[order[1]]))
        assert all(corner in domain.mesh.points.tolist() for corner in corners)
