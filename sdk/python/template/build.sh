#!/usr/bin/env bash
# Builds plugins/__NAME__.wasm. Needs Python 3.9 or later, with pip.
set -euo pipefail
cd "$(dirname "$0")"
source sdk/tools.sh

mkdir -p plugins
componentize_py --wit-path wit --world plugin componentize --python-path . --python-path sdk steps \
  --output "plugins/__NAME__.wasm"
