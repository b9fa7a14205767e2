"""Times the reading of a field and the building of its domain: python benchmarks/reading.py [CELLS ALONG AN AXIS …]."""

import logging
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from aug_firedrake.common.arrays import Array
from aug_firedrake.problem.file.load import read_problem
from aug_firedrake.readers.grids.contents import GridRequest
from aug_firedrake.readers.grids.grid_file import read_grid_file


def write_text(path: Path, table: Array, header: str = "", footer: str = "", delimiter: str = " ") -> None:
    np.savetxt(path, table, "%.6e", delimiter, header=header, footer=footer, comments="")


def write_raster(path: Path, k: Array) -> None:
    table = k.reshape(-1, len(k))
    write_text(path, table, f"ncols {len(k)}\nnrows {len(table)}\nxllcorner 0\nyllcorner 0\ncellsize 1")


WRITERS: dict[str, Callable[[Path, Array], object]] = {
    "permx.inc": lambda path, k: write_text(path, k.reshape(-1, len(k)), "PERMX", "/"),
    "column.csv": lambda path, k: write_text(path, k.ravel(), "k"),
    "diagonal.csv": lambda path, k: write_text(path, np.stack([k.ravel()] * 3, axis=1), "kx,ky,kz", delimiter=","),
    "three_blocks.dat": lambda path, k: write_text(path, np.stack([k] * 3).reshape(-1, 6)),
    "field.gslib": lambda path, k: write_text(path, k.ravel(), "field\n1\nk"),
    "raster.asc": write_raster,
    "field.npy": np.save,
    "stack.tif": lambda path, k: tifffile.imwrite(path, (k > 1).astype(np.uint8), compression="zlib"),
}


def measure(task: Callable[[], object]) -> str:
    """CPU seconds, and in a second run the peak of the memory."""
    start = time.process_time()
    task()
    seconds = time.process_time() - start
    tracemalloc.start()
    task()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:6.2f} s {peak / 1e6:6.0f} MB"


def main(sizes: list[int]) -> None:
    logging.disable(logging.WARNING)
    for n in sizes:
        print(f"{n}³ cells")
        k = np.random.default_rng(0).lognormal(size=(n, n, n))
        with tempfile.TemporaryDirectory() as folder:
            for name, write in WRITERS.items():
                write(path := Path(folder, name), k)
                counts = None if path.suffix == ".asc" else [n] * 3
                print(f"  {name:32}", measure(partial(read_grid_file, path, GridRequest(counts))))
        for name, field in (("domain", k), ("domain, half inactive at random", k * (k > 1))):
            problem = {"grid": {"spacing": 1, "permeability": field}}
            print(f"  {name:32}", measure(partial(read_problem, problem, flow=False)))


if __name__ == "__main__":
    main([int(word) for word in sys.argv[1:]] or [50, 100])
