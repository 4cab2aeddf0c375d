/* What byte keys have beyond the model's reach: prefixes, lent bytes, and hashed keys with their upgrade. */
#include "support.h"

static const char *const PATHS[] = {"", "/etc", "/usr", "/usr/", "/usr/bin", "/usr/\xff", "/usr0", "\xff\xff"};
enum { COUNT = sizeof PATHS / sizeof *PATHS };

static rotrie_datum text(const char *text) { return rotrie_bytes(text, strlen(text)); }

/* The cursor has the paths from `first` to below `end`, each as its own value. */
static void has_paths(rotrie_cursor *cursor, int first, int end) {
    rotrie_datum key, value;
    for (int at = first; at < end; at++) {
        OK(rotrie_cursor_next_borrowed(cursor, &key, &value));
        CHECK(!key.is_owned && !value.is_owned && is(&key, text(PATHS[at])) && is(&value, text(PATHS[at])));
    }
    ABSENT(rotrie_cursor_next_borrowed(cursor, &key, &value));
    OK(rotrie_cursor_free(cursor));
}

static void keep(void *kept, rotrie_datum value) {
    CHECK(!value.is_owned);
    sprintf(kept, "%.*s", (int)value.len, (const char *)value.bytes);
}

static void ordered(void) {
    rotrie_index *index = create("paths", ROTRIE_TYPE_BYTES, ROTRIE_TYPE_BYTES, false);
    rotrie_loader *loader;
    rotrie_cursor *cursor;
    uint64_t count;
    char kept[16] = "";
    bool is_ordered;
    CHECK(rotrie_is_ordered(index, &is_ordered) == ROTRIE_OK && is_ordered);
    OK(rotrie_loader_begin(index, &loader));
    for (int at = COUNT; at--;) OK(rotrie_loader_push(loader, text(PATHS[at]), text(PATHS[at])));
    OK(rotrie_loader_commit(loader));

    rotrie_snapshot *snapshot = snapshot_of(index);
    const struct { const char *prefix; int first, end; } cases[] = {
        {"", 0, COUNT}, {"/usr", 2, 7}, {"/usr/", 3, 6}, {"/usr/\xff", 5, 6}, {"\xff", 7, 8}, {"/v", 0, 0}};
    for (size_t at = 0; at < sizeof cases / sizeof *cases; at++) {
        OK(rotrie_snapshot_prefix(snapshot, text(cases[at].prefix), &cursor));
        has_paths(cursor, cases[at].first, cases[at].end);
    }
    OK(rotrie_snapshot_estimate_count(snapshot, text("/f"), text("/usr0"), ROTRIE_EXCLUDE_HIGH, &count));
    CHECK(count == 4);
    CHECK(rotrie_snapshot_get_with(snapshot, text("/etc"), keep, kept) == ROTRIE_OK && !strcmp(kept, "/etc"));
    ABSENT(rotrie_snapshot_get_with(snapshot, text("/et"), keep, NULL));
    OK(rotrie_snapshot_free(snapshot));

    rotrie_txn *txn = begin(index);
    CHECK(rotrie_txn_remove_prefix(txn, text("/usr/"), &count) == ROTRIE_OK && count == 3);
    OK(rotrie_txn_prefix(txn, text("/usr/"), &cursor));
    has_paths(cursor, 0, 0);
    OK(rotrie_txn_prefix(txn, text("/e"), &cursor));
    has_paths(cursor, 1, 2);
    CHECK(rotrie_txn_get_with(txn, text("/usr0"), keep, kept) == ROTRIE_OK && !strcmp(kept, "/usr0"));
    OK(rotrie_txn_commit(txn));
    OK(rotrie_close(index));
}

static void hashed(void) {
    rotrie_index *index;
    rotrie_cursor *cursor;
    rotrie_datum key = text("fig"), none = rotrie_none(), value;
    uint64_t count;
    bool is_ordered;
    CHECK(system("cp \"$HASHED_INDEX\" hashed") == 0);
    OK(rotrie_open("hashed", NULL, &index));
    CHECK(rotrie_is_ordered(index, &is_ordered) == ROTRIE_OK && !is_ordered);
    rotrie_txn *txn = begin(index);
    OK(rotrie_txn_put(txn, key, text("purple")));
    FAILS(rotrie_txn_remove_prefix(txn, key, NULL), ROTRIE_INVALID, "rotrie upgrade");
    FAILS(rotrie_txn_remove_range(txn, key, none, 0, NULL), ROTRIE_INVALID, "rotrie upgrade");
    OK(rotrie_txn_commit(txn));

    rotrie_snapshot *snapshot = snapshot_of(index);
    CHECK(rotrie_snapshot_get(snapshot, key, &value) == ROTRIE_OK && is(&value, text("purple")));
    FAILS(rotrie_snapshot_range(snapshot, key, none, 0, &cursor), ROTRIE_INVALID, "rotrie upgrade");
    FAILS(rotrie_snapshot_prefix(snapshot, key, &cursor), ROTRIE_INVALID, "rotrie upgrade");
    FAILS(rotrie_snapshot_first(snapshot, NULL, NULL), ROTRIE_INVALID, "rotrie upgrade");
    FAILS(rotrie_snapshot_floor(snapshot, key, NULL, NULL), ROTRIE_INVALID, "rotrie upgrade");
    OK(rotrie_snapshot_len(snapshot, &count));
    OK(rotrie_snapshot_range(snapshot, none, none, 0, &cursor));
    while (rotrie_cursor_next_borrowed(cursor, NULL, NULL) == ROTRIE_OK) count--;
    CHECK(count == 0);
    OK(rotrie_cursor_free(cursor));
    OK(rotrie_snapshot_len(snapshot, &count));
    OK(rotrie_snapshot_free(snapshot));
    FAILS(rotrie_upgrade("hashed", NULL), ROTRIE_IN_USE, "hashed");
    OK(rotrie_close(index));

    bool has_changed;
    CHECK(rotrie_upgrade("hashed", &has_changed) == ROTRIE_OK && has_changed);
    CHECK(rotrie_upgrade("hashed", &has_changed) == ROTRIE_OK && !has_changed);
    OK(rotrie_open("hashed", NULL, &index));
    CHECK(rotrie_is_ordered(index, &is_ordered) == ROTRIE_OK && is_ordered);
    snapshot = snapshot_of(index);
    CHECK(rotrie_snapshot_floor(snapshot, key, NULL, &value) == ROTRIE_OK && is(&value, text("purple")));
    uint64_t after;
    CHECK(rotrie_snapshot_len(snapshot, &after) == ROTRIE_OK && after == count);
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_close(index));
}

int main(void) {
    ordered();
    hashed();
    return 0;
}
