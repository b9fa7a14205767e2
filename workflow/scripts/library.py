"""Lists the SHA-256 digest of each source file, in the format of sha256sum, which macOS lacks."""

from hashlib import sha256
from pathlib import Path
from typing import Any

snakemake: Any
lines = (f"{sha256(Path(name).read_bytes()).hexdigest()}  {name}\n" for name in snakemake.input)
Path(snakemake.output[0]).write_text("".join(lines), encoding="utf-8")
