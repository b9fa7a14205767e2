"""The usual mistakes in a method get a clear error, and the steps so far are kept."""

import firedrake as fd
import own
import pytest
from helpers import COMMAND, EXAMPLES, checkerboard, launch

import aug_firedrake as af
from aug_firedrake.output.files.history import read_history


def constant(level, family, degree, value):
    return fd.Function(fd.FunctionSpace(level.mesh, family, degree)).assign(value)


def stale():
    first = []

    def change(level, given):
        first.append(given)
        return given.replace(pressure=first[0].pressure)

    return change


MISTAKES = {
    "returned nothing": lambda level, given: None,
    "returned a Function": lambda level, given: given.pressure,
    "neither a pressure nor a flux": lambda level, given: given.replace(pressure=None),
    "must be in DG0": lambda level, given: given.replace(indicators=constant(level, "CG", 1, 1)),
    "not a UFL expression": lambda level, given: given.replace(indicators=given.pressure**2),
    "negative in 8 cell": lambda level, given: given.replace(indicators=constant(level, "DG", 0, -1)),
    "indicators: they are not finite": lambda level, given: given.replace(indicators=constant(level, "DG", 0, 1e999)),
    "pressure: it is not finite": lambda level, given: given.replace(pressure=constant(level, "CG", 1, 1e999)),
    "no indicators": lambda level, given: given.replace(indicators=None),
    "that of the last step": stale(),
    r"flux: it has the shape \(\)": lambda level, given: given.replace(flux=given.pressure),
    "nearest is 'pressure'": lambda level, given: given.replace(norm="presure"),
    "needs a flux": lambda level, given: given.replace(norm="both"),
    "H.div": lambda level, given: level.flux_bcs(given.pressure.function_space()),
}


@pytest.mark.parametrize("cause", MISTAKES)
def test_a_mistake_is_named(cause):
    with pytest.raises(af.InputError, match=cause):
        af.solve(checkerboard(9), method=lambda level: MISTAKES[cause](level, own.galerkin(level)), max_steps=1)


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (f"{own.__file__}:galerkn", "nearest is 'galerkin'"),
        (own.__file__, "FILE.py:NAME"),
        ("missing.py:f", "no file missing.py"),
        ("aug_h", "nearest is 'aug-h'"),
    ],
)
def test_a_misspelt_name_is_named(method, cause):
    with pytest.raises(af.InputError, match=cause):
        af.solve(checkerboard(9), method=method)


def test_a_problem_file_never_names_code():
    with pytest.raises(af.InputError, match="never names code"):
        af.load_problem(checkerboard(9, method=f"{own.__file__}:galerkin"))


def test_an_exception_shows_the_users_traceback_and_the_run_resumes(tmp_path):
    source = "import aug_firedrake as af\ncalls = []\ndef mine(level):\n    calls.append(1)\n"
    source += "    if len(calls) > {}: open('/no/such/file')\n    return af.methods.aug_h(level)\n"
    (path := tmp_path / "mine.py").write_text(source.format(2))
    problem, options = EXAMPLES / "l_shape.yaml", {"method": f"{path}:mine", "out": tmp_path / "out"}
    done = launch(*COMMAND, "solve", problem, "--method", options["method"], "--out", options["out"])
    assert done.returncode == 1
    assert 'mine.py", line 5, in mine' in done.stderr and "loop.py" not in done.stderr
    assert len(read_history(tmp_path / "out/history.csv")) == 2

    path.write_text(source.format(9))
    result = af.solve(problem, resume=True, max_steps=3, pictures=False, **options)
    assert len(result.history) == 4 and any("method's file has changed" in text for text in result.summary["notices"])


def test_a_solution_of_zero_is_not_taken_for_exact_where_there_is_a_source():
    """All vertices lie on the boundary, so Galerkin's pressure and Zienkiewicz and Zhu's estimator are both 0."""
    square = {"grid": {"cells": [1, 1], "size": [1, 1], "permeability": 1}, "materials": {"all": {"source": 1}}}
    square["boundaries"] = {"all": {"pressure": 0}}
    result = af.solve(square, method="galerkin-zz", element="rt0", guarantee=False, max_steps=1)
    assert result.history[0]["estimator"] == 0 and result.summary["stop_reason"] == "max_steps"


def test_two_method_files_in_one_process_each_import_their_own_neighbours(tmp_path):
    source = "import aug_firedrake as af\ndef mine(level):\n    from my_params.sizes import DOFS\n"
    source += "    return af.methods.aug_h(level).replace(dofs=DOFS)\n"
    for dofs in (11, 12):
        (package := tmp_path / str(dofs) / "my_params").mkdir(parents=True)
        (package / "sizes.py").write_text(f"DOFS = {dofs}")
        (path := package.with_name("mine.py")).write_text(source)
        assert af.solve(checkerboard(9), method=f"{path}:mine", max_steps=0, guarantee=False).summary["dofs"] == dofs
