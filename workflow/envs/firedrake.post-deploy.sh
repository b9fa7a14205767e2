#!/usr/bin/env bash
# Snakemake runs a copy of this script in the environment that it has made. The Snakefile sets the variable.
exec bash "$AUG_FIREDRAKE_CLONE/environment/finish.sh"
