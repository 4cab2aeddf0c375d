/* What the C test programs share. Each runs in an empty folder. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rotrie.h>

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == ROTRIE_OK)
#define ABSENT(call) CHECK((call) == ROTRIE_ABSENT)
#define FAILS(call, status, words) CHECK((call) == (status) && strstr(rotrie_last_error(), words))

static inline void check(bool holds, const char *text, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: %s\nlast error: %s\n", file, line, text, rotrie_last_error());
        exit(1);
    }
}

static inline const char *name_of(rotrie_type type) {
    static const char *const names[] = {"none", "u32", "u64", "i64", "u128", "bytes"};
    return names[type];
}

/* In memory if `path` is NULL. */
static inline rotrie_index *create(const char *path, rotrie_type key, rotrie_type value, bool multi) {
    rotrie_options *options;
    rotrie_index *index;
    OK(rotrie_options_new(&options));
    if (value == ROTRIE_TYPE_BYTES) OK(rotrie_options_set_types(options, name_of(key), "bytes", multi));
    else OK(rotrie_options_set_schema(options, key, value, multi));
    OK(path ? rotrie_create(path, options, &index) : rotrie_create_in_memory(options, &index));
    OK(rotrie_options_free(options));
    return index;
}

static inline rotrie_txn *begin(rotrie_index *index) {
    rotrie_txn *txn;
    OK(rotrie_txn_begin(index, &txn));
    return txn;
}

static inline rotrie_snapshot *snapshot_of(rotrie_index *index) {
    rotrie_snapshot *snapshot;
    OK(rotrie_snapshot_new(index, &snapshot));
    return snapshot;
}

static inline rotrie_index *open_read_only(const char *path) {
    rotrie_options *options;
    rotrie_index *index;
    OK(rotrie_options_new(&options));
    OK(rotrie_options_set_read_only(options, true));
    OK(rotrie_open(path, options, &index));
    OK(rotrie_options_free(options));
    return index;
}

/* Compares a result with what is expected, and frees it. */
static inline bool is(rotrie_datum *result, rotrie_datum expected) {
    bool same = result->type == expected.type && result->integer == expected.integer &&
                result->high == expected.high && result->len == expected.len &&
                (expected.len == 0 || memcmp(result->bytes, expected.bytes, expected.len) == 0);
    rotrie_datum_free(result);
    return same;
}
