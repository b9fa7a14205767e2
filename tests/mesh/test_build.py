"""The checks on a first mesh."""

import aug_firedrake as af


def test_a_hanging_node_gets_a_notice():
    points = [[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]]
    for cells, count in (([[0, 1, 2], [0, 4, 3], [4, 2, 3]], 1), ([[0, 1, 2], [0, 2, 3]], 0)):
        problem = af.load_problem(
            {"mesh": {"points": points, "cells": cells}, "materials": {"all": {"permeability": 1}}}
        )
        assert sum("no flow crosses" in notice for notice in problem.notices) == count
