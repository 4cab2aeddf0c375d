/* Stores a few pairs in the file that the argument names, and reads them back. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <rotrie.h>

static rotrie_status must(rotrie_status status) {
    if (status < 0) {
        fprintf(stderr, "%s\n", rotrie_last_error());
        exit(1);
    }
    return status;
}

int main(int argc, char **argv) {
    const char *path = argc > 1 ? argv[1] : "ids.rotrie";
    rotrie_index *index;
    rotrie_status status = rotrie_open(path, NULL, &index);
    must(status == ROTRIE_NO_FILE ? rotrie_create(path, NULL, &index) : status);

    rotrie_txn *txn;
    must(rotrie_txn_begin(index, &txn));
    for (uint64_t id = 40; id < 50; id++)
        must(rotrie_txn_put(txn, rotrie_u64(id), rotrie_u64(id * id)));
    must(rotrie_txn_commit(txn)); /* durable on return */

    rotrie_datum key, value;
    if (must(rotrie_get(index, rotrie_u64(42), &value)) == ROTRIE_OK)
        printf("42 -> %" PRIu64 "\n", value.integer);

    rotrie_snapshot *snapshot;
    rotrie_cursor *cursor;
    must(rotrie_snapshot_new(index, &snapshot));
    must(rotrie_snapshot_range(snapshot, rotrie_u64(48), rotrie_none(), 0, &cursor));
    while (must(rotrie_cursor_next(cursor, &key, &value)) == ROTRIE_OK)
        printf("%" PRIu64 " -> %" PRIu64 "\n", key.integer, value.integer);
    rotrie_cursor_free(cursor);
    rotrie_snapshot_free(snapshot);

    must(rotrie_close(index));
    return 0;
}
