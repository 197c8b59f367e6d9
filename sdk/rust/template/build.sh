#!/usr/bin/env bash
# Builds plugins/__NAME__.wasm. Needs Rust with the wasm32-wasip2 target.
set -euo pipefail
cd "$(dirname "$0")"

RUSTC=${RUSTC:-$(bash sdk/rust/wasm-rustc.sh)}
target_dir=${CARGO_TARGET_DIR:-target}
RUSTC=$RUSTC cargo build --release --target wasm32-wasip2 --target-dir "$target_dir"
mkdir -p plugins
cp "$target_dir/wasm32-wasip2/release/__SNAKE__.wasm" "plugins/__NAME__.wasm"
