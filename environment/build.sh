#!/usr/bin/env bash
# Builds the pinned environment, or finishes a build that was interrupted. Called by ./run.
# Usage: build.sh ROUTE PREFIX STAMP [CLIENT], where STAMP identifies the Python requirements and CLIENT is a conda
# client. The exit status is 3 if conda's packages cannot be had.
set -euo pipefail

# shellcheck disable=SC2034 # conda.sh reads $client.
route=$1 prefix=$2 stamp=$3 client=${4:-}
here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
python=$prefix/venv/bin/python
source "$here/stages.sh"
# shellcheck source=/dev/null
source "$here/$route.sh"

wait_for_other_builds
[[ -f $prefix/ready && $(<"$prefix/ready") == "$stamp" ]] && exit 0

say "setting up $prefix (log: $log)"
# An empty stamp says that the environment was built once, and is being updated.
[[ -f $prefix/ready ]] && : >"$prefix/ready"
rm -f "$prefix/stages/debian" "$prefix/stages/packages"
build
echo "$stamp" >"$prefix/ready"
say "the environment is ready"
