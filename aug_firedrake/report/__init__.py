"""Tables and figures, made from the files of a run. Nothing here imports Firedrake."""
