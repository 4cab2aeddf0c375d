"""Python's ways to copy and to read a database keep every row. The argument is the extension."""

import shutil
import sqlite3
import sys

ROWS = [(n % 7, f"name {n:05}", n / 3 if n % 9 else None) for n in range(20000)]


def connect(name):
    db = sqlite3.connect(name, uri=True)
    db.enable_load_extension(True)
    db.load_extension(sys.argv[1])
    return db


def check(db):
    assert db.execute("SELECT * FROM t ORDER BY tenant, name").fetchall() == sorted(ROWS)
    assert db.execute("SELECT rotrie_integrity_check()").fetchone() == ("ok",)


db = connect("db")
db.execute("CREATE VIRTUAL TABLE t USING rotrie_table(tenant INT, name TEXT, v REAL, PRIMARY KEY(tenant, name))")
assert db.executemany("INSERT INTO t VALUES (?, ?, ?)", ROWS).rowcount == len(ROWS)
db.commit()

memory = connect(":memory:")
db.backup(memory)
db.execute("VACUUM INTO 'vacuumed'")
db.execute("VACUUM")
shutil.copy("db", "copied")
for copy in db, memory, connect("vacuumed"), connect("file:copied?mode=ro"):
    check(copy)

db.execute("DELETE FROM t WHERE tenant < 4")
db.commit()
memory.backup(db)
check(db)

db.execute("PRAGMA journal_mode = wal")
reader = connect("db")
reader.execute("BEGIN")
reader.execute("SELECT 1 FROM t LIMIT 1").fetchall()
db.execute("DELETE FROM t")
db.commit()
check(reader)

# Python keeps its statements prepared through `deserialize`, and they keep their tables.
for module in "rotrie_table(k INTEGER PRIMARY KEY, v INTEGER)", "rotrie(k INTEGER, v INTEGER)":
    source, target, images = connect(":memory:"), connect(":memory:"), []
    source.execute(f"CREATE VIRTUAL TABLE t USING {module}")
    for value in 0, 1:
        source.execute("REPLACE INTO t VALUES (7, ?)", (value,))
        source.commit()
        images.append(source.serialize())
    for value in 0, 1, 0:
        target.deserialize(images[value])
        assert target.execute("SELECT * FROM t").fetchall() == [(7, value)], module
