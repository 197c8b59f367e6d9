# shellcheck shell=bash
# Sourced by build.sh. Defines `wit_bindgen`, `compile` and `link_component`, fetching what they need
# into the user's cache the first time. Nothing in the system changes.

cache=${XDG_CACHE_HOME:-$HOME/.cache}/stepwell-build

# Prints the path of a tool that is published only as source: crate, version, binary, cargo's flags.
cargo_tool() {
  if [ ! -x "$cache/$3-$2/bin/$3" ]; then
    echo "Compiling $1 $2, once (a few minutes)" >&2
    cargo install --quiet --locked --debug --config profile.dev.debug=false --root "$cache/$3-$2" "$1@$2" "${@:4}" >&2
  fi
  echo "$cache/$3-$2/bin/$3"
}

unpack_debian_clang() (
  if ! command -v apt-get >/dev/null; then
    echo "Install wasi-sdk, and set WASI_SDK_PATH to its folder." >&2
    exit 1
  fi
  echo "Fetching Debian's clang, lld and wasi-libc, once" >&2
  work=$(mkdir -p "$cache" && mktemp -d "$cache/unpacking.XXXXXX")
  trap 'rm -rf "$work"' EXIT
  cd "$work" || exit
  mkdir -p lists/partial apt
  apt=(-o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/apt" -o "APT::Sandbox::User=$(id -un)")
  apt-get "${apt[@]}" -qq update
  llvm=$(apt-cache "${apt[@]}" depends clang | sed -n 's/.*Depends: clang-\([0-9]*\)$/\1/p')
  apt-get "${apt[@]}" -qq download "clang-$llvm" "lld-$llvm" "libclang-cpp$llvm" "libllvm$llvm" \
    "libclang-common-$llvm-dev" "libclang-rt-$llvm-dev-wasm32" wasi-libc libedit2 libxml2 libz3-4
  for package in *.deb; do dpkg -x "$package" root; done
  [ -d "$cache/wasm-clang" ] || mv root "$cache/wasm-clang"
)

if [ -n "${WASI_SDK_PATH:-}" ]; then
  llvm_bin=$WASI_SDK_PATH/bin
  sysroot=$WASI_SDK_PATH/share/wasi-sysroot
else
  sysroot=$cache/wasm-clang/usr
  [ -d "$sysroot" ] || unpack_debian_clang
  llvm_bin=$(echo "$sysroot"/lib/llvm-*/bin)
  libraries=$(echo "$sysroot"/lib/*-linux-*):$llvm_bin/../lib
fi

bindgen=$(cargo_tool wit-bindgen-cli 0.61.1 wit-bindgen --no-default-features --features c)
# The linker that wraps a module as a component comes with rustup's toolchains.
linker=$(rustc --print target-libdir)/../bin/wasm-component-ld
[ -x "$linker" ] || linker=$(cargo_tool wasm-component-ld 0.5.21 wasm-component-ld)

wit_bindgen() {
  "$bindgen" "$@"
}

compile() {
  LD_LIBRARY_PATH=${libraries:-} "$llvm_bin/clang" --target=wasm32-wasi --sysroot "$sysroot" "$@"
}

link_component() {
  local libc=$sysroot/lib/wasm32-wasi
  LD_LIBRARY_PATH=${libraries:-} "$linker" --wasm-ld-path "$llvm_bin/wasm-ld" --no-entry -z stack-size=1048576 \
    --stack-first --strip-debug "$libc/crt1-reactor.o" "$@" "$libc/libc.a" "$(compile --print-libgcc-file-name)"
}
