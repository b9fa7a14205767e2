"""A resumed run is an unbroken one. Changing any one thing that the user stated is refused."""

import copy
import json
import shutil
from functools import partial

import numpy as np
import pytest
from helpers import checkerboard, untimed

import aug_firedrake as af

QUICK = {"pictures": False, "tol": 1e-9}
POINTS = [[x, y] for y in (0, 1) for x in (0, 1, 2)]


def zones(cells):
    labels = np.ones((cells, cells), dtype=int)
    labels[:, -1], labels[0, 0] = 2, 3
    return labels


def flow(domain, names):
    """The first two materials have the same data, so that only their names tell them apart."""
    third = {"permeability": [2, 3], "source": 0.5, "body_force": [0.25, 1]}
    return domain | {
        "materials": dict(zip(names, ({"permeability": 1}, {"permeability": 1}, third), strict=True)),
        "boundaries": {"xmin": {"pressure": 1}, "xmax": {"pressure": 0.5, "leakance": 2}, "ymin": {"flux": 0.1}},
        "reference_length": 0.7,
        "method": "aug-inf",
        "adapt": {"goals": [f"mean_pressure.{names[1]}"]},
    }


def grid(cells):
    return flow({"grid": {"size": [2, 1], "origin": [1, 1], "permeability": zones(cells)}}, [1, 2, 3])


def rectangle(left, right, material):
    return {"rectangle": {"min": [left, 0], "max": [right, 1]}, "material": material}


PROBLEMS = {
    "a grid on its own cells": grid(10),
    "a grid on simplices": grid(3),
    "a mesh": flow(
        {"mesh": {"points": POINTS, "cells": [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]], "materials": list("aabc")}},
        "abc",
    ),
    "shapes": flow({"geometry": [rectangle(0, 3, "a"), rectangle(0.5, 1, "b"), rectangle(2, 2.5, "c")]}, "abc"),
}


def changes(node, path=()):
    """Each number nudged, each key left out, each array with one entry changed, and neighbours swapped."""
    if isinstance(node, dict):
        for key, value in node.items():
            yield (*path, key, "left out"), {other: each for other, each in node.items() if other != key}
            yield from ((where, node | {key: new}) for where, new in changes(value, (*path, key)))
    elif isinstance(node, list):
        for i, value in enumerate(node):
            yield from ((where, [*node[:i], new, *node[i + 1 :]]) for where, new in changes(value, (*path, i)))
            if i and isinstance(value, str) and value != node[i - 1]:
                yield (*path, i, "swapped"), [*node[: i - 1], value, node[i - 1], *node[i + 1 :]]
    elif isinstance(node, np.ndarray):
        moved, grown = np.where(node == 3, 3, np.roll(node, -1, axis=1).clip(1, 2)), node.copy()
        grown[1, 0] = 2
        yield from (((*path, "moved"), moved), ((*path, "grown"), grown))
    elif not isinstance(node, str):
        yield path, node + 1e-6


@pytest.mark.parametrize("name", PROBLEMS)
def test_changing_any_one_thing_in_the_problem_is_refused(name, tmp_path):
    stated = PROBLEMS[name]
    first = af.solve(stated, out=tmp_path, max_steps=1, **QUICK)
    assert (first.summary["route"]["cells"]["choice"] == "structured") == ("own cells" in name)
    accepted, refused = [], 0
    for where, changed in changes(copy.deepcopy(stated)):
        try:
            af.solve(changed, out=tmp_path, resume=True, max_steps=1, **QUICK)
            accepted.append(where)
        except af.InputError as error:  # Some changes leave no valid problem.
            refused += "cannot resume" in str(error)
    assert not accepted and refused > 20
    assert untimed(af.solve(stated, out=tmp_path, resume=True, max_steps=1, **QUICK).history) == untimed(first.history)


@pytest.mark.parametrize("cells", [3, 10], ids=["simplices", "grid"])
@pytest.mark.parametrize(
    "change",
    [
        {"method": "aug"},
        {"element": "rt1"},
        {"marking": "maximum"},
        {"marking": "doerfler"},  # The default, but saying so replaces planned refinement.
        {"bulk": 0.4},
        {"flux_rule": "midpoint"},
        {"oscillation": False},
        {"goals": ["mean_pressure.1"]},
    ],
    ids=str,
)
def test_changing_an_option_that_chooses_the_steps_is_refused(cells, change, tmp_path):
    af.solve(grid(cells), out=tmp_path, max_steps=1, **QUICK)
    with pytest.raises(af.InputError, match=r"cannot resume, because the .* was .* and is now"):
        af.solve(grid(cells), out=tmp_path, resume=True, **QUICK | change)


@pytest.mark.parametrize(
    "data",
    [
        lambda a: {
            "boundaries": {"all": {"pressure": lambda x: np.where(x[:, 0] < 1e-9, a * x[:, 1] * (1 - x[:, 1]), 0)}}
        },
        lambda a: {"materials": {"all": {"permeability": lambda x: 3 + np.round(a * np.sin(3 * np.pi * x[:, 0]), 12)}}},
    ],
    ids=["on one side only", "between the centres only"],
)
def test_a_python_function_is_compared_where_it_acts(data, tmp_path):
    square = {"mesh": {"points": POINTS, "cells": [[0, 1, 4], [0, 4, 3], [1, 2, 5], [1, 5, 4]]}}
    square |= {"materials": {"all": {"permeability": 1}}, "boundaries": {"all": {"pressure": "x"}}}
    options = {"out": tmp_path, "max_steps": 1, "guarantee": False, **QUICK}
    af.solve(square | data(1), **options)
    af.solve(square | data(1), resume=True, **options)
    with pytest.raises(af.InputError, match="the problem has changed, in its Python functions"):
        af.solve(square | data(2), resume=True, **options)


def as_released(folder):
    """Take from a checkpoint the keys that earlier releases did not write."""
    for path in folder.glob("checkpoint*.json"):
        content = {k: v for k, v in json.loads(path.read_text()).items() if k not in ("names", "options", "functions")}
        for key in ("method", "marking"):
            content["identity"][key] = (
                "function partial" if "(" in content["identity"][key] else content["identity"][key]
            )
        path.write_text(json.dumps(content))


def test_a_zone_that_moved_since_an_earlier_release_gets_its_own_interval(tmp_path):
    moved = grid(10)
    moved["grid"]["permeability"] = dict(changes(zones(10)))["moved",]
    af.solve(grid(10), out=tmp_path, max_steps=1, **QUICK)
    as_released(tmp_path)
    resumed = af.solve(moved, out=tmp_path, resume=True, max_steps=1, **QUICK)
    assert resumed.summary["guaranteed"] == af.solve(moved, max_steps=1, **QUICK).summary["guaranteed"]


@pytest.mark.parametrize(
    ("run", "problem", "options"),
    [
        (af.solve, checkerboard(100), {"enclose_error": True, "element": "rt0"}),
        (af.solve, grid(3), {}),
        (af.solve, grid(10), {}),
        (af.solve, checkerboard(1, boundaries={"all": {"pressure": "sin(5*x)"}}), {"element": "rt0"}),
        (af.upscale, checkerboard(100), {"conditions": "linear"}),
        (af.upscale, checkerboard(100, cells=10), {"conditions": "periodic"}),
    ],
    ids=["enclosure", "goal", "goal on a grid", "oscillation", "tensor", "tensor on a grid"],
)
def test_an_interrupted_run_ends_as_an_unbroken_one(run, problem, options, tmp_path):
    def interrupt(step):
        if step.summary["step"] == 2:
            raise KeyboardInterrupt

    options = options | QUICK | {"max_steps": 3, "max_dofs": 20_000}
    with pytest.raises(KeyboardInterrupt):
        run(problem, out=tmp_path, callback=interrupt, **options)
    resumed, whole = run(problem, out=tmp_path, resume=True, **options), run(problem, **options)
    assert untimed(resumed.history) == untimed(whole.history)
    assert untimed([resumed.summary]) == untimed([whole.summary])


def scaled(level, factor=1.0, late=1.0):
    """`late` leaves the first step as it is, so that solving it again cannot tell."""
    given = af.methods.aug_h(level)
    size = factor * (late if level.mesh.num_cells() > 8 else 1)
    return given.replace(indicators=given.indicators.assign(size * given.indicators))


def above(squares, share=0.5):
    return squares >= share * squares.max()


def closure(function, **keywords):
    return lambda argument: function(argument, **keywords)


class Holder:
    def __init__(self, function, **keywords):
        self.function, self.keywords, self.calls = function, keywords, 0

    def __call__(self, argument):
        self.calls += 1
        return self.function(argument, **self.keywords)


def bound(function, **keywords):
    return Holder(function, **keywords).__call__


def in_a_global(function, **keywords):
    return eval("lambda argument: function(argument, **KEYWORDS)", {"function": function, "KEYWORDS": keywords})


def in_the_code(function, **keywords):
    ((name, value),) = keywords.items()
    return eval(f"lambda argument: function(argument, {name}={value})", {"function": function})


OWN = {"pictures": False, "guarantee": False, "element": "rt0", "tol": 0}


@pytest.mark.parametrize("wrap", [partial, closure, Holder, bound, in_a_global, in_the_code])
@pytest.mark.parametrize(("option", "function", "keyword"), [("method", scaled, "late"), ("marking", above, "share")])
def test_a_function_with_another_parameter_is_refused(wrap, option, function, keyword, tmp_path):
    def solve(steps, given):
        return af.solve(checkerboard(9), out=tmp_path, resume=steps > 1, max_steps=steps, **{option: given}, **OWN)

    used = wrap(function, **{keyword: 0.5})
    saved = solve(1, used).history
    with pytest.raises(af.InputError, match=f"cannot resume, because the {option} (was|has changed)"):
        solve(2, wrap(function, **{keyword: 0.25}))
    for steps, same in ((2, used), (3, wrap(function, **{keyword: 0.5}))):
        result = solve(steps, same)
        assert result.history[0] == saved[0] and not result.summary["notices"]


def test_a_partial_is_recorded_with_its_arguments():
    summary = af.solve(checkerboard(9), method=partial(scaled, factor=2), max_steps=0, **OWN).summary
    assert summary["settings"]["method"] == "function scaled(factor=2)"


def test_an_earlier_releases_partial_resumes_only_if_it_gives_the_saved_step(tmp_path):
    options = {"out": tmp_path, "marking": partial(above, share=0.1), **OWN}
    saved = af.solve(checkerboard(9), method=partial(scaled, factor=2), max_steps=1, **options).history
    as_released(tmp_path)
    with pytest.raises(af.InputError, match="the method has changed: in the first step, estimator was"):
        af.solve(checkerboard(9), method=partial(scaled, factor=3), resume=True, max_steps=2, **options)
    result = af.solve(checkerboard(9), method=partial(scaled, factor=2), resume=True, max_steps=2, **options)
    assert result.history[0] == saved[0] and any("by its name alone" in text for text in result.summary["notices"])


def test_an_edited_file_or_neighbour_is_refused_and_a_comment_is_not(tmp_path):
    def solve(folder, source, dofs, resume=True):
        shutil.rmtree(tmp_path / "__pycache__", ignore_errors=True)
        (tmp_path / "mine.py").write_text(source)
        (tmp_path / "my_sizes.py").write_text(f"LATE = {dofs}")
        options = {"out": tmp_path / folder, "resume": resume, "max_steps": 1 + resume}
        return af.solve(checkerboard(9), method=f"{tmp_path}/mine.py:mine", **options, **OWN)

    source = "import aug_firedrake as af, my_sizes\ndef mine(level):\n"
    source += "    return af.methods.aug_h(level).replace(dofs=my_sizes.LATE if level.mesh.num_cells() > 8 else 5)\n"
    solve("out", source, 7, resume=False)
    with pytest.raises(af.InputError, match=r"mine\.my_sizes\.LATE was 7 and is now 8"):
        solve("out", source, 8)
    with pytest.raises(af.InputError, match="the method has changed, in its code"):
        solve("out", source.replace("> 8", "> 9"), 7)
    assert not solve("out", f"# A comment\n\n{source}", 7).summary["notices"]
