#!/bin/sh
# Installs the built libraries, the header and the pkg-config file.
set -eu
here=$(dirname "$0")

usage() {
    cat <<END
Usage: install.sh PREFIX [BUILT]

Installs rotrie.h in PREFIX/include, the static and shared libraries in PREFIX/lib, and rotrie.pc
in PREFIX/lib/pkgconfig. First run: cargo build --release -p rotrie-capi

  PREFIX  such as /usr/local, after which run ldconfig
  BUILT   the folder of the built libraries [default: target/release]
END
}

case $#:${1-} in
*:-h | *:--help) usage && exit ;;
[12]:[!-]*) ;;
*) usage >&2 && exit 2 ;;
esac
prefix=$1
built=${2:-${CARGO_TARGET_DIR:-$here/../../target}/release}

if [ ! -f "$built/librotrie_c.so" ]; then
    echo "$built has no librotrie_c.so: run cargo build --release -p rotrie-capi" >&2
    exit 1
fi
install -d "$prefix/include" "$prefix/lib/pkgconfig"
install -m 644 "$here/include/rotrie.h" "$prefix/include"
install -m 644 "$here/rotrie.pc" "$prefix/lib/pkgconfig"
install -m 644 "$built/librotrie_c.a" "$prefix/lib"
install -m 755 "$built/librotrie_c.so" "$prefix/lib/librotrie_c.so.1"
ln -sf librotrie_c.so.1 "$prefix/lib/librotrie_c.so"
