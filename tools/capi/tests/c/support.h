/* What the C test programs share. Each runs in an empty folder. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <rotrie.h>

#define CHECK(condition) check(condition, #condition, __FILE__, __LINE__)
#define OK(call) CHECK((call) == ROTRIE_OK)
#define ABSENT(call) CHECK((call) == ROTRIE_ABSENT)
#define INVALID(call, words) FAILS(call, ROTRIE_INVALID, words)
#define FAILS(call, status, words) CHECK((call) == (status) && strstr(rotrie_last_error(), words))

static inline void check(bool holds, const char *text, const char *file, int line) {
    if (!holds) {
        fprintf(stderr, "%s:%d: %s\nlast error: %s\n", file, line, text, rotrie_last_error());
        exit(1);
    }
}

#define TUPLE(...)                                                                                 \
    rotrie_tuple((rotrie_datum[]){__VA_ARGS__}, sizeof((rotrie_datum[]){__VA_ARGS__}) / sizeof(rotrie_datum))

static inline const char *name_of(rotrie_type type) {
    static const char *const names[] = {"none", "u32", "u64", "i64", "u128", "bytes", "f64", "str", "(i64, str, u32)"};
    return names[type];
}

/* In memory if `path` is NULL. */
static inline rotrie_index *create(const char *path, rotrie_type key, rotrie_type value, bool multi) {
    rotrie_options *options;
    rotrie_index *index;
    OK(rotrie_options_new(&options));
    if (value == ROTRIE_TYPE_BYTES || key == ROTRIE_TYPE_TUPLE)
        OK(rotrie_options_set_types(options, name_of(key), name_of(value), multi));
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

static inline rotrie_index *read_only(rotrie_status open(const char *, const rotrie_options *, rotrie_index **),
                                      const char *path) {
    rotrie_options *options;
    rotrie_index *index;
    OK(rotrie_options_new(&options));
    OK(rotrie_options_set_read_only(options, true));
    OK(open(path, options, &index));
    OK(rotrie_options_free(options));
    return index;
}

static inline rotrie_index *open_read_only(const char *path) { return read_only(rotrie_open, path); }

/* Opens or creates an index of unique keys. */
static inline rotrie_index *index_of(rotrie_db *db, const char *name, const char *key, const char *value) {
    rotrie_index *index;
    OK(rotrie_db_index(db, name, key, value, false, &index));
    return index;
}

/* A visitor that adds each name and a semicolon to a string. */
static inline void add_name(void *names, rotrie_datum name) {
    CHECK(name.type == ROTRIE_TYPE_STR && strlen((const char *)name.bytes) == name.len);
    strcat(strcat(names, (const char *)name.bytes), ";");
}

/* The same numbers in every run. */
static inline unsigned draw(unsigned limit) {
    static uint64_t state = 1;
    state = state * 6364136223846793005u + 1442695040888963407u;
    return (unsigned)(state >> 33) % limit;
}

static inline bool are_same(rotrie_datum one, rotrie_datum other) {
    if (one.type != other.type || one.integer != other.integer || one.high != other.high || one.len != other.len)
        return false;
    if (one.type != ROTRIE_TYPE_TUPLE) return one.len == 0 || memcmp(one.bytes, other.bytes, one.len) == 0;
    for (size_t at = 0; at < one.len; at++)
        if (!are_same(rotrie_field(one, at), rotrie_field(other, at))) return false;
    return true;
}

/* Compares a result with what is expected, and frees it. */
static inline bool is(rotrie_datum *result, rotrie_datum expected) {
    bool same = are_same(*result, expected);
    rotrie_datum_free(result);
    return same;
}
