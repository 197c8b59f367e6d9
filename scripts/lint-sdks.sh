#!/usr/bin/env bash
# Lints and type-checks the Python and JavaScript SDKs, and JavascriptSteps' library.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
ruff=$(bash scripts/tool.sh ruff)
python=(sdk/python plugins/examples/rest tests/e2e/tests/languages)

"$ruff" check --no-cache "${python[@]}"
"$ruff" format --no-cache --check "${python[@]}"
source sdk/python/tools.sh
componentize_py --quiet --wit-path wit "${world[@]}" bindings "$work/bindings"
mypy=("$(bash scripts/tool.sh mypy)" --strict --follow-imports silent --cache-dir "$work/mypy" --exclude '/test_')
MYPYPATH=$work/bindings "${mypy[@]}" sdk/python
MYPYPATH=$work/bindings:sdk/python "${mypy[@]}" plugins/examples/rest

node_tools=${XDG_CACHE_HOME:-$HOME/.cache}/stepwell-build/node-lint
versions=(typescript@5.9.3 @types/node@20.19.9 oxlint@1.14.0 prettier@3.6.2)
if [ "$(cat "$node_tools/ready" 2>/dev/null)" != "${versions[*]}" ]; then
  npm install --loglevel error --no-audit --no-fund --prefix "$node_tools" --save-exact "${versions[@]}"
  echo "${versions[*]}" >"$node_tools/ready"
fi
PATH=$node_tools/node_modules/.bin:$PATH
javascript=(sdk/js plugins/javascript/library tests/e2e/tests/languages)

# Each file of the library is one expression.
oxlint --deny-warnings --allow no-unused-expressions "${javascript[@]}"
prettier --check --print-width 120 "${javascript[@]/%//**/*.{js,mjs,ts\}}"
cp -r sdk/js/template "$work/js"
cp -r sdk/js "$work/js/sdk"
rm -r "$work/js/sdk/template"
tsc --project "$work/js/jsconfig.json" --typeRoots "$node_tools/node_modules/@types"
