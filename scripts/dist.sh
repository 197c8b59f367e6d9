#!/usr/bin/env bash
# dist.sh BINARY EXAMPLE_PLUGIN FOLDER: puts in FOLDER an archive of the binary, the manual and the examples, and a
# Python wheel of the binary.
set -euo pipefail

binary=$1 plugin=$2 folder=$3
root=$(dirname "$0")/..
name=$("$binary" --version | tr ' ' -)-$(uname -m)-$(uname -s | tr '[:upper:]' '[:lower:]')
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

mkdir -p "$work/$name" "$folder"
cp -R "$binary" "$root"/{LICENSE,README.md,docs,mock_data} "$work/$name"
mkdir -p "$work/$name/mock_data/plugin/plugins"
cp "$plugin" "$work/$name/mock_data/plugin/plugins"
tar -C "$work" -czf "$folder/$name.tar.gz" "$name"
echo "$folder/$name.tar.gz"
python3 "$root/scripts/make_wheel.py" "$binary" "$folder"
