#!/usr/bin/env bash
# Builds plugins/__NAME__.wasm. Needs cargo, and either apt-get or WASI_SDK_PATH.
set -euo pipefail
cd "$(dirname "$0")"
source sdk/tools.sh

rm -rf build
mkdir -p build plugins
wit_bindgen c wit --world plugin --rename-world bindings --out-dir build
compile -O2 -c build/bindings.c -o build/bindings.o
for source in *.c sdk/*.c; do
  compile -O2 -std=c11 -Wall -Wextra -Ibuild -Isdk -c "$source" -o "build/${source//\//_}.o"
done
link_component build/*.o -o "plugins/__NAME__.wasm"
