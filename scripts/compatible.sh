#!/usr/bin/env bash
# Compares the checkout with the last release: no exported Go name may have changed
# incompatibly, and no golden file at all. The argument is the build tags.
set -euo pipefail
cd "$(dirname "$0")/.."

release=2eee2e4da57eab7ba1ab772ccf2218c4db2cf183 # 0.1.0
apidiff=golang.org/x/exp/cmd/apidiff@v0.0.0-20261121134650-e1094eeca1b5
go=${GO:-go}

if ! git cat-file -e "$release^{commit}" 2>/dev/null; then
	echo "NOT CHECKED: this clone lacks the release commit $release. Run git fetch --unshallow." >&2
	exit 0
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
GOBIN=$work "$go" install "$apidiff"
mkdir "$work/release"
git archive "$release" | tar -x -C "$work/release"

export GOFLAGS="-tags=${1:-}"
module=$("$go" list -m)
(cd "$work/release" && "$work/apidiff" -m -w "$work/api" "$module" 2>"$work/log") || { cat "$work/log" && exit 1; }
broken=$("$work/apidiff" -m -incompatible "$work/api" "$module" 2>"$work/log") || { cat "$work/log" && exit 1; }
[[ -z $broken ]] || { printf 'Programs written against the release would break:\n%s\n' "$broken" && exit 1; }

# Golden files may move, so they are known by their content.
today=$(git ls-files -co --exclude-standard '*/testdata/*' | while read -r file; do [[ ! -f $file ]] || echo "$file"; done | git hash-object --stdin-paths)
lost=$(git ls-tree -r "$release" | grep /testdata/ | grep -vF "$today" | cut -f2 || true)
[[ -z $lost ]] || { printf 'These golden files of the release were changed or removed:\n%s\n' "$lost" && exit 1; }
echo "Compatible with the release."
