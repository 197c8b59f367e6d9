# shellcheck shell=bash
# Sourced by build.sh. Defines `componentize_py`, fetching it into the user's cache the first time.

version=0.25.1
tools=${XDG_CACHE_HOME:-$HOME/.cache}/stepwell-build/componentize-py-$version

if [ ! -d "$tools" ]; then
  echo "Fetching componentize-py $version, once" >&2
  python3 -m pip install --quiet --disable-pip-version-check --target "$tools.$$" "componentize-py==$version"
  [ -d "$tools" ] || mv "$tools.$$" "$tools"
fi

componentize_py() {
  PYTHONPATH=$tools python3 "$tools/bin/componentize-py" "$@"
}
