#!/usr/bin/env bash
# The SQL of the release's docs/sqlite.md, in the stock sqlite3.
# shellcheck source=tests/release/support.sh
. "$(dirname "$0")/../support.sh"

# refuses CODE DATABASE SQL: the shell exits with SQLite's primary result code.
refuses() {
    exits "$1" sql "${@:2}"
}

# First query
expect 7 sql app.db <<'SQL'
CREATE VIRTUAL TABLE ids USING rotrie(key INTEGER, value INTEGER);
INSERT INTO ids VALUES (42, 7);
SELECT value FROM ids WHERE key = 42;
SQL
side_file=$(echo app.db-rotrie-????????????????)
[ -f "$side_file" ] || fail "app.db has no side file"

# Indexing a column of an ordinary table
expect 29.5 sql app.db <<'SQL'
CREATE TABLE orders(id INTEGER PRIMARY KEY, customer INTEGER, total REAL);
INSERT INTO orders VALUES (1, 501, 9.5), (2, 502, 20.0);

BEGIN;
CREATE VIRTUAL TABLE by_customer USING rotrie(customer INTEGER, id INTEGER, unique=false);
INSERT INTO by_customer SELECT customer, id FROM orders WHERE customer NOT NULL;
CREATE TRIGGER orders_insert AFTER INSERT ON orders BEGIN
  INSERT INTO by_customer SELECT new.customer, new.id WHERE new.customer NOT NULL;
END;
CREATE TRIGGER orders_delete AFTER DELETE ON orders BEGIN
  DELETE FROM by_customer WHERE customer = old.customer AND id = old.id;
END;
CREATE TRIGGER orders_update AFTER UPDATE OF customer, id ON orders BEGIN
  DELETE FROM by_customer WHERE customer = old.customer AND id = old.id;
  INSERT INTO by_customer SELECT new.customer, new.id WHERE new.customer NOT NULL;
END;
COMMIT;

UPDATE orders SET customer = 501 WHERE id = 2;
SELECT sum(total) FROM by_customer JOIN orders USING (id) WHERE by_customer.customer = 501;
SQL
expect $'501|3\n503|2' sql app.db <<'SQL'
PRAGMA recursive_triggers = ON;
INSERT INTO orders VALUES (3, 501, 1);
REPLACE INTO orders VALUES (2, 503, 1);
DELETE FROM orders WHERE id = 1;
SELECT * FROM by_customer ORDER BY customer;
SQL

# Functions
expect $'\n1\n1' sql app.db <<'SQL'
SELECT rotrie_checkpoint('ids');
SELECT rotrie_stats('ids') ->> 'entries';
DROP TABLE by_customer;
DROP TABLE orders;
SELECT rotrie_cleanup();
SQL
expect $'\n1\n0' sql :memory: "ATTACH 'app.db' AS other" "SELECT rotrie_checkpoint('ids', 'other')" \
    "SELECT rotrie_stats('ids', 'other') ->> 'rows'" "SELECT rotrie_cleanup('other')"
expect_members "side_file:string checkpoint_error:null $(printf '%s:number ' rows shadow_updates \
    entries sets file_bytes live_bytes bound_bytes skeleton_bytes storage_bytes padding_bytes \
    metadata_bytes free_bytes pinned_bytes log_bytes pending memory_bytes memory_cap_bytes \
    backyard_entries backyard_bytes random_bits commits checkpoints merges merged_entries \
    written_bytes syncs sweep_credit)" sql app.db "SELECT rotrie_stats('ids')"
expect $'42\t7' rotrie dump app.db-rotrie-????????????????

# Backing up and moving
for file in app.db*; do cp "$file" "copy.db${file#app.db}"; done
expect '42|7' sql copy.db "SELECT * FROM ids"
cat >backup.sh <<'SH'
set -e
sqlite3 app.db ".backup backup.db"
for file in app.db-rotrie-????????????????; do rotrie backup "$file" "backup.db${file#app.db}"; done
SH
exits 0 sqlite3 app.db ".timeout 10000" "BEGIN IMMEDIATE" ".system sh backup.sh" "COMMIT"
expect 1 sql backup.db "SELECT count(*) FROM ids"

cp app.db alone.db
refuses 14 alone.db "SELECT * FROM ids" # SQLITE_CANTOPEN
expect "" sql alone.db "DROP TABLE ids"
expect "" sql app.db "INSERT INTO ids VALUES (1, 1)" "SELECT rotrie_checkpoint('ids')"
cp "$side_file" "copy.db${side_file#app.db}"
refuses 11 copy.db "SELECT * FROM ids" # SQLITE_CORRUPT

# Creating a table: the types, the options, and the queries that the index answers.
expect "" sql types.db <<'SQL'
CREATE VIRTUAL TABLE n USING rotrie(k INTEGER, v INTEGER, unique=true, checkpoint_every=4);
CREATE VIRTUAL TABLE ti USING rotrie(k TEXT, v INTEGER);
CREATE VIRTUAL TABLE tt USING rotrie(k TEXT, v TEXT, unique=false);
CREATE VIRTUAL TABLE tb USING rotrie(k TEXT, v BLOB);
CREATE VIRTUAL TABLE bi USING rotrie(k BLOB, v INTEGER);
CREATE VIRTUAL TABLE bt USING rotrie(k BLOB, v TEXT);
CREATE VIRTUAL TABLE bb USING rotrie(k BLOB, v BLOB);
INSERT INTO n SELECT value, value * value FROM generate_series(-3, 3);
INSERT INTO ti VALUES ('one', '1');
INSERT INTO tt VALUES ('a', 'x'), ('a', 'y'), ('b', 'z');
INSERT INTO bb VALUES (zeroblob(4096), zeroblob(4096));
SQL
while IFS=';' read -r plan rows query; do
    expect "$rows" sql -newline ' ' types.db "$query"
    exits 0 sql types.db "EXPLAIN QUERY PLAN $query"
    grep -q "$plan" stdout || fail "'$query' is no $plan: $(cat stdout)"
done <<'QUERIES'
lookup;4 ;SELECT v FROM n WHERE k = -2
lookup;4 ;SELECT v FROM n WHERE k IS 2
lookup;10 ;SELECT sum(v) FROM n WHERE k IN (1, 3, 5)
range;-1 0 ;SELECT k FROM n WHERE k > -2 AND k < 1 ORDER BY k
range;3 2 ;SELECT k FROM n WHERE k >= 2 AND k <= 9 ORDER BY k DESC
range;0 1 ;SELECT k FROM n WHERE k BETWEEN 0 AND 1 ORDER BY k
scan;-3 3 ;SELECT k FROM n WHERE v = 9 ORDER BY k
lookup;integer ;SELECT typeof(v) FROM ti WHERE k = 'one'
lookup;x y ;SELECT v FROM tt WHERE k IN ('a', 'c') ORDER BY v
lookup;4096 ;SELECT length(v) FROM bb WHERE k IS zeroblob(4096)
QUERIES

# Conflict clauses, savepoints and errors.
expect $'0\n1|5\n3|9\n7|4' sql types.db <<'SQL'
BEGIN;
INSERT OR IGNORE INTO n VALUES (1, 6);
SELECT changes();
INSERT OR REPLACE INTO n VALUES (1, 5);
UPDATE n SET k = 7 WHERE k = 2;
SAVEPOINT before;
DELETE FROM n;
ROLLBACK TO before;
COMMIT;
BEGIN; DROP TABLE n; ROLLBACK;
SELECT * FROM n WHERE k > 0 ORDER BY k;
SQL
refuses 19 types.db "INSERT INTO n VALUES (1, 1)" # SQLITE_CONSTRAINT
refuses 19 types.db "INSERT INTO n VALUES (9, NULL)"
refuses 19 types.db "INSERT INTO n VALUES (9, 'text')"
refuses 20 types.db "INSERT OR IGNORE INTO n VALUES (9, 'text')" # SQLITE_MISMATCH
refuses 18 types.db "INSERT INTO bi VALUES (zeroblob(4097), 1)"  # SQLITE_TOOBIG

expect '1|2' sql :memory: "CREATE VIRTUAL TABLE t USING rotrie(k INTEGER, v INTEGER)" \
    "INSERT INTO t VALUES (1, 2)" "SELECT * FROM t"
