"""Keeps a library's chatter off the terminal."""

import contextlib
import io
import os
import re
import sys
import tempfile
from collections.abc import Iterator


@contextlib.contextmanager
def quiet() -> Iterator[list[str]]:
    """Catch what a library prints, from Python or from C++. The list holds its lines afterwards."""
    sys.stdout.flush()
    sys.stderr.flush()
    lines: list[str] = []
    text = io.StringIO()
    with tempfile.TemporaryFile() as sink, contextlib.redirect_stdout(text), contextlib.redirect_stderr(text):
        saved = {stream: os.dup(stream) for stream in (1, 2)}
        try:
            for stream in saved:
                os.dup2(sink.fileno(), stream)
            yield lines
        finally:
            for stream, copy in saved.items():
                os.dup2(copy, stream)
                os.close(copy)
            sink.seek(0)
            printed = re.sub(r"\x1b\[[\d;]*m", "", f"{sink.read(100_000).decode(errors='replace')}\n{text.getvalue()}")
            lines += filter(None, map(str.strip, printed.replace(" \n", " ").splitlines()))
