#!/usr/bin/env bash
# Builds plugins/rest.wasm with the repository's SDK. A project from `stepwell new` has a copy of its own.
set -euo pipefail
cd "$(dirname "$0")"
source ../../../sdk/python/tools.sh

build_plugin ../../../wit plugins/rest.wasm
