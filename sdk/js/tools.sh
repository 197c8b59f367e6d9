# shellcheck shell=bash
# Sourced by build.sh. Defines `jco`, fetching it into the user's cache the first time.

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
