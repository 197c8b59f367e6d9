# shellcheck shell=bash
# Sourced by build.sh. Defines `build_plugin`, fetching jco into the user's cache the first time.

version=1.42.0
tools=${XDG_CACHE_HOME:-$HOME/.cache}/stepwell-build/jco-$version

if [ ! -d "$tools" ]; then
  echo "Fetching jco $version, once" >&2
  npm install --loglevel error --no-audit --no-fund --prefix "$tools.$$" --save-exact "@bytecodealliance/jco@$version"
  [ -d "$tools" ] || mv "$tools.$$" "$tools"
fi

jco() {
  "$tools/node_modules/.bin/jco" "$@"
}

# Builds the project in the current folder: the contract's folder, the component's path.
build_plugin() (
  wit=$(mktemp -d)
  trap 'rm -rf "$wit"' EXIT
  # The WASI of the contract must be the engine's to the letter, so it is taken from jco, under the engine's version.
  mkdir "$wit/deps"
  for file in "$1"/*.wit; do
    sed 's/@0\.2\.0/@0.2.10/g' "$file" >"$wit/${file##*/}"
  done
  for package in "$tools"/node_modules/@bytecodealliance/jco/lib/wit/builtin/0.2.12/*; do
    sed 's/@0\.2\.12/@0.2.10/g' "$package/package.wit" >"$wit/deps/${package##*/}.wit"
  done
  if [ ! -d node_modules ] && grep -qs '"dependencies"' package.json; then
    npm install --loglevel error --no-audit --no-fund
  fi
  mkdir -p "$(dirname "$2")"
  jco componentize sdk/component/main.js --bundle --bundle-config sdk/bundle.config.mjs --wit "$wit" \
    --world-name http-connector-plugin --disable fetch-event --out "$2" >/dev/null
)
