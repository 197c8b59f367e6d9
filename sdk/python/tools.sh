# shellcheck shell=bash
# Sourced by build.sh. Defines `build_plugin`, fetching its tools into the user's cache the first time.

sdk=$(dirname "${BASH_SOURCE[0]}")
cache=${XDG_CACHE_HOME:-$HOME/.cache}/stepwell-build

pip_install() {
  python3 -m pip install --quiet --disable-pip-version-check --no-compile --no-warn-conflicts --target "$@"
}

# Prints the folder that holds a package: name, version.
cached_package() {
  if [ ! -d "$cache/$1-$2" ]; then
    echo "Fetching $1 $2, once" >&2
    pip_install "$cache/$1-$2.$$" "$1==$2" >&2 || return
    [ -d "$cache/$1-$2" ] || mv "$cache/$1-$2.$$" "$cache/$1-$2"
  fi
  echo "$cache/$1-$2"
}

export PIP_ROOT_USER_ACTION=ignore
tools=$(cached_package componentize-py 0.25.1)
# WASI's modules are named here, since their names would change whenever the contract had one of the same.
world=(
  --world http-connector-plugin
  --export-interface-name stepwell:plugin/formats@1.1.0=stepwell_formats
  --import-interface-name wasi:http/types@0.2.0=wasi_http_types
  --import-interface-name wasi:io/streams@0.2.0=wasi_io_streams
)

# The tool's own script would bury a failure of the plugin's code in its traceback, and call the project /0.
componentize_py() {
  RUST_BACKTRACE=0 PYTHONPATH=$tools python3 -c '
import sys, componentize_py
try:
    componentize_py.script()
except AssertionError as error:
    sys.exit(str(error).replace("File \"/0/", "File \"").replace("File \"/1/", "File \"sdk/"))
' "$@"
}

# Keeps build/packages in step with requirements.txt. A plugin carries each folder that has a file `.bundled`.
install_requirements() {
  cmp -s requirements.txt build/packages/.bundled && return
  rm -rf build/packages
  [ -f requirements.txt ] || return 0
  mkdir -p build/packages
  if grep -q '^[[:space:]]*[^#[:space:]]' requirements.txt; then
    echo "Installing requirements.txt" >&2
    pip_install build/packages --requirement requirements.txt
  fi
  local native
  native=$(find build/packages -name '*.so' ! -name '*wasi*' | cut -d/ -f3 | sort -u | paste -sd ' ' -)
  [ -z "$native" ] || echo "A plugin cannot run native code, so these must do without theirs: $native" >&2
  cp requirements.txt build/packages/.bundled
}

# Builds the project in the current folder: the contract's folder, the component's path.
build_plugin() {
  local time_zones
  time_zones=$(cached_package tzdata 2026.6)
  [ -f "$time_zones/.bundled" ] || touch "$time_zones/.bundled"
  install_requirements
  componentize_py --quiet --wit-path "$1" "${world[@]}" componentize steps --output "$2" \
    --python-path . --python-path "$sdk" --python-path build/packages --python-path "$time_zones"
}
