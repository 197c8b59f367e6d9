#!/usr/bin/env bash
# Builds plugins/__NAME__.wasm. Needs Node.js 20 or later, with npm.
set -euo pipefail
cd "$(dirname "$0")"
source sdk/tools.sh

mkdir -p plugins
# Stepwell serves no wasi:http.
jco componentize plugin.js --bundle --bundle-config sdk/bundle.config.mjs --wit wit --world-name plugin \
  --disable http fetch-event --out "plugins/__NAME__.wasm"
