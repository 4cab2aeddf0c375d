#!/usr/bin/env bash
# The files that the release wrote open whole, are unchanged by reading, and take writes.
# shellcheck source=tests/release/support.sh
. "$(dirname "$0")/../support.sh"
# shellcheck source=tests/release/0.1.0/contents.sh
. "$release/contents.sh"

mkdir stored
tar -C stored --no-same-owner -xzf "$release/files.tar.gz"
# SQLite rebuilds its -shm file at will.
checksums() { find stored -type f ! -name '*-shm' -exec sha256sum {} +; }
checksums >before

# The last value of each key, and the rows whose keys are not removed.
latest() { awk -F'\t' '{ row[$1] = $0 } END { for (key in row) print row[key] }'; }
kept() { awk -F'\t' 'NR == FNR { gone[$1]; next } !($1 in gone)' <(integer_removals) -; }
integer_rows >integers-closed
{ cat integers-closed && integer_updates; } | latest | kept >integers-pending
{ kept <integers-closed && integer_updates; } | latest >integers-killed
text_rows >text-closed
{ text_rows && text_updates; } >text-killed

# holds INDEX ROWS: by a scan, by a lookup of each key, and by its count.
holds() {
    expect ok rotrie check "$1"
    expect_rows "$2" rotrie dump "$1"
    cut -f1 "$2" | sort -u >keys
    expect_rows "$2" rotrie get "$1" --format tsv --no-header <keys
    exits 0 rotrie stats "$1" --json
    [ "$(jq .entries stdout)" = "$(wc -l <"$2")" ] || fail "$1 counts other entries"
}

indexes=(integers-{closed,pending,killed} text-{closed,killed})
databases=(closed waiting wal dropped from-memory)
{ create_tables native && change_tables 1 && change_tables 2; } | sql model.db
list_tables >list.sql
sql model.db <list.sql >tables-stored
{ change_tables 3 && list_tables; } | sql model.db >tables-changed

for name in "${indexes[@]}"; do
    holds "stored/$name.rotrie" "$name"
done
for name in "${databases[@]}"; do
    expect_rows tables-stored sql -readonly "stored/$name.db" <list.sql
    expect ok sql -readonly "stored/$name.db" "PRAGMA integrity_check"
done
for side_file in stored/*.db-rotrie-????????????????; do
    expect ok rotrie check "$side_file"
done
expect $'1\t2' rotrie dump "stored/$(cat stored/dropped.txt)"
expect_rows before checksums

cp -r stored copy
for name in "${indexes[@]}"; do
    exits 0 rotrie put "copy/$name.rotrie" 1 2
    exits 0 rotrie delete "copy/$name.rotrie" "$(head -1 "$name" | cut -f1)"
    awk -F'\t' 'NR == 1 { first = $1; print "1\t2" } $1 != first' "$name" >changed
    holds "copy/$name.rotrie" changed
    exits 0 rotrie compact "copy/$name.rotrie"
    expect_rows changed rotrie dump "copy/$name.rotrie"
done
for name in "${databases[@]}"; do
    # Cleaning up must spare every table's side file.
    exits 0 sql "copy/$name.db" "SELECT rotrie_cleanup()"
    expect_rows tables-stored sql "copy/$name.db" <list.sql
    expect_rows tables-changed sql "copy/$name.db" < <(change_tables 3 && list_tables)
    [ "$name" = from-memory ] ||
        exits 0 sql "copy/$name.db" < <(printf "SELECT rotrie_checkpoint('%s');\n" "${tables[@]%%|*}")
    expect_rows tables-changed sql "copy/$name.db" <list.sql
    expect ok sql "copy/$name.db" "PRAGMA integrity_check"
done
