"""From the checked config to the runs, tables and figures that it asks for."""

import csv
import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from aug_firedrake.errors import InputError
from aug_firedrake.problem.catalogue.entries import PREFIX, locate, names
from aug_firedrake.readers.yaml_file import read_yaml, referenced_files
from aug_firedrake.settings import CHOICES, FUNCTIONS, Settings, function_file
from workflow.methods import all_variants, combinations, keyword_flag, variants, with_elements

Wildcards = Any

_TITLES = {
    "aug": "Augmented method",
    "aug-h": "Mesh-weighted augmented method",
    "aug-inf": "Augmented method with θ = ∞",
    "ls": "Least squares",
    "ls-h": "Mesh-weighted least squares",
}
_FIGURES = {
    "1": ("Data4", "dirichlet", "aug", "rt0"),
    "2": ("Data4", "dirichlet", "aug-h", "rt0"),
    "3": ("Data4", "dirichlet", "aug-h", "bdm1"),
    "4": ("Data4", "dirichlet", "ls", "rt0"),
    "5": ("Data3", "mixed", "ls", "rt0"),
    "6": ("Data4", "dirichlet", "ls-h", "rt0"),
}


def _flags(options: Mapping[str, Any]) -> list[str]:
    switches = ("goals", "guarantee", "enclose_error", "oscillation", "method_options")
    valued = {name: value for name, value in options.items() if name not in switches}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in sorted(valued.items())]
    flags += [keyword_flag(name, value) for name, value in options.get("method_options", {}).items()]
    flags += [f"--goal={goal}" for goal in options.get("goals", ())]
    flags += ["--enclose-error"] * options.get("enclose_error", False)
    flags += ["--oscillation" if options["oscillation"] else "--no-oscillation"] if "oscillation" in options else []
    return flags + ["--no-guarantee"] * (not options.get("guarantee", True))


def _engine(config: Mapping[str, Any]) -> dict[str, str]:
    """Return the config's engine as an option, which a run's own options may replace."""
    return {"engine": config["engine"]} if "engine" in config else {}


def _absolute(path: Path | str) -> str:
    """Name a user's file so that a module's `prefix`, which Snakemake puts before relative inputs, leaves it alone."""
    return str(Path(path).absolute())


def _describe(bc: str, method: str, element: str) -> str:
    title = _TITLES.get(method, "Method")
    return f"{title} ({method}, {element}), {'Dirichlet' if bc == 'dirichlet' else bc} boundary conditions"


def _code_files(options: Mapping[str, Any]) -> list[str]:
    """Return the files that hold a run's own method, marking and refinement. They are inputs of its job."""
    given = {name: options[name] for name in FUNCTIONS if name in options}
    try:
        Settings(**given)
        located = [function_file(name, value) for name, value in given.items()]
    except InputError as error:
        raise WorkflowError(str(error)) from None
    return list(dict.fromkeys(_absolute(path) for path, _ in filter(None, located)))


class Kellogg:
    """The runs of Kellogg's problem. A series is a boundary setting, a method and an element."""

    def __init__(self, config: Mapping[str, Any], published: Path, stated: bool = False) -> None:
        self.config, self.folder = config, "results/stated" if stated else "results"
        with published.open(encoding="utf-8") as file:
            numbers = {(row["bc"], row["method"], row["element"]): row["table"] for row in csv.DictReader(file)}
        recovered = {} if stated else config.get("recovered", {})
        self.recovered = {key: recovered.get(f"table{number}") for key, number in numbers.items()}
        series = [(bc, *pair) for bc in config["boundaries"] for pair in with_elements(config["methods"])]
        self.methods = all_variants(config)
        self.tables = {numbers.get(key, "_" + "_".join(key)): key for key in series}
        self.figures = [n for n, key in _FIGURES.items() if key[0] in config["data"] and key[1:] in series]
        self.runs = [run for key in series for run in self._runs(*key)]
        self.histories, self.summaries, self.solutions = (
            [self._file(run, name) for run in self.runs] for name in ("history.csv", "summary.json", "solution.pvd")
        )

    def _runs(self, bc: str, method: str, element: str) -> list[dict[str, Any]]:
        return [
            {"data": data, "gamma": float(gamma), "bc": bc, "method": method, "element": element}
            for data, gamma in self.config["data"].items()
        ]

    def _file(self, run: Mapping[str, Any], name: str) -> str:
        return "{folder}/kellogg/{data}/{bc}/{method}_{element}/{name}".format(**run, folder=self.folder, name=name)

    def _chosen(self, run: Mapping[str, str], settings: str) -> dict[str, Any]:
        """Return the options that the config's `options` and `overrides` give a run."""
        options, labels = dict(self.config["options"]), {**run, "settings": settings}
        labels["method"] = self.methods[run["method"]]["method"]
        for override in self.config["overrides"]:
            if all(labels[key] in listed for key, listed in override["where"].items()):
                options |= override["set"]
        return options

    def options(self, run: Mapping[str, str]) -> dict[str, Any]:
        """Return a run's options. If the user sets a bulk or a marking, none of the recovered settings is used."""
        recovered = self.recovered.get((run["bc"], run["method"], run["element"]))
        chosen = self._chosen(run, "recovered")
        if not recovered or chosen.keys() & {"marking", "bulk"}:
            recovered, chosen = {}, self._chosen(run, "stated")
        return _engine(self.config) | self.config.get("stated", {}) | recovered | chosen

    def _job_options(self, wildcards: Wildcards) -> dict[str, Any]:
        run = {key: wildcards[key] for key in ("bc", "method", "element")}
        options = self.options(run | {"data": wildcards.data})
        run |= self.methods[wildcards.method]
        return options | run | {"gamma": self.config["data"][wildcards.data], "guarantee": False}

    def flags(self, wildcards: Wildcards) -> list[str]:
        return _flags(self._job_options(wildcards))

    def code_files(self, wildcards: Wildcards) -> list[str]:
        return _code_files(self._job_options(wildcards))

    def table_runs(self, wildcards: Wildcards) -> list[dict[str, Any]]:
        return self._runs(*self.tables[wildcards.table])

    def table_summaries(self, wildcards: Wildcards) -> list[str]:
        return [self._file(run, "summary.json") for run in self.table_runs(wildcards)]

    def table_caption(self, wildcards: Wildcards) -> str:
        return (
            f"{_describe(*self.tables[wildcards.table])}. Effectivity is η/error after k refinements, on n cells. "
            "As in the paper, the error is integrated with 7 points a cell."
        )

    def figure_files(self, wildcards: Wildcards) -> dict[str, str]:
        run = dict(zip(("data", "bc", "method", "element"), _FIGURES[wildcards.figure], strict=True))
        return {"history": self._file(run, "history.csv"), "solution": self._file(run, "solution.pvd")}

    def figure_element(self, wildcards: Wildcards) -> str:
        return _FIGURES[wildcards.figure][3]

    def figure_caption(self, wildcards: Wildcards) -> str:
        data, *series = _FIGURES[wildcards.figure]
        return (
            f"{_describe(*series)}, {data}: convergence, the final mesh, and a zoom on the origin. "
            "The shaded quadrants have the high permeability."
        )


def _entry(given: str | Mapping[str, Any]) -> dict[str, Any]:
    entry: dict[str, Any] = {"command": "solve", "options": {}, "parameters": {}}
    entry |= {"file": given} if isinstance(given, str) else given
    try:
        entry["path"] = locate(entry["file"])
    except InputError as error:
        raise WorkflowError(f"{entry['file']}: {error}") from None
    entry.setdefault("name", entry["path"].stem)
    entry["folder"] = re.sub(r"[^A-Za-z0-9_-]+", "_", entry["name"]) + "_upscaled" * (entry["command"] == "upscale")
    return entry


def _files(entry: Mapping[str, Any], options: Mapping[str, Any]) -> list[str]:
    return [*map(_absolute, (entry["path"], *referenced_files(entry["path"]))), *_code_files(options)]


def _arguments(entry: Mapping[str, Any], parameters: Mapping[str, Any], options: Mapping[str, Any]) -> list[str]:
    settings = [f"--set={name}={value}" for name, value in parameters.items()]
    return [entry["command"], entry["file"], *_flags(options), *settings]


class Problems:
    """Users' problem files, by the name of their folder of results. Each set of parameters has a folder in it."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.methods, self.pairs, self.engine = all_variants(config), config["methods"], _engine(config)
        self.entries: dict[str, dict[str, Any]] = {}
        for entry in map(_entry, config["problems"]):
            if entry["folder"] in self.entries:
                raise WorkflowError(f"problems: two entries would write to {entry['folder']}. Give one of them a name.")
            self.entries[entry["folder"]] = entry

    def _options(self, wildcards: Wildcards) -> dict[str, Any]:
        options = self.engine | self.entries[wildcards.problem]["options"]
        return options | self.methods[wildcards.method] | {"element": wildcards.element}

    def files(self, wildcards: Wildcards) -> list[str]:
        return _files(self.entries[wildcards.problem], self._options(wildcards))

    def arguments(self, wildcards: Wildcards) -> list[str]:
        entry = self.entries[wildcards.problem]
        parameters = combinations(entry["parameters"])[wildcards.variant.rstrip("/")]
        return _arguments(entry, parameters, self._options(wildcards))

    def name(self, wildcards: Wildcards) -> str:
        return self.entries[wildcards.problem]["name"]

    def parameters(self, wildcards: Wildcards) -> list[str]:
        return list(self.entries[wildcards.problem]["parameters"])

    def columns(self, wildcards: Wildcards) -> list[str] | None:
        return self.entries[wildcards.problem].get("columns")

    def _runs(self, folder: str) -> list[tuple[str, str]]:
        """Return each run's label and element. The bounds have one method, so upscaling sweeps the elements alone."""
        entry = self.entries[folder]
        runs = with_elements(entry.get("methods", self.pairs))
        return list(dict.fromkeys(("aug", element) for _, element in runs)) if entry["command"] == "upscale" else runs

    def summaries(self, wildcards: Wildcards) -> list[str]:
        folder, sets = Path("results/problems", wildcards.problem), self.entries[wildcards.problem]["parameters"]
        runs = ["_".join(run) for run in self._runs(wildcards.problem)]
        return [str(folder / each / run / "summary.json") for each in combinations(sets) for run in runs]

    def swept(self, folder: str) -> list[str]:
        """Return the names of the problem's parameters and of the methods' keywords that have a list of values."""
        entry = self.entries[folder]
        methods = [each for each in entry.get("methods", self.pairs) if not isinstance(each, str)]
        lists = [entry["parameters"], *(each.get("method_options", {}) for each in methods)]
        names = (name for each in lists for name, values in each.items() if isinstance(values, list) and values[1:])
        return list(dict.fromkeys(names))

    @property
    def results(self) -> list[str]:
        """The files that stand for all tables and figures of all entries."""
        files = []
        for folder, entry in self.entries.items():
            names = ["table.csv", "orders.csv", *["sweep.pdf"] * bool(self.swept(folder))]
            files += [f"results/problems/{folder}/{name}" for name in names[: 3 if entry["command"] == "solve" else 1]]
        return files


class Survey:
    """Every chosen method on every chosen problem. Each set of parameters counts as a problem."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.config, self.known, self.engine = config["survey"], all_variants(config), _engine(config)
        listed = self._listed("methods", [*CHOICES["method"], *config["methods"]])
        labels = dict.fromkeys(label for entry in listed for label in variants(entry))
        self.methods = sorted(labels, key=lambda label: not self._is_own(label))
        self.entries: dict[str, dict[str, Any]] = {}
        for entry in map(_entry, self._listed("problems", [PREFIX + name for name in names()])):
            for variant, parameters in combinations(entry["parameters"]).items():
                folder = ",".join(filter(None, (entry["folder"], variant)))
                if self.entries.get(folder, entry)["path"] != entry["path"]:
                    raise WorkflowError(f"survey: two problems would write to {folder}. Give one of them a name.")
                title = ", ".join([entry["name"], *(f"{name} = {value}" for name, value in parameters.items())])
                self.entries[folder] = entry | {"parameters": parameters, "name": title}

    def _is_own(self, label: str) -> bool:
        return self.known[label]["method"] not in CHOICES["method"]

    def _listed(self, key: str, every: list[Any]) -> list[Any]:
        return [each for given in self.config[key] for each in (every if given == "all" else [given])]

    def _options(self, wildcards: Wildcards) -> dict[str, Any]:
        options = self.engine | self.config["options"] | self.entries[wildcards.problem]["options"]
        return options | self.known[wildcards.method] | {"element": self.config["element"]}

    def files(self, wildcards: Wildcards) -> list[str]:
        return _files(self.entries[wildcards.problem], self._options(wildcards))

    def arguments(self, wildcards: Wildcards) -> list[str]:
        entry = self.entries[wildcards.problem]
        defaults = {"engine": "firedrake", "guarantee": False, "enclose_error": not _has_exact_solution(entry["path"])}
        return _arguments(entry, entry["parameters"], defaults | self._options(wildcards))

    def _chosen(self, wildcards: Wildcards) -> list[tuple[str, str]]:
        """Return the folder and the method of each run: of one problem if the wildcards name it, and else of all."""
        folders = [folder for folder in self.entries if wildcards.get("problem", folder) == folder]
        return list(product(folders, self.methods))

    def runs(self, wildcards: Wildcards) -> list[dict[str, Any]]:
        return [
            {"problem": self.entries[folder]["name"], "method": method, "own": self._is_own(method)}
            for folder, method in self._chosen(wildcards)
        ]

    def statuses(self, wildcards: Wildcards) -> list[str]:
        return [f"results/survey/runs/{folder}/{method}/status" for folder, method in self._chosen(wildcards)]


def _has_exact_solution(path: Path) -> bool:
    """Whether a problem file gives an exact solution. A faulty file does not count, and its runs report the fault."""
    with suppress(InputError, AttributeError, TypeError):
        spec = read_yaml(path)
        return "exact" in spec or any("exact" in entry for entry in spec.get("materials", {}).values())
    return False
