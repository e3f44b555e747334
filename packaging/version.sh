#!/usr/bin/env bash
# Prints the version of the tree in the working directory: 1.2.0 at the tag v1.2.0,
# and 1.2.0+<commit time>.<commit> after it. Debian sorts these in order.
set -euo pipefail

# Without this test, git would describe any repository around an unpacked tree.
if [[ ! -e .git ]]; then
	echo 0.0.0+unknown
	exit
fi

describe() { git describe --tags --match 'v[0-9]*.[0-9]*.[0-9]*' "$@" 2>/dev/null; }

changes=$(git status --porcelain)
if [[ -z $changes ]] && tag=$(describe --exact-match); then
	echo "${tag#v}"
	exit
fi
tag=$(describe --abbrev=0) || tag=0.0.0
commit=$(TZ=UTC git log -1 --no-show-signature --abbrev=12 --date=format-local:%Y%m%d%H%M%S --format=%cd.%h)
echo "${tag#v}+$commit${changes:+.dirty}"
