#!/usr/bin/env bash
# Builds plugins/__NAME__.wasm. Needs Node.js 20 or later, with npm.
set -euo pipefail
cd "$(dirname "$0")"
source sdk/tools.sh

build_plugin wit "plugins/__NAME__.wasm"
