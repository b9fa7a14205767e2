"""The command line's own process: how it starts, and how it fails."""

import atexit
import codecs
import ctypes
import gc
import io
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
import unicodedata
from contextlib import suppress

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")
_MPI_FOLDER = "OMPI_MCA_orte_tmpdir_base"
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from malloc.h
_SYMBOLS = {"∞": "infinity", "…": "...", "≤": "<=", "≥": ">=", "→": "->", "−": "-", "²": "^2", "³": "^3", "×": "x"}


class _WithoutExtras:
    """Hides two large packages from Firedrake, which imports them if they are there. The readers still find them."""

    def find_spec(self, name: str, *_: object) -> None:
        if name in ("vtkmodules", "ngsolve"):
            importers = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(None))
            if "firedrake" in importers:
                raise ModuleNotFoundError(f"No module named '{name}'", name=name)


def rank() -> int:
    """The MPI rank, without starting MPI."""
    return int(next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), 0))


def spell_out_symbols() -> None:
    """Where the locale's encoding lacks a character, print "eta" for η in place of failing."""
    codecs.register_error("spell_out", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "spell_out":
            with suppress(OSError):  # A pipe has taken the place of the file that the stream was opened on.
                stream.reconfigure(errors="spell_out")


def _spelt(error: UnicodeError) -> tuple[str | bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    name = unicodedata.name(character, "")
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name that the locale could not decode
        return character.encode("ascii", "surrogateescape"), error.start + 1
    if name.startswith("GREEK"):
        return name.split()[-1].lower(), error.start + 1
    return _SYMBOLS.get(character, ascii(character)[1:-1]), error.start + 1


def start_quickly() -> None:
    """Tune the command line's own process, before MPI starts. This saves about a second of every run."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    # PETSc would catch this signal and abort. While it is blocked, a closed pipe raises BrokenPipeError.
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGPIPE})
    if not any(name in os.environ for name in (*_RANK_VARIABLES, "SLURM_PROCID")):
        # Alone, Open MPI needs no daemon and no network.
        for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self")):
            os.environ.setdefault(f"OMPI_MCA_{name}", value)
        # Open MPI's processes share a temporary folder, which one may remove while another starts. So use our own.
        folder = os.environ[_MPI_FOLDER] = tempfile.mkdtemp(prefix="aug-mpi-", dir=os.environ.get(_MPI_FOLDER))
        os.environ["TMPDIR"] = folder  # Open MPI 5 reads only this variable.
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    else:
        _keep_freed_memory()
    sys.meta_path.insert(0, _WithoutExtras())
    # Once glibc has freed a block this large, it reuses NumPy's temporaries and stops mapping each one anew.
    bytes(30 * 2**20)
    # The imports make many objects that live to the end, and need not be searched for garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def _keep_freed_memory() -> None:
    """Make glibc keep the memory that is freed. Ranks on one machine slow each other by asking the kernel for pages."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_MAX, 0)
        mallopt(_M_TRIM_THRESHOLD, -1)


def fail(status: int, message: str) -> int:
    """Print the message once, and end all ranks, since the others may be waiting for this one."""
    if rank():
        time.sleep(3)  # If rank 0 has the same error, it prints the message and ends the run meanwhile.
    print(f"aug-firedrake: {message}", file=sys.stderr, flush=True)
    return _end_all_ranks(status)


def reader_left() -> int:
    """End as a shell tool does when its output is no longer read: silently, with the status of SIGPIPE."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes once more at exit.
    return _end_all_ranks(128 + signal.SIGPIPE)


def _end_all_ranks(status: int) -> int:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Abort(status)
    return status
