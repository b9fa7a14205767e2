"""Spares local jobs the start of Firedrake, which takes longer than a small run.

A job runs `CLIENT aug-firedrake ARGUMENT…`. Snakemake's process hands the command and the job's streams to a worker,
which has run earlier jobs in the same folder and environment, or to a new one. A worker ends with Snakemake, with a
job that fails or is cancelled, and after one that took much memory. A user's own code can change anything in its
process, and can depend on anything there. So a job that runs such code gets a new worker, which ends with it.
"""

import atexit
import gc
import json
import os
import resource
import select
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import warnings
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from typing import Any

VARIABLE = "AUG_FIREDRAKE_WARM_START"  # holds CLIENT
_MPI_FOLDER = "OMPI_MCA_orte_tmpdir_base"  # Each job's is removed when the job ends, so a worker makes its own.
_LARGE = 10**9 if sys.platform == "darwin" else 10**6  # 1 GB, in the unit of ru_maxrss
_READY = b"."
_SAMPLING = 0.25  # seconds between two looks at a worker's memory


def start(benchmarks: Mapping[str, str] | None = None) -> None:
    """Start to serve, and tell this process's children so. If that is not possible, they start cold.

    `benchmarks` gives the benchmark file of the job that has each ``--out``. Snakemake measures only the client, so
    in the end these files get the worker's figures.
    """
    folder = Path(tempfile.mkdtemp(prefix="aug-warm-"))  # Only its owner can enter it.
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    if len(str(folder).split()) > 1:
        return
    with suppress(OSError):
        listener = socket.create_server(str(folder / "socket"), family=socket.AF_UNIX)
        pool = _Pool(Path(shutil.copy(__file__, folder / "client.py")), benchmarks or {})
        threading.Thread(target=pool.serve, args=[listener], daemon=True).start()
        atexit.register(pool.close)
        os.environ[VARIABLE] = f"python3 -S {pool.script}"


def _send(channel: socket.socket, streams: list[int], message: Any) -> None:
    socket.send_fds(channel, [_READY], streams)
    channel.sendall(json.dumps(message).encode() + b"\n")


def _receive(channel: socket.socket) -> tuple[list[int], Any]:
    """Return the streams and the message that arrive. The message is None if the other side has closed."""
    streams = socket.recv_fds(channel, 1, 3)[1]
    with channel.makefile("rb") as file:
        return streams, json.loads(file.readline() or "null")


def _runs_own_code(command: list[str]) -> bool:
    """Whether the command names a method, a marking or a refinement as FILE.py:NAME. A problem file never does."""
    return any(".py:" in word for word in command)


def _request(command: list[str]) -> int:
    environment = {name: value for name, value in os.environ.items() if name != _MPI_FOLDER}
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(str(Path(__file__).with_name("socket")))
            _send(connection, [0, 1, 2], [command, os.getcwd(), environment])
        except OSError:  # Snakemake is gone, and has not read the request.
            os.execvp(command[0], command)
        status = connection.recv(1)
        return status[0] if status else 1


class _Worker:
    def __init__(self, script: Path, folder: str, environment: dict[str, str]) -> None:
        self.channel, other = socket.socketpair()
        with other:
            command = [sys.executable, str(script), "--work", str(other.fileno())]
            self.process = subprocess.Popen(command, cwd=folder, env=environment, pass_fds=[other.fileno()])

    def take(self, command: list[str], streams: list[int]) -> bool:
        """Hand a job over. False if the worker has died, and so has not begun it."""
        with suppress(OSError):
            _send(self.channel, streams, command)
            return self.channel.recv(1) == _READY
        return False

    def wait(self, job: socket.socket, usage: Any) -> int:
        """Wait for the job to end, and return its exit status as a shell would give it."""
        with suppress(OSError):
            while not (speaking := select.select([job, self.channel], [], [], _SAMPLING)[0]):
                usage.sample()
            usage.sample()
            if job in speaking:  # The client sends nothing more, so it has closed the connection.
                self.process.kill()
            elif self.channel.recv(1) == _READY:
                return 0
        return self.close()

    def close(self) -> int:
        self.channel.close()
        status = self.process.wait()
        return status if status >= 0 else 128 - status


class _Pool:
    def __init__(self, script: Path, benchmarks: Mapping[str, str]) -> None:
        from .usage import Usage  # The client is a copy of this file alone.

        self.script, self.benchmarks, self.measure = script, benchmarks, Usage
        self.usages: dict[str, Usage] = {}
        self.idle: dict[str, list[_Worker]] = defaultdict(list)

    def serve(self, listener: socket.socket) -> None:
        while True:
            threading.Thread(target=self._attend, args=[listener.accept()[0]], daemon=True).start()

    def _attend(self, job: socket.socket) -> None:
        with job, suppress(ConnectionError):
            streams, request = _receive(job)
            try:
                if request:
                    job.sendall(bytes([self._run(job, streams, *request)]))
            finally:
                for stream in streams:
                    os.close(stream)

    def _run(
        self, job: socket.socket, streams: list[int], command: list[str], folder: str, environment: dict[str, str]
    ) -> int:
        idle = self.idle[json.dumps([folder, environment], sort_keys=True)]
        idle = [] if _runs_own_code(command) else idle
        while True:
            try:
                worker, fresh = idle.pop(), False
            except IndexError:
                worker, fresh = _Worker(self.script, folder, environment), True
            usage = self.measure(worker.process.pid)
            if worker.take(command, streams):
                break
            status = worker.close()
            if fresh:
                return status or 1
        status = worker.wait(job, usage)
        if not status and (out := dict(pairwise(command)).get("--out", "")) in self.benchmarks:
            self.usages[os.path.join(folder, self.benchmarks[out])] = usage
        if worker.process.returncode is None:
            idle.append(worker)
        return status

    def close(self) -> None:
        for workers in list(self.idle.values()):
            while workers:
                workers.pop().close()
        for path, usage in list(self.usages.items()):
            usage.correct(Path(path))


def _work(channel: socket.socket) -> int:
    own = [os.dup(number) for number in range(3)]
    while True:
        streams, command = _receive(channel)
        if command is None:
            return 0
        channel.sendall(_READY)
        for number, stream in enumerate(streams):
            os.dup2(stream, number)
            os.close(stream)
        sys.argv = command
        with warnings.catch_warnings():  # A warning that an earlier job has shown is shown again.
            status = import_module("aug_firedrake.cli").main(command[1:])
        if status or _runs_own_code(command) or resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > _LARGE:
            return int(status)
        gc.collect()
        for number, stream in enumerate(own):
            os.dup2(stream, number)
        channel.sendall(_READY)


if __name__ == "__main__":
    try:
        sys.exit(_work(socket.socket(fileno=int(sys.argv[2]))) if sys.argv[1] == "--work" else _request(sys.argv[1:]))
    except KeyboardInterrupt:
        sys.exit(130)
