/* What typed keys have beyond the models' reach: names, odd numbers, leading fields and misuse. */
#include <math.h>

#include "support.h"

static void names_are_remembered(void) {
    static const char *const KEYS[] = {"f64", "str", "uuid", "ip", "hex", "time", "ipv4", "(u64, i64)",
                                       "(uuid, hex64, time, str, bytes, f64)"};
    enum { COUNT = sizeof KEYS / sizeof *KEYS };
    rotrie_db *db;
    OK(rotrie_db_create("names", NULL, &db));
    rotrie_txn *txn = begin(db);
    for (int at = 0; at < COUNT; at++) OK(rotrie_txn_create_index(txn, KEYS[at], KEYS[at], "str", false, NULL));
    const char *const bad[][2] = {
        {"", "unknown type"}, {"none", "none"},        {"tuple", "`tuple`"},      {"(u64)", "two to six"},
        {"()", "unknown"},    {"(u64, str", "(u64"},   {"(u32, tuple)", "`tuple`"},
        {"(u64, x)", "`x`"},  {"(u32,u32,u32,u32,u32,u32,u32)", "two to six"}};
    for (size_t at = 0; at < sizeof bad / sizeof *bad; at++)
        INVALID(rotrie_txn_create_index(txn, "bad", bad[at][0], "u64", false, NULL), bad[at][1]);
    INVALID(rotrie_txn_create_index(txn, "bad", "u64", "uuid", false, NULL), "uuid");
    OK(rotrie_txn_commit(txn));
    OK(rotrie_close(db));

    db = read_only(rotrie_db_open, "names");
    rotrie_snapshot *snapshot = snapshot_of(db);
    for (int at = 0; at < COUNT; at++) {
        rotrie_index *index;
        const char *key, *value;
        OK(rotrie_snapshot_open_index(snapshot, KEYS[at], &index));
        OK(rotrie_types(index, &key, &value));
        CHECK(!strcmp(key, KEYS[at]) && !strcmp(value, "str"));
        OK(rotrie_close(index));
    }
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_close(db));
}

static void zeros_and_nans_are_one_key_each(void) {
    rotrie_index *index = create(NULL, ROTRIE_TYPE_F64, ROTRIE_TYPE_F64, false);
    const double put[] = {NAN, INFINITY, 0.0, -0.0, -NAN, -INFINITY};
    const double read[][2] = {{-INFINITY, -INFINITY}, {0.0, -0.0}, {INFINITY, INFINITY}, {NAN, -NAN}};
    rotrie_txn *txn = begin(index);
    rotrie_datum key, value;
    for (int at = 0; at < 6; at++) OK(rotrie_txn_put(txn, rotrie_f64(put[at]), rotrie_f64(put[at])));
    for (int at = 0; at < 4; at++) {
        OK(rotrie_txn_first(txn, &key, &value));
        OK(rotrie_txn_remove(txn, key, NULL));
        CHECK(is(&key, rotrie_f64(read[at][0])) && is(&value, rotrie_f64(read[at][1])));
    }
    CHECK(rotrie_to_f64(rotrie_f64(-1.5)) == -1.5 && isnan(rotrie_to_f64(rotrie_u64(1))));
    OK(rotrie_txn_abort(txn));
    OK(rotrie_close(index));
}

/* Frees the cursor. */
static int count_of(rotrie_cursor *cursor) {
    int count = 0;
    while (rotrie_cursor_next(cursor, NULL, NULL) == ROTRIE_OK) count++;
    OK(rotrie_cursor_free(cursor));
    return count;
}

static void leading_fields_stand_for_their_keys(rotrie_db *db) {
    rotrie_index *index = index_of(db, "pairs", "(u64, i64)", "none");
    const uint64_t tenants[] = {0, 7, UINT64_MAX};
    const int64_t rows[] = {INT64_MIN, -1, 0, INT64_MAX};
    rotrie_loader *loader;
    OK(rotrie_loader_begin(index, &loader));
    for (int at = 0; at < 12; at++)
        OK(rotrie_loader_push(loader, TUPLE(rotrie_u64(tenants[at % 3]), rotrie_i64(rows[at / 3])), rotrie_none()));
    OK(rotrie_loader_commit(loader));

    rotrie_snapshot *snapshot = snapshot_of(index);
    rotrie_cursor *cursor;
    rotrie_datum key, seven = TUPLE(rotrie_u64(7));
    for (int at = 0; at < 3; at++) {
        rotrie_datum tenant = rotrie_u64(tenants[at]);
        CHECK(rotrie_snapshot_prefix(snapshot, TUPLE(tenant), &cursor) == ROTRIE_OK && count_of(cursor) == 4);
        OK(rotrie_snapshot_range(snapshot, TUPLE(tenant), rotrie_none(), ROTRIE_EXCLUDE_LOW, &cursor));
        CHECK(count_of(cursor) == 8 - 4 * at);
        OK(rotrie_snapshot_floor(snapshot, TUPLE(tenant), &key, NULL));
        CHECK(is(&key, TUPLE(tenant, rotrie_i64(INT64_MAX))));
    }
    OK(rotrie_snapshot_range(snapshot, TUPLE(rotrie_u64(7), rotrie_i64(-1)), seven, 0, &cursor));
    CHECK(count_of(cursor) == 3);
    INVALID(rotrie_snapshot_get(snapshot, seven, NULL), "the key is (u64), and the index has (u64, i64)");
    INVALID(rotrie_snapshot_prefix(snapshot, TUPLE(rotrie_u32(7)), &cursor), "(u32)");
    INVALID(rotrie_snapshot_prefix(snapshot, rotrie_str("7"), &cursor), "(u64, i64)");
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_close(index));
}

static void text_is_checked(rotrie_db *db) {
    rotrie_index *index = index_of(db, "words", "str", "str");
    rotrie_txn *txn = begin(index);
    rotrie_datum word = rotrie_str("caf\xc3\xa9");
    rotrie_cursor *cursor;
    OK(rotrie_txn_put(txn, word, word));
    INVALID(rotrie_txn_put(txn, rotrie_str("caf\xc3"), word), "UTF-8");
    INVALID(rotrie_txn_put(txn, word, rotrie_str(NULL)), "null");
    INVALID(rotrie_txn_put(txn, rotrie_bytes("caf", 3), word), "the key is bytes");
    CHECK(rotrie_txn_prefix(txn, rotrie_str("ca"), &cursor) == ROTRIE_OK && count_of(cursor) == 1);
    OK(rotrie_txn_abort(txn));
    OK(rotrie_close(index));
}

static void tuples_are_checked(rotrie_db *db) {
    static const char long_field[4096];
    rotrie_index *index = index_of(db, "files", "(u32, bytes)", "none");
    rotrie_txn *txn = begin(index);
    rotrie_datum one = rotrie_u32(1), name = rotrie_bytes("a", 1), none = rotrie_none(), loop, key;
    loop = rotrie_tuple(&loop, 1);
    INVALID(rotrie_txn_put(txn, loop, none), "cannot be a tuple");
    INVALID(rotrie_txn_put(txn, rotrie_tuple(NULL, 2), none), "null");
    INVALID(rotrie_txn_put(txn, rotrie_tuple(NULL, 0), none), "one to six");
    INVALID(rotrie_txn_put(txn, TUPLE(one, one, one, one, one, one, one), none), "one to six");
    INVALID(rotrie_txn_put(txn, TUPLE(one, none), none), "one to six");
    INVALID(rotrie_txn_put(txn, TUPLE(name, one), none), "(bytes, u32)");
    INVALID(rotrie_txn_put(txn, TUPLE(one, name), TUPLE(one, name)), "the value is");
    FAILS(rotrie_txn_put(txn, TUPLE(one, rotrie_bytes(long_field, 4093)), none), ROTRIE_TOO_LARGE, "4096");

    OK(rotrie_txn_put(txn, TUPLE(one, name), none));
    OK(rotrie_txn_first(txn, &key, NULL));
    /* Freeing a field, which is only lent, leaves the tuple whole. */
    rotrie_datum field = rotrie_field(key, 1);
    CHECK(is(&field, name) && are_same(rotrie_field(key, 2), none) && is(&key, TUPLE(one, name)));
    CHECK(are_same(rotrie_field(name, 0), none) && are_same(rotrie_field(rotrie_tuple(NULL, 1), 0), none));
    OK(rotrie_txn_abort(txn));
    OK(rotrie_close(index));
}

int main(void) {
    rotrie_db *db;
    names_are_remembered();
    zeros_and_nans_are_one_key_each();
    OK(rotrie_db_create_in_memory(NULL, &db));
    leading_fields_stand_for_their_keys(db);
    text_is_checked(db);
    tuples_are_checked(db);
    OK(rotrie_close(db));
    return 0;
}
