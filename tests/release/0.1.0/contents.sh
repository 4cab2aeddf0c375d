# shellcheck shell=bash
# What the stored files hold. make-files.sh gave it to the release; files.sh works out the expected
# rows from it with SQLite's own tables.

# rows COUNT COLUMNS: a line for each n from 1 to COUNT.
rows() {
    sqlite3 -batch -init /dev/null -tabs :memory: \
        "SELECT $2 FROM (SELECT value AS n FROM generate_series(1, $1))"
}

# Enough for several sets.
integer_rows() { rows 70000 "n * 5 + n * n % 3, n % 4"; }
integer_updates() { rows 300 "n * 1165, 9223372036854775807 - n"; }
integer_removals() { rows 200 "n * 1500"; }
text_rows() { rows 1500 "'key ' || n % 1000, printf('%.*c', n % 50 + (n % 500 = 0) * 4000, 'v') || n"; }
text_updates() { rows 100 "'clé ' || n % 40, n"; }

# Each table's name, columns and options.
tables=(
    "ints|k INTEGER, v INTEGER|"
    "many|k INTEGER, v INTEGER|, unique=false"
    "texts|k TEXT, v TEXT|, checkpoint_every=100000"
    "tags|k TEXT, v INTEGER|, unique=false"
    "blobs|k BLOB, v BLOB|"
)

# create_tables rotrie|native
create_tables() {
    local table name columns options key
    for table in "${tables[@]}"; do
        IFS='|' read -r name columns options <<<"$table"
        key=k
        [[ $options != *unique=false* ]] || key="k, v"
        case $1 in
        rotrie) echo "CREATE VIRTUAL TABLE $name USING rotrie($columns$options);" ;;
        native) echo "CREATE TABLE $name($columns, PRIMARY KEY($key)) STRICT, WITHOUT ROWID;" ;;
        esac
    done
}

# change_tables ROUND: inserts, updates and deletes in every table.
change_tables() {
    local from="FROM (SELECT value AS n FROM generate_series($1 * 100, $1 * 100 + 149))"
    cat <<SQL
BEGIN;
REPLACE INTO ints SELECT (n - 170) * 1000000007, n * $1 $from;
REPLACE INTO ints VALUES (-9223372036854775808, $1), (9223372036854775807, -$1);
REPLACE INTO many SELECT n % 7 - 3, 200 - n $from;
REPLACE INTO texts SELECT 'clé ' || n, printf('%.*c', n % 9, 'v') || $1 $from;
REPLACE INTO texts VALUES ('', ''), (printf('%.4096c', 'k'), 'round $1');
SAVEPOINT middle;
REPLACE INTO tags SELECT 'tag ' || n % 11, n $from;
REPLACE INTO blobs SELECT CAST(char(0, n) AS BLOB), zeroblob(n % 5 + $1) $from;
COMMIT;
UPDATE ints SET v = v + 1 WHERE k % 5 = $1;
DELETE FROM ints WHERE k % 13 = $1;
DELETE FROM many WHERE k = $1 OR v % 10 = $1;
DELETE FROM texts WHERE k LIKE 'cl%$1';
DELETE FROM tags WHERE k = 'tag $1' OR v % 10 = $1;
DELETE FROM blobs WHERE length(v) = $1 + 2;
SQL
}

list_tables() {
    local table
    for table in "${tables[@]%%|*}"; do
        echo "SELECT '$table', quote(k), quote(v) FROM $table;"
        echo "SELECT '$table', count(*) FROM $table;"
        # Each key again, by a lookup.
        echo "SELECT '$table', count(*) FROM $table AS a CROSS JOIN $table AS b ON b.k = a.k;"
    done
}
