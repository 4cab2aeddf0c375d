/* Seeded updates, loads, creations, renames and drops in one file, against a plain struct. */
#include "samples.h"

enum { NAMES = 4, VALUES = 3, ROUNDS = 90, STEPS = 30, DEPTH = 3 };
static const char *const NAME[NAMES] = {"a", "a b", "orders", "\xc3\xa9"};

typedef struct {
    /* Its place in `handles`, or 0 if the name is free. */
    int id;
    rotrie_type key_type, value_type;
    bool is_multi, has[KEYS][VALUES];
} table;

typedef struct {
    table tables[NAMES];
    uint64_t position;
} model;

/* Every handle that was ever made, whatever has become of its index or of the file's handle. */
static rotrie_index *handles[ROUNDS * STEPS + 1];
static int made;

static table *find(model *m, int id) {
    for (int at = 0; at < NAMES; at++)
        if (m->tables[at].id == id) return &m->tables[at];
    return NULL;
}

static void check_names(const model *m, const char *listed) {
    char names[64] = "";
    for (int at = 0; at < NAMES; at++)
        if (m->tables[at].id) add_name(names, rotrie_str(NAME[at]));
    CHECK(!strcmp(names, listed));
}

/* The cursor has the keys from `low` to below `end`. It is freed. */
static uint64_t check_cursor(const table *t, rotrie_cursor *cursor, int low, int end) {
    rotrie_datum key, value;
    uint64_t count = 0;
    for (int cell = low * VALUES; cell < end * VALUES; cell++) {
        if (!t->has[cell / VALUES][cell % VALUES]) continue;
        OK((draw(2) ? rotrie_cursor_next : rotrie_cursor_next_borrowed)(cursor, &key, &value));
        CHECK(is(&key, nth(t->key_type, cell / VALUES)) && is(&value, nth(t->value_type, cell % VALUES)));
        count++;
    }
    ABSENT(rotrie_cursor_next(cursor, NULL, NULL));
    OK(rotrie_cursor_free(cursor));
    return count;
}

/* Frees the snapshot. */
static void check_snapshot(model *m, rotrie_snapshot *whole) {
    char names[64] = "";
    uint64_t number;
    OK(rotrie_snapshot_list(whole, add_name, names));
    check_names(m, names);
    CHECK(rotrie_snapshot_position(whole, &number) >= 0 && number == m->position);
    for (int id = 1; id <= made; id++) {
        rotrie_snapshot *one;
        rotrie_cursor *cursor;
        table *t = find(m, id);
        CHECK(rotrie_snapshot_on(whole, handles[id], &one) == (t ? ROTRIE_OK : ROTRIE_NO_INDEX));
        if (!t) continue;
        OK(rotrie_snapshot_len(one, &number));
        OK(rotrie_snapshot_range(one, rotrie_none(), rotrie_none(), 0, &cursor));
        OK(rotrie_snapshot_free(one));
        CHECK(check_cursor(t, cursor, 0, KEYS) == number);
    }
    OK(rotrie_snapshot_free(whole));
}

static void draw_entry(table *t, rotrie_datum *key, rotrie_datum *value) {
    unsigned k = draw(KEYS), v = t->value_type == ROTRIE_TYPE_NONE ? 0 : draw(VALUES);
    if (!t->is_multi) memset(t->has[k], 0, sizeof t->has[k]);
    t->has[k][v] = true;
    *key = nth(t->key_type, k), *value = nth(t->value_type, v);
}

typedef struct {
    table after;
    int left;
    rotrie_status end;
} load;

static rotrie_status feed(void *context, rotrie_datum *key, rotrie_datum *value) {
    load *l = context;
    if (l->left-- == 0) return l->end;
    draw_entry(&l->after, key, value);
    return ROTRIE_OK;
}

/* The transaction is on the index of `t`. */
static void update(table *t, rotrie_txn *txn) {
    rotrie_datum key, value;
    rotrie_cursor *cursor;
    uint64_t removed;
    int low = draw(KEYS), end = low + 1;
    load l = {*t, draw(20), draw(3) ? ROTRIE_ABSENT : ROTRIE_IO};
    switch (draw(20)) {
    case 0:
        OK(rotrie_txn_clear(txn));
        memset(t->has, 0, sizeof t->has);
        break;
    case 1:
        CHECK(rotrie_txn_load(txn, feed, &l) == (l.end == ROTRIE_IO ? ROTRIE_IO : ROTRIE_OK));
        if (l.end == ROTRIE_ABSENT) *t = l.after;
        break;
    case 2:
    case 3:
        key = nth(t->key_type, low);
        if (t->key_type == ROTRIE_TYPE_TUPLE) {
            int width = (key.len = 1 + draw(3)) == 1 ? GROUP : key.len == 2 ? 2 : 1;
            low -= low % width, end = low + width;
            OK(rotrie_txn_prefix(txn, key, &cursor));
            OK(rotrie_txn_remove_prefix(txn, key, &removed));
        } else {
            OK(rotrie_txn_values(txn, key, &cursor));
            OK(rotrie_txn_remove_range(txn, key, key, 0, &removed));
        }
        CHECK(check_cursor(t, cursor, low, end) == removed);
        memset(t->has[low], 0, (end - low) * sizeof t->has[0]);
        break;
    case 4:
    case 5:
        OK(rotrie_txn_range(txn, rotrie_none(), rotrie_none(), 0, &cursor));
        check_cursor(t, cursor, 0, KEYS);
        break;
    default:
        draw_entry(t, &key, &value);
        OK(rotrie_txn_put(txn, key, value));
    }
}

static void change_catalog(model *m, rotrie_txn *txn) {
    int at = draw(NAMES), to = draw(NAMES);
    table *t = &m->tables[at], fresh = {.id = made + 1, .is_multi = draw(2)};
    rotrie_status status, needs_it = t->id ? ROTRIE_OK : ROTRIE_NO_INDEX;
    char names[64] = "";
    switch (draw(5)) {
    case 0:
        CHECK(rotrie_txn_drop_index(txn, NAME[at]) == needs_it);
        t->id = 0;
        break;
    case 1:
        status = rotrie_txn_rename_index(txn, NAME[at], NAME[to]);
        CHECK(status == (t->id && m->tables[to].id ? ROTRIE_INDEX_EXISTS : needs_it));
        if (status == ROTRIE_OK) m->tables[to] = *t, t->id = 0;
        break;
    default:
        fresh.key_type = draw(4) ? 1 + draw(ROTRIE_TYPE_STR) : ROTRIE_TYPE_TUPLE;
        do fresh.value_type = draw(ROTRIE_TYPE_TUPLE);
        while (fresh.value_type == ROTRIE_TYPE_U128);
        status = rotrie_txn_create_index(txn, NAME[at], name_of(fresh.key_type), name_of(fresh.value_type),
                                         fresh.is_multi, &handles[fresh.id]);
        CHECK(status == (t->id ? ROTRIE_INDEX_EXISTS : ROTRIE_OK));
        if (status == ROTRIE_OK) *t = fresh, made++;
    }
    OK(rotrie_txn_list(txn, add_name, names));
    check_names(m, names);
}

static void transact(model *committed, rotrie_db *db) {
    model m = *committed, saved[DEPTH];
    uint64_t savepoints[DEPTH], len;
    rotrie_txn *txn = begin(db);
    /* The others are mostly committed by the log alone. */
    bool changes_catalog = draw(2);
    int depth = 0, on = 0;
    for (int step = 0; step < STEPS; step++) {
        unsigned choice = draw(16);
        int id = draw(8) ? m.tables[draw(NAMES)].id : (int)draw(made + 1);
        if (choice < 3 && changes_catalog) {
            change_catalog(&m, txn);
        } else if (choice == 3 && depth < DEPTH) {
            OK(rotrie_txn_savepoint(txn, &savepoints[depth]));
            saved[depth++] = m;
        } else if (choice == 4 && depth && draw(2)) {
            OK(rotrie_txn_release(txn, savepoints[depth = draw(depth)]));
        } else if (choice == 4 && depth) {
            depth = 1 + draw(depth);
            OK(rotrie_txn_rollback_to(txn, savepoints[depth - 1]));
            m = saved[depth - 1];
        } else if (choice == 5) {
            OK(rotrie_txn_set_position(txn, ++m.position));
        } else if (id && (choice < 10 || !on)) {
            on = find(&m, id) ? id : 0;
            CHECK(rotrie_txn_on(txn, handles[id]) == (on ? ROTRIE_OK : ROTRIE_NO_INDEX));
        }
        /* It stays on its index through renames, and through a drop that is rolled back. */
        if (on && find(&m, on)) update(find(&m, on), txn);
        else CHECK(rotrie_txn_len(txn, &len) == (on ? ROTRIE_NO_INDEX : ROTRIE_INVALID));
    }
    unsigned end = draw(5);
    OK((end == 0 ? rotrie_txn_abort : end == 1 ? rotrie_txn_commit : rotrie_txn_commit_deferred)(txn));
    if (end) *committed = m;
}

int main(void) {
    model m = {0};
    rotrie_db *db;
    OK(rotrie_db_create("db", NULL, &db));
    rotrie_db *reader = read_only(rotrie_db_open, "db");
    for (int round = 1; round <= ROUNDS; round++) {
        model before = m;
        rotrie_snapshot *old = snapshot_of(db);
        transact(&m, db);
        check_snapshot(&before, old);
        check_snapshot(&m, snapshot_of(db));
        OK(rotrie_refresh(reader, NULL));
        check_snapshot(&m, snapshot_of(reader));
        if (round % 10) continue;
        OK(rotrie_check(db));
        if (round % 20) OK(rotrie_compact(db));
        OK(rotrie_close(db));
        OK(rotrie_db_open("db", NULL, &db));
    }
    CHECK(made > 20);
    while (made) OK(rotrie_close(handles[made--]));
    OK(rotrie_close(reader));
    OK(rotrie_close(db));
    return 0;
}
