/* Bad arguments get a status and a message, and lose nothing. */
#include "support.h"

/* Gives every function that takes a handle `bad` in its place. */
static void refuses_handle(void *bad, const char *words, bool is_options) {
    const uint8_t seed[32] = {0};
    rotrie_datum one = rotrie_u64(1), datum = one, other;
    rotrie_snapshot *snapshot;
    rotrie_cursor *cursor;
    rotrie_seeker *seeker;
    rotrie_loader *loader;
    rotrie_stats *stats;
    rotrie_index *index;
    rotrie_txn *txn = (rotrie_txn *)&one;
    uint64_t number;
    size_t count;
    bool flag;
    if (!is_options) {
        INVALID(rotrie_options_set_schema(bad, ROTRIE_TYPE_U64, ROTRIE_TYPE_U64, false), words);
        INVALID(rotrie_options_set_types(bad, "u64", "u64", false), words);
        INVALID(rotrie_options_set_read_only(bad, true), words);
        INVALID(rotrie_options_set_memory_cap(bad, 1 << 24), words);
        INVALID(rotrie_options_set_seed(bad, seed), words);
        INVALID(rotrie_options_set_construction(bad, 0), words);
        INVALID(rotrie_options_set_sweep(bad, 0), words);
    }
    INVALID(rotrie_get(bad, one, &datum), words);
    INVALID(rotrie_txn_begin(bad, &txn), words);
    CHECK(datum.type == ROTRIE_TYPE_NONE && txn == NULL);
    INVALID(rotrie_txn_try_begin(bad, &txn), words);
    INVALID(rotrie_schema(bad, NULL, NULL, NULL), words);
    INVALID(rotrie_snapshot_new(bad, &snapshot), words);
    INVALID(rotrie_loader_begin(bad, &loader), words);
    INVALID(rotrie_sync(bad), words);
    INVALID(rotrie_is_ordered(bad, &flag), words);
    INVALID(rotrie_cursor_next_borrowed(bad, NULL, NULL), words);
    INVALID(rotrie_cursor_next_back_borrowed(bad, NULL, NULL), words);
    INVALID(rotrie_snapshot_get_with(bad, one, NULL, NULL), words);
    INVALID(rotrie_snapshot_prefix(bad, one, &cursor), words);
    INVALID(rotrie_txn_get_with(bad, one, NULL, NULL), words);
    INVALID(rotrie_txn_prefix(bad, one, &cursor), words);
    INVALID(rotrie_txn_remove_prefix(bad, one, NULL), words);
    INVALID(rotrie_durable_position(bad, &number), words);
    INVALID(rotrie_refresh(bad, NULL), words);
    INVALID(rotrie_stats_new(bad, &stats), words);
    INVALID(rotrie_stats_get(bad, "entries", &number), words);
    INVALID(rotrie_stats_at(bad, 0, NULL, NULL), words);
    INVALID(rotrie_backup(bad, "never"), words);
    INVALID(rotrie_compact(bad), words);
    INVALID(rotrie_compact_step(bad, &flag), words);
    INVALID(rotrie_check(bad), words);
    INVALID(rotrie_cursor_next(bad, NULL, NULL), words);
    INVALID(rotrie_cursor_next_back(bad, NULL, NULL), words);
    INVALID(rotrie_cursor_next_many(bad, &datum, &other, 1, &count), words);
    INVALID(rotrie_cursor_next_back_many(bad, &datum, &other, 1, &count), words);
    INVALID(rotrie_seeker_first(bad, NULL, NULL), words);
    INVALID(rotrie_seeker_last(bad, NULL, NULL), words);
    INVALID(rotrie_seeker_floor(bad, one, NULL, NULL), words);
    INVALID(rotrie_seeker_ceiling(bad, one, NULL, NULL), words);
    INVALID(rotrie_seeker_ceiling_entry(bad, one, one, NULL, NULL), words);
    INVALID(rotrie_seeker_next(bad, NULL, NULL), words);
    INVALID(rotrie_seeker_previous(bad, NULL, NULL), words);
    INVALID(rotrie_seeker_current(bad, NULL, NULL), words);
    INVALID(rotrie_snapshot_first(bad, NULL, NULL), words);
    INVALID(rotrie_snapshot_last(bad, NULL, NULL), words);
    INVALID(rotrie_snapshot_floor(bad, one, NULL, NULL), words);
    INVALID(rotrie_snapshot_ceiling(bad, one, NULL, NULL), words);
    INVALID(rotrie_snapshot_seeker(bad, &seeker), words);
    INVALID(rotrie_snapshot_get(bad, one, NULL), words);
    INVALID(rotrie_snapshot_get_many(bad, &one, 1, &datum, &flag), words);
    INVALID(rotrie_snapshot_contains(bad, one, one), words);
    INVALID(rotrie_snapshot_len(bad, &number), words);
    INVALID(rotrie_snapshot_position(bad, &number), words);
    INVALID(rotrie_snapshot_range(bad, one, one, 0, &cursor), words);
    INVALID(rotrie_snapshot_values(bad, one, &cursor), words);
    INVALID(rotrie_snapshot_estimate_count(bad, one, one, 0, &number), words);
    INVALID(rotrie_txn_put(bad, one, one), words);
    INVALID(rotrie_txn_put_if_absent(bad, one, one, NULL), words);
    INVALID(rotrie_txn_remove(bad, one, NULL), words);
    INVALID(rotrie_txn_remove_entry(bad, one, one), words);
    INVALID(rotrie_txn_remove_range(bad, one, one, 0, NULL), words);
    INVALID(rotrie_txn_clear(bad), words);
    INVALID(rotrie_txn_get(bad, one, NULL), words);
    INVALID(rotrie_txn_contains(bad, one, one), words);
    INVALID(rotrie_txn_len(bad, &number), words);
    INVALID(rotrie_txn_range(bad, one, one, 0, &cursor), words);
    INVALID(rotrie_txn_values(bad, one, &cursor), words);
    INVALID(rotrie_txn_first(bad, NULL, NULL), words);
    INVALID(rotrie_txn_last(bad, NULL, NULL), words);
    INVALID(rotrie_txn_floor(bad, one, NULL, NULL), words);
    INVALID(rotrie_txn_ceiling(bad, one, NULL, NULL), words);
    INVALID(rotrie_txn_seeker(bad, &seeker), words);
    INVALID(rotrie_txn_put_many(bad, &one, &one, 1), words);
    INVALID(rotrie_txn_savepoint(bad, &number), words);
    INVALID(rotrie_txn_rollback_to(bad, 1), words);
    INVALID(rotrie_txn_release(bad, 1), words);
    INVALID(rotrie_txn_set_position(bad, 1), words);
    INVALID(rotrie_txn_commit(bad), words);
    INVALID(rotrie_txn_commit_deferred(bad), words);
    INVALID(rotrie_txn_on(bad, bad), words);
    INVALID(rotrie_txn_load(bad, NULL, NULL), words);
    INVALID(rotrie_txn_list(bad, add_name, NULL), words);
    INVALID(rotrie_txn_open_index(bad, "a", &index), words);
    INVALID(rotrie_txn_create_index(bad, "a", "u64", "u64", false, NULL), words);
    INVALID(rotrie_txn_rename_index(bad, "a", "b"), words);
    INVALID(rotrie_txn_drop_index(bad, "a"), words);
    INVALID(rotrie_snapshot_on(bad, bad, &snapshot), words);
    INVALID(rotrie_snapshot_list(bad, add_name, NULL), words);
    INVALID(rotrie_snapshot_open_index(bad, "a", &index), words);
    INVALID(rotrie_db_index(bad, "a", "u64", "u64", false, &index), words);
    INVALID(rotrie_types(bad, NULL, NULL), words);
    INVALID(rotrie_loader_push(bad, one, one), words);
    INVALID(rotrie_loader_set_position(bad, 1), words);
    INVALID(rotrie_loader_commit(bad), words);

    rotrie_status freeing = bad ? ROTRIE_INVALID : ROTRIE_OK;
    CHECK(rotrie_close(bad) == freeing && rotrie_snapshot_free(bad) == freeing);
    CHECK(rotrie_txn_abort(bad) == freeing && rotrie_loader_abort(bad) == freeing);
    CHECK(rotrie_cursor_free(bad) == freeing && rotrie_stats_free(bad) == freeing);
    CHECK(rotrie_seeker_free(bad) == freeing);
}

static void bad_options(void) {
    rotrie_options *options;
    INVALID(rotrie_options_new(NULL), "null");
    OK(rotrie_options_new(&options));
    refuses_handle(options, "another kind", true);
    INVALID(rotrie_options_set_schema(options, ROTRIE_TYPE_NONE, ROTRIE_TYPE_U64, false), "key type");
    INVALID(rotrie_options_set_schema(options, ROTRIE_TYPE_U64, ROTRIE_TYPE_U128, false), "value type");
    INVALID(rotrie_options_set_schema(options, ROTRIE_TYPE_U64, ROTRIE_TYPE_BYTES, false), "byte keys");
    INVALID(rotrie_options_set_types(options, "u65", "u64", false), "u65");
    INVALID(rotrie_options_set_types(options, "u64", NULL, false), "null");
    INVALID(rotrie_options_set_seed(options, NULL), "seed");
    INVALID(rotrie_options_set_construction(options, 9), "construction");
    INVALID(rotrie_options_set_sweep(options, 9), "sweep");
    OK(rotrie_options_free(options));
}

static void bad_files(void) {
    rotrie_index *index = create("taken", ROTRIE_TYPE_I64, ROTRIE_TYPE_U32, false), *other;
    rotrie_options *options;
    rotrie_txn *txn;
    INVALID(rotrie_open(NULL, NULL, &other), "path");
    INVALID(rotrie_open("taken", (void *)index, &other), "another kind");
    INVALID(rotrie_create("unmade", NULL, NULL), "null");
    INVALID(rotrie_backup(index, NULL), "path");
    INVALID(rotrie_check_file(NULL), "path");
    FAILS(rotrie_open("unmade", NULL, &other), ROTRIE_NO_FILE, "unmade");
    FAILS(rotrie_create("taken", NULL, &other), ROTRIE_FILE_EXISTS, "taken");
    FAILS(rotrie_open("taken", NULL, &other), ROTRIE_IN_USE, "taken");
    other = open_read_only("taken");
    FAILS(rotrie_txn_begin(other, &txn), ROTRIE_READ_ONLY, "taken");
    OK(rotrie_close(other));

    rotrie_txn *open = begin(index);
    CHECK(rotrie_txn_try_begin(index, &txn) == ROTRIE_BUSY);
    CHECK(rotrie_close(index) == ROTRIE_BUSY);
    OK(rotrie_txn_put(open, rotrie_i64(-1), rotrie_u32(1)));
    OK(rotrie_txn_commit(open));
    OK(rotrie_open("taken", NULL, &index));
    OK(rotrie_get(index, rotrie_i64(-1), NULL));
    OK(rotrie_close(index));

    OK(rotrie_options_new(&options));
    OK(rotrie_options_set_schema(options, ROTRIE_TYPE_U64, ROTRIE_TYPE_U64, false));
    FAILS(rotrie_open("taken", options, &other), ROTRIE_WRONG_SCHEMA, "i64");
    OK(rotrie_options_free(options));
    FILE *file = fopen("text", "w");
    CHECK(file && fputs("hello", file) >= 0 && !fclose(file));
    FAILS(rotrie_open("text", NULL, &other), ROTRIE_NOT_AN_INDEX, "text");
}

static void bad_data(void) {
    static const char long_key[4097];
    rotrie_index *index = create(NULL, ROTRIE_TYPE_BYTES, ROTRIE_TYPE_U32, false);
    rotrie_datum key = rotrie_bytes("key", 3), one = rotrie_u32(1), none = rotrie_none(), value;
    rotrie_txn *txn = begin(index);
    rotrie_cursor *cursor;
    uint64_t first, second;
    OK(rotrie_txn_put(txn, key, one));
    INVALID(rotrie_txn_put(txn, one, one), "key");
    INVALID(rotrie_txn_put(txn, key, rotrie_u64(2)), "value");
    INVALID(rotrie_txn_put(txn, key, (rotrie_datum){.type = 99}), "99");
    INVALID(rotrie_txn_put(txn, key, (rotrie_datum){.type = ROTRIE_TYPE_U32, .integer = 1ull << 32}), "fit");
    INVALID(rotrie_txn_put(txn, rotrie_bytes(NULL, 1), one), "null");
    INVALID(rotrie_txn_put(txn, rotrie_bytes("", SIZE_MAX), one), "length");
    CHECK(rotrie_txn_put(txn, rotrie_bytes(long_key, sizeof long_key), one) == ROTRIE_TOO_LARGE);
    INVALID(rotrie_txn_range(txn, key, none, 0, &cursor), "byte key");
    INVALID(rotrie_txn_range(txn, none, none, 4, &cursor), "flags");
    INVALID(rotrie_txn_range(txn, none, none, 0, NULL), "null");
    INVALID(rotrie_txn_values(txn, one, &cursor), "key");
    INVALID(rotrie_txn_range(txn, one, none, 0, &cursor), "key");
    INVALID(rotrie_txn_prefix(txn, one, &cursor), "prefix");
    INVALID(rotrie_txn_get_with(txn, key, NULL, NULL), "visit");
    INVALID(rotrie_txn_seeker(txn, NULL), "null");
    OK(rotrie_txn_put_many(txn, NULL, NULL, 0));
    INVALID(rotrie_txn_put_many(txn, NULL, &one, 1), "keys");
    INVALID(rotrie_txn_put_many(txn, &key, NULL, 1), "values");
    INVALID(rotrie_txn_put_many(txn, &key, &one, SIZE_MAX), "length");

    OK(rotrie_txn_savepoint(txn, &first));
    OK(rotrie_txn_savepoint(txn, &second));
    OK(rotrie_txn_rollback_to(txn, first));
    INVALID(rotrie_txn_rollback_to(txn, second), "not open");
    OK(rotrie_txn_release(txn, first));
    INVALID(rotrie_txn_release(txn, first), "not open");
    OK(rotrie_txn_commit(txn));

    rotrie_snapshot *snapshot = snapshot_of(index);
    bool is_found;
    OK(rotrie_snapshot_get_many(snapshot, NULL, 0, NULL, NULL));
    INVALID(rotrie_snapshot_get_many(snapshot, NULL, 1, &value, &is_found), "keys");
    INVALID(rotrie_snapshot_get_many(snapshot, &key, 1, NULL, &is_found), "values");
    INVALID(rotrie_snapshot_get_many(snapshot, &key, 1, &value, NULL), "is_found");
    CHECK(rotrie_snapshot_get(snapshot, key, &value) == ROTRIE_OK && is(&value, one));
    rotrie_datum_free(&key); /* The bytes are not the library's, so it leaves them. */
    rotrie_datum_free(NULL);
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_close(index));
}

static void bad_order(void) {
    rotrie_index *index = create(NULL, ROTRIE_TYPE_U64, ROTRIE_TYPE_U64, false);
    rotrie_datum one = rotrie_u64(1), narrow = rotrie_u32(1), key = one, value = one;
    rotrie_txn *txn = begin(index);
    rotrie_cursor *cursor;
    rotrie_seeker *seeker;
    size_t count;
    OK(rotrie_txn_put(txn, one, one));
    INVALID(rotrie_txn_range(txn, narrow, one, 0, &cursor), "key");
    INVALID(rotrie_txn_range(txn, one, narrow, ROTRIE_EXCLUDE_HIGH, &cursor), "key");
    INVALID(rotrie_txn_ceiling(txn, narrow, &key, &value), "key");
    CHECK(is(&key, rotrie_none()) && is(&value, rotrie_none()));

    OK(rotrie_txn_range(txn, one, one, 0, &cursor));
    OK(rotrie_txn_seeker(txn, &seeker));
    OK(rotrie_txn_abort(txn));
    INVALID(rotrie_seeker_next((void *)cursor, NULL, NULL), "another kind");
    INVALID(rotrie_cursor_next((void *)seeker, NULL, NULL), "another kind");
    INVALID(rotrie_seeker_ceiling_entry(seeker, one, narrow, NULL, NULL), "value");
    INVALID(rotrie_cursor_next_many(cursor, NULL, &value, 1, &count), "keys");
    INVALID(rotrie_cursor_next_many(cursor, &key, NULL, 1, &count), "values");
    INVALID(rotrie_cursor_next_many(cursor, &key, &value, 1, NULL), "null");
    CHECK(rotrie_cursor_next_many(cursor, NULL, NULL, 0, &count) == ROTRIE_OK && count == 0);
    CHECK(rotrie_cursor_next(cursor, &key, NULL) == ROTRIE_OK && is(&key, one));
    CHECK(rotrie_seeker_next(seeker, &key, NULL) == ROTRIE_OK && is(&key, one));
    OK(rotrie_cursor_free(cursor));
    OK(rotrie_seeker_free(seeker));
    OK(rotrie_close(index));
}

int main(void) {
    refuses_handle(NULL, "is null", false);
    bad_options();
    bad_files();
    bad_data();
    bad_order();
    return 0;
}
