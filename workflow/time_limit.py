"""Runs a command for a limited time: `time_limit.py SECONDS COMMAND…`. macOS has no command timeout."""

import subprocess
import sys

TIMED_OUT = 124  # the exit status if the limit has ended the command
_GRACE = 5  # seconds between asking the command to end, which lets MPI's launcher end its ranks, and killing it


def main(seconds: float, command: list[str]) -> int:
    """Return the command's exit status as a shell gives it, or TIMED_OUT."""
    process = subprocess.Popen(command)
    try:
        status = process.wait(seconds)
        return status if status >= 0 else 128 - status
    except subprocess.TimeoutExpired:
        process.terminate()
    try:
        process.wait(_GRACE)
    except subprocess.TimeoutExpired:
        process.kill()
    return TIMED_OUT


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]), sys.argv[2:]))
