# shellcheck shell=bash
# What the releases' scripts share. Each runs in an empty folder, and BUILT names the folder that
# holds the tool and the libraries.
set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C PATH=$BUILT:$PATH
release=$(cd "$(dirname "$0")" && pwd)
# shellcheck disable=SC2034 # for the scripts that read this one
checkout=$release/../../..

fail() {
    echo "${0##*/}, in $PWD: $*" >&2
    exit 1
}

# exits STATUS COMMAND...
exits() {
    local status=0
    "${@:2}" >stdout 2>stderr || status=$?
    [ "$status" = "$1" ] || fail "'${*:2}' exited with $status, not $1: $(cat stderr)"
}

# expect OUTPUT COMMAND...
expect() {
    exits 0 "${@:2}"
    [ "$(cat stdout)" = "$1" ] || fail "'${*:2}' printed '$(cat stdout)', not '$1'"
}

# expect_rows FILE COMMAND...: the command prints the lines of FILE, in any order.
expect_rows() {
    exits 0 "${@:2}"
    diff <(sort "$1") <(sort stdout) >difference ||
        fail "'${*:2}' printed other rows than $1 has: $(head difference)"
}

# expect_members MEMBERS COMMAND...: the command prints JSON that has at least these, each written
# as PATH:TYPE. A path leaves out the places in arrays.
expect_members() {
    local member
    exits "${STATUS:-0}" "${@:2}"
    jq -r 'paths as $path | "\($path | map(strings) | join(".")):\(getpath($path) | type)"' \
        stdout >members
    for member in $1; do
        grep -qxF "$member" members || fail "'${*:2}' printed no $member"
    done
}

# The stock sqlite3, with the extension loaded.
sql() {
    sqlite3 -batch -bail -init /dev/null -cmd ".load '$BUILT/librotrie_sqlite'" "$@"
}
