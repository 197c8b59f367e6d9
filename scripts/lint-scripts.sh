#!/usr/bin/env bash
# Lints the Python and shell scripts, and type-checks those that are not tests.
set -euo pipefail
cd "$(dirname "$0")/.."

ruff=$(bash scripts/tool.sh ruff)
python=(scripts tests/bench tests/conformance tests/databases tests/kafka)
"$ruff" check --no-cache "${python[@]}"
"$ruff" format --no-cache --check "${python[@]}"
"$(bash scripts/tool.sh mypy)" --strict --cache-dir /dev/null scripts

find .ci/run scripts sdk -type f \( -name '*.sh' -o -name run \) \
  -exec "$(bash scripts/tool.sh shellcheck)" --exclude SC1091 {} +
