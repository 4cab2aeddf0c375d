/* Seeded updates on every schema, against a table of flags. */
#include "samples.h"

enum { VALUES = 3, CELLS = KEYS * VALUES, STEPS = 120, BATCH = 1100 };

typedef struct {
    rotrie_type key_type, value_type;
    bool is_multi, has[KEYS][VALUES];
} model;

static int least(const model *m, unsigned k) {
    for (int v = 0; v < VALUES; v++)
        if (m->has[k][v]) return v;
    return -1;
}

static void check_found(const model *m, unsigned k, bool is_found, rotrie_datum *value) {
    CHECK(is_found == (least(m, k) >= 0));
    CHECK(is(value, is_found ? nth(m->value_type, least(m, k)) : rotrie_none()));
}

static void put(model *m, unsigned k, unsigned v) {
    if (!m->is_multi) memset(m->has[k], 0, sizeof m->has[k]);
    m->has[k][v] = true;
}

static void step(model *m, rotrie_txn *txn) {
    unsigned k = draw(KEYS), v = m->value_type == ROTRIE_TYPE_NONE ? 0 : draw(VALUES);
    rotrie_datum key = nth(m->key_type, k), value = nth(m->value_type, v), result;
    CHECK(rotrie_txn_contains(txn, key, value) == (m->has[k][v] ? ROTRIE_OK : ROTRIE_ABSENT));
    check_found(m, k, rotrie_txn_get(txn, key, &result) == ROTRIE_OK, &result);
    switch (draw(6)) {
    case 0:
        check_found(m, k, rotrie_txn_remove(txn, key, &result) == ROTRIE_OK, &result);
        memset(m->has[k], 0, sizeof m->has[k]);
        break;
    case 1:
        CHECK(rotrie_txn_remove_entry(txn, key, value) == (m->has[k][v] ? ROTRIE_OK : ROTRIE_ABSENT));
        m->has[k][v] = false;
        break;
    case 2:
        check_found(m, k, rotrie_txn_put_if_absent(txn, key, value, &result) == ROTRIE_PRESENT, &result);
        if (least(m, k) < 0) m->has[k][v] = true;
        break;
    default:
        OK(rotrie_txn_put(txn, key, value));
        put(m, k, v);
    }
}

/* A batch that stops at a datum which cannot be read, at one of the wrong type, or at its end. */
static void put_many(model *m, rotrie_txn *txn) {
    enum { COUNT = 8 };
    rotrie_datum keys[COUNT], values[COUNT];
    unsigned good = draw(2) ? COUNT : draw(COUNT);
    for (unsigned at = 0; at < COUNT; at++) {
        unsigned k = draw(KEYS), v = m->value_type == ROTRIE_TYPE_NONE ? 0 : draw(VALUES);
        keys[at] = nth(m->key_type, k);
        values[at] = nth(m->value_type, v);
        if (at < good) put(m, k, v);
    }
    if (good < COUNT) keys[good].type = draw(2) ? 99 : ROTRIE_TYPE_NONE;
    CHECK(rotrie_txn_put_many(txn, keys, values, COUNT) == (good < COUNT ? ROTRIE_INVALID : ROTRIE_OK));
}

/* The first entry from `cell` on in steps of `by`, or else -1 or CELLS. */
static int nearest(const model *m, int cell, int by) {
    while (cell >= 0 && cell < CELLS && !m->has[cell / VALUES][cell % VALUES]) cell += by;
    return cell < 0 ? -1 : cell > CELLS ? CELLS : cell;
}

/* `entry` is a key and a value. */
static void check_entry(const model *m, int cell, rotrie_status status, rotrie_datum *entry) {
    bool exists = cell >= 0 && cell < CELLS;
    CHECK(status == (exists ? ROTRIE_OK : ROTRIE_ABSENT));
    CHECK(is(entry, exists ? nth(m->key_type, cell / VALUES) : rotrie_none()));
    CHECK(is(entry + 1, exists ? nth(m->value_type, cell % VALUES) : rotrie_none()));
}

#define CHECK_NEAREST(m, kind, handle)                                                                    \
    for (int k = 0; k < KEYS; k++) {                                                                      \
        rotrie_datum e[2], key = nth((m)->key_type, k);                                                   \
        check_entry(m, nearest(m, 0, 1), kind##_first(handle, e, e + 1), e);                              \
        check_entry(m, nearest(m, CELLS - 1, -1), kind##_last(handle, e, e + 1), e);                      \
        check_entry(m, nearest(m, k * VALUES, 1), kind##_ceiling(handle, key, e, e + 1), e);              \
        check_entry(m, nearest(m, (k + 1) * VALUES - 1, -1), kind##_floor(handle, key, e, e + 1), e);     \
    }

/* Walks at random, and frees the seeker. */
static void check_seeker(const model *m, rotrie_seeker *seeker) {
    rotrie_datum e[2];
    check_entry(m, -1, rotrie_seeker_current(seeker, e, e + 1), e);
    int at = nearest(m, CELLS - 1, -1);
    check_entry(m, at, rotrie_seeker_previous(seeker, e, e + 1), e);
    for (int done = 0; done < STEPS; done++) {
        int k = draw(KEYS), v = m->value_type == ROTRIE_TYPE_NONE ? 0 : draw(VALUES);
        rotrie_datum key = nth(m->key_type, k), value = nth(m->value_type, v);
        rotrie_status status;
        switch (draw(12)) {
        case 0: at = nearest(m, 0, 1), status = rotrie_seeker_first(seeker, e, e + 1); break;
        case 1: at = nearest(m, CELLS - 1, -1), status = rotrie_seeker_last(seeker, e, e + 1); break;
        case 2: at = nearest(m, k * VALUES, 1), status = rotrie_seeker_ceiling(seeker, key, e, e + 1); break;
        case 3:
            at = nearest(m, (k + 1) * VALUES - 1, -1);
            status = rotrie_seeker_floor(seeker, key, e, e + 1);
            break;
        case 4:
            at = nearest(m, k * VALUES + v, 1);
            status = rotrie_seeker_ceiling_entry(seeker, key, value, e, e + 1);
            break;
        case 5:
            CHECK(rotrie_seeker_floor(seeker, rotrie_none(), e, e + 1) == ROTRIE_INVALID);
            status = rotrie_seeker_current(seeker, e, e + 1);
            break;
        case 6:
        case 7:
        case 8: at = nearest(m, at + 1, 1), status = rotrie_seeker_next(seeker, e, e + 1); break;
        default: at = nearest(m, at - 1, -1), status = rotrie_seeker_previous(seeker, e, e + 1);
        }
        check_entry(m, at, status, e);
    }
    OK(rotrie_seeker_free(seeker));
}

/* Takes the entries of the keys from `low` up to `end` from random ends, and frees the cursor. */
static uint64_t check_cursor(const model *m, rotrie_cursor *cursor, unsigned low, unsigned end) {
    unsigned cells[KEYS * VALUES], count = 0;
    for (unsigned cell = low * VALUES; cell < end * VALUES; cell++)
        if (m->has[cell / VALUES][cell % VALUES]) cells[count++] = cell;
    for (unsigned front = 0, back = count; front < back;) {
        rotrie_datum keys[4], values[4];
        bool is_front = draw(2);
        size_t wanted = 1 + draw(4), taken = 1;
        if (wanted == 1 && draw(2))
            OK((is_front ? rotrie_cursor_next_borrowed : rotrie_cursor_next_back_borrowed)(cursor, keys, values));
        else if (wanted == 1)
            OK((is_front ? rotrie_cursor_next : rotrie_cursor_next_back)(cursor, keys, values));
        else
            OK((is_front ? rotrie_cursor_next_many : rotrie_cursor_next_back_many)(cursor, keys, values, wanted, &taken));
        CHECK(taken == (wanted < back - front ? wanted : back - front));
        for (size_t at = 0; at < taken; at++) {
            unsigned cell = cells[is_front ? front++ : --back];
            CHECK(is(&keys[at], nth(m->key_type, cell / VALUES)));
            CHECK(is(&values[at], nth(m->value_type, cell % VALUES)));
        }
    }
    rotrie_datum key, value;
    size_t taken;
    ABSENT(rotrie_cursor_next_many(cursor, &key, &value, 1, &taken));
    CHECK(taken == 0 && is(&key, rotrie_none()) && is(&value, rotrie_none()));
    ABSENT(rotrie_cursor_next_back(cursor, NULL, NULL));
    ABSENT(rotrie_cursor_next(cursor, NULL, NULL));
    OK(rotrie_cursor_free(cursor));
    return count;
}

static void check_snapshot(const model *m, rotrie_snapshot *snapshot) {
    static rotrie_datum keys[BATCH], values[BATCH];
    bool is_found[BATCH];
    /* A batch that spans the library's groups, where its values need freeing. */
    unsigned count = m->value_type == ROTRIE_TYPE_BYTES ? BATCH : KEYS;
    rotrie_cursor *cursor;
    uint64_t entries = 0, len;
    for (unsigned at = 0; at < count; at++) keys[at] = nth(m->key_type, at % KEYS);
    OK(rotrie_snapshot_get_many(snapshot, keys, count, values, is_found));
    for (unsigned at = 0; at < count; at++) check_found(m, at % KEYS, is_found[at], &values[at]);

    for (unsigned k = 0; k < KEYS; k++) {
        check_found(m, k, rotrie_snapshot_get(snapshot, keys[k], values) == ROTRIE_OK, values);
        CHECK((rotrie_snapshot_contains(snapshot, keys[k], nth(m->value_type, 0)) == ROTRIE_OK) == m->has[k][0]);
        OK(rotrie_snapshot_values(snapshot, keys[k], &cursor));
        entries += check_cursor(m, cursor, k, k + 1);
    }
    OK(rotrie_snapshot_len(snapshot, &len));
    CHECK(len == entries);

    OK(rotrie_snapshot_range(snapshot, rotrie_none(), rotrie_none(), 0, &cursor));
    while (rotrie_cursor_next(cursor, NULL, NULL) == ROTRIE_OK) len--;
    OK(rotrie_cursor_free(cursor));
    CHECK(len == 0);

    for (uint32_t flags = 0; flags < 4; flags++) {
        unsigned low = draw(KEYS), high = draw(KEYS);
        OK(rotrie_snapshot_range(snapshot, keys[low], keys[high], flags, &cursor));
        check_cursor(m, cursor, low + !!(flags & ROTRIE_EXCLUDE_LOW), high + !(flags & ROTRIE_EXCLUDE_HIGH));
    }

    rotrie_seeker *seeker;
    OK(rotrie_snapshot_seeker(snapshot, &seeker));
    while (rotrie_seeker_next(seeker, NULL, NULL) == ROTRIE_OK) len++;
    OK(rotrie_seeker_free(seeker));
    CHECK(len == entries);
    CHECK_NEAREST(m, rotrie_snapshot, snapshot)
    OK(rotrie_snapshot_seeker(snapshot, &seeker));
    check_seeker(m, seeker);

    /* A failure late in a batch frees the values found before it. */
    keys[count - 1] = rotrie_none();
    CHECK(rotrie_snapshot_get_many(snapshot, keys, count, values, is_found) == ROTRIE_INVALID);
    for (unsigned at = 0; at < count; at++) CHECK(!is_found[at] && !values[at].bytes);
}

static void run(model m) {
    rotrie_index *index = create(NULL, m.key_type, m.value_type, m.is_multi);
    rotrie_type key_type, value_type;
    bool is_multi;
    OK(rotrie_schema(index, &key_type, &value_type, &is_multi));
    CHECK(key_type == m.key_type && value_type == m.value_type && is_multi == m.is_multi);

    rotrie_txn *txn = begin(index);
    for (int done = 0; done < STEPS; done++) step(&m, txn);
    OK(rotrie_txn_commit(txn));
    rotrie_snapshot *old = snapshot_of(index);
    model before = m;

    uint64_t savepoint, removed;
    rotrie_cursor *cursor;
    txn = begin(index);
    OK(rotrie_txn_savepoint(txn, &savepoint));
    OK(rotrie_txn_clear(txn));
    OK(rotrie_txn_len(txn, &removed));
    CHECK(removed == 0);
    OK(rotrie_txn_rollback_to(txn, savepoint));
    OK(rotrie_txn_release(txn, savepoint));
    for (int done = 0; done < STEPS; done++) step(&m, txn);
    put_many(&m, txn);
    OK(rotrie_txn_values(txn, nth(m.key_type, 3), &cursor));
    check_cursor(&m, cursor, 3, 4);
    OK(rotrie_txn_range(txn, rotrie_none(), nth(m.key_type, 5), ROTRIE_BYTEWISE, &cursor));
    rotrie_seeker *seeker;
    OK(rotrie_txn_seeker(txn, &seeker));
    OK(rotrie_txn_remove_range(txn, rotrie_none(), nth(m.key_type, 5), 0, &removed));
    CHECK(check_cursor(&m, cursor, 0, 6) == removed);
    check_seeker(&m, seeker);
    memset(m.has, 0, 6 * sizeof m.has[0]);
    CHECK_NEAREST(&m, rotrie_txn, txn)
    OK(rotrie_txn_commit(txn));

    /* Both outlive the index. */
    rotrie_snapshot *new = snapshot_of(index);
    OK(rotrie_close(index));
    check_snapshot(&before, old);
    check_snapshot(&m, new);
    OK(rotrie_snapshot_free(old));
    OK(rotrie_snapshot_free(new));
}

int main(void) {
    for (rotrie_type key = ROTRIE_TYPE_U32; key <= ROTRIE_TYPE_TUPLE; key++)
        for (rotrie_type value = ROTRIE_TYPE_NONE; value <= ROTRIE_TYPE_STR; value++) {
            if (value == ROTRIE_TYPE_U128) continue;
            run((model){.key_type = key, .value_type = value, .is_multi = false});
            run((model){.key_type = key, .value_type = value, .is_multi = true});
        }
    return 0;
}
