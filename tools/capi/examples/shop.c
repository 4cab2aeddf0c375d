/* A table of orders and its secondary index, in the file that the argument names. */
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
    const char *path = argc > 1 ? argv[1] : "shop.rotrie";
    const struct { const char *customer; uint32_t day; double total; } rows[] = {
        {"ada", 20, 9.5}, {"alan", 11, 30}, {"ada", 12, 4.25}};

    rotrie_db *db;
    rotrie_index *orders, *by_customer;
    rotrie_status status = rotrie_db_open(path, NULL, &db);
    must(status == ROTRIE_NO_FILE ? rotrie_db_create(path, NULL, &db) : status);
    must(rotrie_db_index(db, "orders", "u64", "f64", false, &orders));
    must(rotrie_db_index(db, "by_customer", "(str, u32)", "u64", true, &by_customer));

    rotrie_txn *txn;
    must(rotrie_txn_begin(db, &txn));
    for (uint64_t id = 0; id < 3; id++) {
        rotrie_datum fields[] = {rotrie_str(rows[id].customer), rotrie_u32(rows[id].day)};
        must(rotrie_txn_on(txn, orders));
        must(rotrie_txn_put(txn, rotrie_u64(id), rotrie_f64(rows[id].total)));
        must(rotrie_txn_on(txn, by_customer));
        must(rotrie_txn_put(txn, rotrie_tuple(fields, 2), rotrie_u64(id)));
    }
    must(rotrie_txn_commit(txn)); /* both or neither, with one sync */

    rotrie_snapshot *table, *secondary;
    must(rotrie_snapshot_new(orders, &table));
    must(rotrie_snapshot_on(table, by_customer, &secondary)); /* the same commit */

    rotrie_cursor *cursor;
    rotrie_datum ada = rotrie_str("ada"), key, id, total;
    must(rotrie_snapshot_prefix(secondary, rotrie_tuple(&ada, 1), &cursor));
    while (must(rotrie_cursor_next_borrowed(cursor, &key, &id)) == ROTRIE_OK) {
        must(rotrie_snapshot_get(table, id, &total));
        printf("day %" PRIu64 ": %.2f\n", rotrie_field(key, 1).integer, rotrie_to_f64(total));
    }

    rotrie_cursor_free(cursor);
    rotrie_snapshot_free(secondary);
    rotrie_snapshot_free(table);
    rotrie_close(by_customer);
    rotrie_close(orders);
    must(rotrie_close(db));
    return 0;
}
