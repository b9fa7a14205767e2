"""The files of a run. Each appears whole or not at all."""
