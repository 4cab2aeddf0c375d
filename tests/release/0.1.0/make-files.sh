#!/usr/bin/env bash
# Made files.tar.gz, with BUILT naming the release's own build. The check does not run it.
# shellcheck source=tests/release/support.sh
. "$(dirname "$0")/../support.sh"
# shellcheck source=tests/release/0.1.0/contents.sh
. "$release/contents.sh"

[ ! -e "$release/files.tar.gz" ] || fail "stored files are never made again"
mkdir files
cd files

# load_and_kill INDEX ROWS: the loader is killed after its last commit, as it waits for more rows.
load_and_kill() {
    local line=
    coproc loader { exec rotrie load "$1" --commit-every 50; }
    local pid=$!
    cat "$2" >&"${loader[1]}"
    until [ "$line" = "committed $(wc -l <"$2")" ]; do read -r -t 60 line <&"${loader[0]}"; done
    kill -KILL $pid
    wait $pid || true
}

integer_rows | rotrie load integers-closed.rotrie --seed 1
cp integers-closed.rotrie integers-pending.rotrie
integer_updates | rotrie load integers-pending.rotrie --commit-every 50 >/dev/null
integer_removals | rotrie delete integers-pending.rotrie
cp integers-closed.rotrie integers-killed.rotrie
integer_removals | rotrie delete integers-killed.rotrie
integer_updates >../updates
load_and_kill integers-killed.rotrie ../updates

text_rows | rotrie load text-closed.rotrie --key bytes --value bytes --multi --construction budget
cp text-closed.rotrie text-killed.rotrie
text_updates >../updates
load_and_kill text-killed.rotrie ../updates

checkpoint() { printf "SELECT rotrie_checkpoint('%s');\n" "${tables[@]%%|*}"; }
# The shell's child kills the shell.
# shellcheck disable=SC2016
die='.system kill -KILL $PPID'

{ create_tables rotrie && change_tables 1 && change_tables 2; } | sql closed.db

{ create_tables rotrie && change_tables 1; } | sql waiting.db
{ change_tables 2 && echo "$die"; } | sql waiting.db || true

{
    echo "PRAGMA journal_mode = WAL;"
    create_tables rotrie && change_tables 1 && checkpoint && change_tables 2 && echo "$die"
} | sql wal.db >/dev/null || true

{
    create_tables rotrie && change_tables 1 && change_tables 2
    echo "CREATE VIRTUAL TABLE gone USING rotrie(k INTEGER, v INTEGER); INSERT INTO gone VALUES (1, 2);"
} | sql dropped.db
basename "$(sql dropped.db "SELECT rotrie_stats('gone') ->> 'side_file'" "DROP TABLE gone")" >dropped.txt

{
    create_tables rotrie && change_tables 1 && change_tables 2
    echo "VACUUM INTO 'from-memory.db';"
} | sql :memory:

tar --sort=name --owner=0 --group=0 --numeric-owner --mtime=@0 -cf - -- * |
    gzip -9n >"$release/files.tar.gz"
