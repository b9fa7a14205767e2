"""The command line. It imports Firedrake only once the input has passed its checks."""

import argparse
import gc
import logging
import math
import sys
import traceback
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from .. import __version__
from ..errors import USERS_CODE, InputError, SolverError, log
from ..settings import CHOICES, FUNCTIONS, Settings
from .process import fail, rank, reader_left, spell_out_symbols, start_quickly

_HELP = {
    "method": f"{', '.join(CHOICES['method'])}, or your own as FILE.py:NAME. With aug-inf, θ = ∞ and η is the error",
    "element": "the flux element; the pressure's degree follows",
    "marking": f"how cells are chosen: {', '.join(CHOICES['marking'])}, or your own function as FILE.py:NAME",
    "bulk": "the marking parameter",
    "refinement": "how they are refined: bisection (of the longest edge), newest-vertex, red, netgen, or FILE.py:NAME",
    "tol": "relative error if the solution is known, else relative η; for upscale, the relative gap",
    "max_steps": "stop after this many refinements",
    "max_dofs": "stop on reaching this many degrees of freedom",
    "error_rule": "which error the stop uses",
    "flux_rule": "how flux data reach a facet",
    "engine": "who assembles and solves: the fast engine, or plain Firedrake",
    "solver": "auto picks by size and method",
    "form": "the form of the augmented method that the direct solver factorises",
    "conditions": "for upscale: a drop between sealed sides; or, for the tensor, a linear pressure or a periodic grid",
    "petsc_options": "options for PETSc, written as --petsc-options='-pressure_pc_type lu'",
}


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, found '{text}'")
    return name.strip(), value


def _mapping(text: str) -> object:
    import yaml

    try:
        return yaml.safe_load(text)
    except yaml.YAMLError:
        raise argparse.ArgumentTypeError(f"expected YAML or JSON, found '{text}'") from None


def _keyword(text: str) -> tuple[str, object]:
    """Read NAME=VALUE, where the value is a number or YAML. YAML alone would take 1e-3 for text."""
    name, value = _assignment(text)
    for kind in (int, float):
        with suppress(ValueError):
            return name, kind(value)
    return name, _mapping(value)


def _parser() -> argparse.ArgumentParser:
    run = argparse.ArgumentParser(add_help=False)
    run.add_argument("--out", type=Path, metavar="DIR", help="the folder for the results (default: results/runs/NAME)")
    for name, text in _HELP.items():
        default, choices = getattr(Settings, name), None if name in FUNCTIONS else CHOICES.get(name)
        run.add_argument(
            "--" + name.replace("_", "-"),
            choices=choices,
            metavar=None if choices else name.split("_")[-1].upper(),
            help=f"{text} (default: {default})" if default else text,
        )
    run.add_argument(
        "--solver-parameters",
        type=_mapping,
        metavar="MAPPING",
        help="for Firedrake's solver, written as '{ksp_type: gmres, pc_type: ilu}'; implies --engine firedrake",
    )
    run.add_argument(
        "--method-option",
        action="append",
        dest="method_options",
        type=_keyword,
        metavar="NAME=VALUE",
        help="a keyword for the method's function, such as degree=3; repeatable",
    )
    run.add_argument("--conservative", action="store_true", help="also compute an exactly conservative flux")
    run.add_argument(
        "--goal",
        action="append",
        dest="goals",
        metavar="GOAL",
        help="refine until the interval of boundary_flux.NAME, mean_pressure.MATERIAL or leakage.MATERIAL meets "
        "--tol; repeatable",
    )
    run.add_argument(
        "--no-guarantee", action="store_false", dest="guarantee", help="skip the guaranteed errors and intervals"
    )
    run.add_argument(
        "--oscillation",
        action=argparse.BooleanOptionalAction,
        help="whether a large oscillation of the data joins η_K² in the marking (default: it does)",
    )
    run.add_argument(
        "--enclose-error", action="store_true", help="bound the true error at each step, with no exact solution"
    )
    run.add_argument("--resume", action="store_true", help="continue from the checkpoint in DIR")
    run.add_argument("--no-pictures", action="store_true", help="write no PNG files")
    run.add_argument("--quiet", action="store_true", help="print only notices and errors")

    file = argparse.ArgumentParser(add_help=False)
    file.add_argument(
        "--set",
        action="append",
        default=[],
        type=_assignment,
        metavar="NAME=VALUE",
        help="give a parameter of the problem file another number or formula; repeatable",
    )

    parser = argparse.ArgumentParser(
        prog="aug-firedrake",
        description="Adaptive finite elements for Darcy flow with jumping coefficients.",
        epilog="Exit status: 0 finished, 1 the computation failed, 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, parents: list[argparse.ArgumentParser]) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, parents=parents, allow_abbrev=False)

    kellogg = command("kellogg", "solve Kellogg's checkerboard problem", [run])
    kellogg.add_argument("--gamma", type=float, default=0.1, help="the singular exponent, in (0, 1] (default: 0.1)")
    kellogg.add_argument("--rho", type=float, default=math.pi / 4, help="Kellogg's relations admit only π/4")
    kellogg.add_argument("--bc", choices=("dirichlet", "mixed"), default="dirichlet")
    for name, text in (("solve", "solve a problem file"), ("upscale", "bound the effective permeability of a box")):
        command(name, text, [run, file]).add_argument(
            "problem", type=Path, metavar="PROBLEM.yaml", help="or catalogue:NAME"
        )
    inspect = command("inspect", "show what is read from a file", [file])
    inspect.add_argument("file", type=Path, metavar="FILE", help="a mesh, a grid's file or a problem file")
    inspect.add_argument("--draw", type=Path, metavar="PICTURE.png", help="draw the field and the tags")
    inspect.add_argument("--write", type=Path, metavar="PROBLEM.yaml", help="write a problem file to start from")
    catalogue = command("catalogue", "list the test problems that catalogue:NAME stands for", [])
    catalogue.add_argument("name", nargs="?", metavar="NAME", help="print this one's problem file")
    return parser


def _execute(arguments: argparse.Namespace) -> None:
    if arguments.command == "catalogue":
        from .catalogue import catalogue

        if rank() == 0:
            print(catalogue(arguments.name))
        return
    if arguments.command == "inspect":
        from .inspect import inspect

        if rank() == 0:
            print(inspect(arguments.file, arguments.write, arguments.draw, dict(arguments.set)))
        return
    options = {field.name: getattr(arguments, field.name) for field in fields(Settings)}
    options["method_options"] = dict(arguments.method_options or ())
    Settings.merged({}, options)
    from ..api.loading import as_problem
    from ..problem.catalogue.kellogg import kellogg_problem

    name = "kellogg" if arguments.command == "kellogg" else arguments.problem.stem.removeprefix("catalogue:")
    out = arguments.out or Path("results/runs", name)
    if arguments.command == "kellogg":
        problem = kellogg_problem(arguments.gamma, arguments.bc, arguments.rho)
    else:
        resumed = out if arguments.resume else None
        problem = as_problem(arguments.problem, arguments.command == "solve", resumed, dict(arguments.set))
    from ..api.solve import solve
    from ..api.upscaling.upscale import upscale
    from ..output.terminal import closing_lines

    gc.freeze()  # What the imports made lives to the end, so no collection need visit it.
    result = (upscale if arguments.command == "upscale" else solve)(
        problem,
        out=out,
        resume=arguments.resume,
        pictures=not arguments.no_pictures,
        progress=not arguments.quiet,
        **options,
    )
    if not arguments.quiet and rank() == 0:
        print(*closing_lines(result.summary), f"results are in {out}", sep="\n")


def _failure(error: Exception) -> str:
    """Return the message for an unexpected error. For one in the user's own code, it has that code's traceback."""
    notes = [note for note in getattr(error, "__notes__", ()) if note.startswith(USERS_CODE)]
    if not notes:
        expected = isinstance(error, SolverError | OSError)
        return f"the computation failed: {error}" if expected else f"the computation failed:\n{traceback.format_exc()}"
    frames, package = error.__traceback__, Path(__file__).parents[1]
    while frames and Path(frames.tb_frame.f_code.co_filename).is_relative_to(package):
        frames = frames.tb_next
    part = next(
        (f"the {name}" for name in FUNCTIONS if notes[0].startswith(f"{USERS_CODE} in the {name}")), "your code"
    )
    return f"{part} failed:\n" + "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def main(argv: list[str] | None = None) -> int:
    spell_out_symbols()
    arguments = _parser().parse_args(argv)
    if "mpi4py.MPI" not in sys.modules:
        start_quickly()
    handler = logging.StreamHandler() if rank() == 0 else logging.NullHandler()
    handler.setFormatter(logging.Formatter("notice: %(message)s"))
    log.addHandler(handler)
    own_arguments, sys.argv = sys.argv, sys.argv[:1]  # PETSc would read them as its options.
    try:
        _execute(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        return reader_left()
    except InputError as error:
        return fail(2, f"error: {error}")
    except MemoryError:
        return fail(1, "the computation failed: out of memory")
    except KeyboardInterrupt as interrupt:
        return fail(130, " ".join(["interrupted.", *getattr(interrupt, "__notes__", ())]))
    except Exception as error:
        return fail(1, _failure(error))
    finally:
        sys.argv = own_arguments
        log.removeHandler(handler)
    return 0
