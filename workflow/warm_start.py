"""Spares local jobs the import of Firedrake's dependencies, which takes longer than a small run.

A server imports them once. A job then runs `CLIENT aug-firedrake ARGUMENT…`, and a fork of the server runs that
command with the job's folder, environment and streams. Each fork still starts MPI, PETSc, Firedrake and the
library for itself, so jobs share no state. The server ends with Snakemake, and a fork ends with its job.
"""

import atexit
import gc
import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path

VARIABLE = "AUG_FIREDRAKE_WARM_START"  # holds CLIENT
# None of these may start MPI, which does not survive a fork.
_MODULES = (
    *("numpy", "scipy.sparse.csgraph", "scipy.sparse.linalg", "scipy.ndimage", "scipy.spatial", "yaml", "meshio"),
    *("FIAT", "finat.ufl", "ufl", "loopy", "petsctools", "netgen", "matplotlib.pyplot", "mpl_toolkits.mplot3d"),
)


def start() -> None:
    """Start the server, and tell this process's children of it. If that is not possible, they start cold."""
    folder = Path(tempfile.mkdtemp(prefix="aug-warm-"))  # Only its owner can enter it.
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if len(str(folder).split()) > 1:
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(folder / "socket"))
        listener.listen()
        shutil.copy(__file__, folder / "client.py")
        command = [sys.executable, str(folder / "client.py"), "--serve", str(listener.fileno())]
        server = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
        atexit.register(server.communicate)
        os.environ[VARIABLE] = f"python3 -S {folder / 'client.py'}"


def _request(command: list[str]) -> int:
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(str(Path(__file__).with_name("socket")))
            socket.send_fds(connection, [b"."], [0, 1, 2])
            connection.sendall(json.dumps([command, os.getcwd(), dict(os.environ)]).encode() + b"\n")
            status = connection.recv(1)
        except ConnectionError:  # The server is gone, and has not read the request.
            os.execvp(command[0], command)
        return status[0] if status else 1


def _serve(listener: socket.socket) -> socket.socket:
    """Returns only in a fork, with the connection to its job."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # NumPy reads it now, before the command line can set it.
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        for name in _MODULES:
            import_module(name)
        if "mpi4py.MPI" in sys.modules:
            break
        gc.freeze()
        connection = listener.accept()[0]
        if os.fork() == 0:
            listener.close()
            return connection
        connection.close()
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    listener.close()
    with suppress(ChildProcessError):
        while True:
            os.wait()
    sys.exit()


def _supervise(connection: socket.socket, worker: int) -> None:
    """Report how the worker ended, as a shell would, or end it if the job is cancelled."""
    ended = threading.Event()

    def cancel() -> None:
        with suppress(OSError):
            connection.recv(1)
        if not ended.is_set():  # The job also hangs up once it has the status.
            with suppress(ProcessLookupError):
                os.kill(worker, signal.SIGKILL)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=cancel, daemon=True).start()
    status = os.waitstatus_to_exitcode(os.waitpid(worker, 0)[1])
    ended.set()
    with suppress(OSError):
        connection.sendall(bytes([status if status >= 0 else 128 - status]))


def _run(connection: socket.socket) -> int:
    streams = socket.recv_fds(connection, 1, 3)[1]
    with connection.makefile("rb") as file:
        command, folder, environment = json.loads(file.readline())
    if worker := os.fork():
        _supervise(connection, worker)
        os._exit(0)
    connection.close()
    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = command
    return import_module("aug_firedrake.cli").main(command[1:])


if __name__ == "__main__":
    try:
        serving = sys.argv[1] == "--serve"
        sys.exit(_run(_serve(socket.socket(fileno=int(sys.argv[2])))) if serving else _request(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
