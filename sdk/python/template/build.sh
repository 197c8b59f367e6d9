#!/usr/bin/env bash
# Builds plugins/__NAME__.wasm. Needs Python 3.9 or later, with pip.
set -euo pipefail
cd "$(dirname "$0")"
source sdk/tools.sh

build_plugin wit "plugins/__NAME__.wasm"
