#!/usr/bin/env bash
# The release's Rust programs compile, and the quick ones run.
# shellcheck source=tests/release/support.sh
. "$(dirname "$0")/../support.sh"

# The workspace's versions of the dependencies are already fetched and built.
cp "$checkout/Cargo.lock" "$release/rust/"
(cd "$checkout" && cargo build --quiet --examples --manifest-path "$release/rust/Cargo.toml")
examples=$BUILT/examples

# Not a dependency of that crate: Cargo puts no hash in the names of a shared library's files, so a
# build from there would overwrite the workspace's.
(cd "$checkout" && rustc --edition 2024 --crate-type lib --emit metadata --cap-lints allow \
    --out-dir "$OLDPWD" -L "$CARGO_BUILD_BUILD_DIR/debug/deps" \
    --extern "rotrie_sqlite=$BUILT/librotrie_sqlite.rlib" "$release/rust/sqlite.rs")

exits 0 "$examples/interface"
expect "42 -> 7" "$examples/readme"
exits 0 "$examples/host_log"
seq 1 7 70000 | paste - - >pairs.tsv
exits 0 "$examples/tour" pairs.tsv
