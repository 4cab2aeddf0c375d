#!/usr/bin/env bash
# The release's Rust programs compile, and the quick ones run.
# shellcheck source=tests/release/support.sh
. "$(dirname "$0")/../support.sh"

# The workspace's versions of the dependencies are already fetched and built.
cp "$checkout/Cargo.lock" "$release/rust/"
# These have a folder of their own, since the workspace has examples of the same names.
export CARGO_BUILD_BUILD_DIR=$CARGO_TARGET_DIR
(cd "$checkout" && cargo build --quiet --examples --manifest-path "$release/rust/Cargo.toml" \
    --target-dir "$CARGO_TARGET_DIR/frozen")
examples=$CARGO_TARGET_DIR/frozen/debug/examples

exits 0 "$examples/interface"
expect "42 -> 7" "$examples/readme"
exits 0 "$examples/host_log"
seq 1 7 70000 | paste - - >pairs.tsv
exits 0 "$examples/tour" pairs.tsv
