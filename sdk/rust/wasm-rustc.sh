#!/usr/bin/env bash
# Prints the path of a rustc that can build for wasm32-wasip2, setting one up if need be.
#
# In order: the rustc on PATH, the same after `rustup target add`, and a private copy of
# Debian's rustc-web for machines where rustup cannot download. The copy lives in the
# user's cache and changes nothing in the system. With --find, nothing is set up.
set -euo pipefail

target=wasm32-wasip2
tools=${STEPWELL_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/stepwell-build}
root=$tools/wasm-rust
wrapper=$root/rustc

has_target() {
  compgen -G "$("$1" --print target-libdir --target $target 2>/dev/null)/libstd-*.rlib" >/dev/null
}

# The first dependency of package $1 whose name matches $2; these names carry a version that moves.
dependency() {
  apt-cache "${apt_options[@]}" depends "$1" | awk -v pattern="$2" '$1 == "Depends:" && $2 ~ pattern && !seen++ { print $2 }'
}

unpack_debian_compiler() {
  mkdir -p "$work/lists/partial" "$work/apt" "$work/debs"
  apt_options=(-o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work/apt" -o "APT::Sandbox::User=$(id -un)")
  apt-get "${apt_options[@]}" -qq update
  local std llvm
  std=$(dependency libstd-rust-web-dev '^libstd-rust-web-[0-9]')
  llvm=$(dependency "$std" '^libllvm')
  (cd "$work/debs" && apt-get "${apt_options[@]}" -qq download \
    rustc-web libstd-rust-web-dev rust-web-src wasi-libc "$std" "$llvm" libz3-4)
  for deb in "$work"/debs/*.deb; do dpkg -x "$deb" "$root"; done

  cat >"$wrapper" <<WRAPPER
#!/bin/sh
LD_LIBRARY_PATH="$root/usr/lib/$(gcc -print-multiarch)" exec "$root/usr/bin/rustc" --sysroot "$root/usr" "\$@"
WRAPPER
  chmod +x "$wrapper"

  local host
  host=$(rustc --print host-tuple)
  mkdir -p "$root/usr/lib/rustlib/$host/bin"
  for linker in rust-lld wasm-component-ld gcc-ld; do
    ln -sfn "$(rustc --print sysroot)/lib/rustlib/$host/bin/$linker" "$root/usr/lib/rustlib/$host/bin/$linker"
  done
}

build_standard_library() {
  local libc=$root/usr/lib/wasm32-wasi libdir=$root/usr/lib/rustlib/$target/lib
  cargo init --quiet --lib --vcs none --name empty "$work/empty"
  (cd "$work/empty" && RUSTC=$wrapper RUSTC_BOOTSTRAP=1 \
    RUSTFLAGS="-Zforce-unstable-if-unmarked -Cembed-bitcode=yes -L $libc" \
    cargo build --quiet --release -Zbuild-std=std,panic_abort --target $target --target-dir "$work/target")
  mkdir -p "$libdir/self-contained"
  cp "$libc"/{libc.a,crt1-command.o,crt1-reactor.o} "$libdir/self-contained"
  find "$work/target/$target/release/deps" \( -name '*.rlib' -o -name '*.rmeta' \) ! -name 'libempty-*' \
    -exec cp {} "$libdir" \;
}

if has_target rustc; then
  command -v rustc
  exit
fi

missing() {
  echo "The $target target is missing: run \`rustup target add $target\`, or, where rustup cannot download, \`bash $0\`." >&2
  exit 1
}

if [ ! -e "$root/ready" ]; then
  [ "${1:-}" != --find ] || missing
  if command -v rustup >/dev/null && rustup target add $target >/dev/null 2>&1; then
    command -v rustc
    exit
  fi
  command -v apt-get >/dev/null || missing
  mkdir -p "$tools"
  exec 9>"$tools/wasm-rust.lock"
  flock 9
  if [ ! -e "$root/ready" ]; then
    echo "rustup cannot add $target; building it from Debian's packages (about a minute, once)" >&2
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    rm -rf "$root"
    mkdir -p "$root"
    unpack_debian_compiler >&2
    build_standard_library >&2
    touch "$root/ready"
  fi
fi
echo "$wrapper"
