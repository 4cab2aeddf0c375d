/* Wrong names, types and handles of named indexes get a status and a message, and lose nothing. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <time.h>

#include "support.h"

#define ONE rotrie_u64(1)

static void bad_names(rotrie_db *db) {
    char name[257] = {0}, names[300] = "";
    rotrie_index *index;
    rotrie_snapshot *snapshot = snapshot_of(db);
    FAILS(rotrie_snapshot_open_index(snapshot, "nobody", &index), ROTRIE_NO_INDEX, "\"nobody\"");
    FAILS(rotrie_snapshot_open_index(snapshot, "", &index), ROTRIE_NO_INDEX, "unnamed");
    INVALID(rotrie_snapshot_list(snapshot, NULL, NULL), "visit");
    OK(rotrie_snapshot_free(snapshot));
    INVALID(rotrie_db_index(db, NULL, "u64", "u64", false, &index), "name is null");
    INVALID(rotrie_db_index(db, "\xff", "u64", "u64", false, &index), "UTF-8");
    INVALID(rotrie_db_index(db, "unmade", "u64", "u64", false, NULL), "null");
    FAILS(rotrie_db_index(db, memset(name, 'n', 256), "u64", "u64", false, &index), ROTRIE_TOO_LARGE, "255");

    rotrie_txn *txn = begin(db);
    OK(rotrie_txn_create_index(txn, name + 1, "u64", "u64", false, NULL));
    OK(rotrie_txn_create_index(txn, "", "u64", "u64", false, NULL));
    FAILS(rotrie_txn_create_index(txn, name + 1, "u64", "u64", false, &index), ROTRIE_INDEX_EXISTS, "nnn");
    FAILS(rotrie_txn_rename_index(txn, name + 1, name), ROTRIE_TOO_LARGE, "255");
    FAILS(rotrie_txn_open_index(txn, "nobody", &index), ROTRIE_NO_INDEX, "\"nobody\"");
    INVALID(rotrie_txn_rename_index(txn, name + 1, NULL), "new name");
    INVALID(rotrie_txn_rename_index(txn, "", "other"), "unnamed");
    INVALID(rotrie_txn_drop_index(txn, ""), "unnamed");
    OK(rotrie_txn_drop_index(txn, name + 1));
    CHECK(rotrie_txn_list(txn, add_name, names) == ROTRIE_OK && !strcmp(names, ";"));
    OK(rotrie_txn_abort(txn));
}

static void wrong_types(rotrie_db *db) {
    rotrie_index *index;
    OK(rotrie_close(index_of(db, "ids", "(uuid, str)", "f64")));
    OK(rotrie_close(index_of(db, "ids", "(u128, str)", "f64")));
    FAILS(rotrie_db_index(db, "ids", "u64", "f64", false, &index), ROTRIE_WRONG_SCHEMA, "(uuid, str) keys");
    FAILS(rotrie_db_index(db, "ids", "(uuid, str)", "u64", false, &index), ROTRIE_WRONG_SCHEMA, "f64 values");
    FAILS(rotrie_db_index(db, "ids", "(uuid, str)", "f64", true, &index), ROTRIE_WRONG_SCHEMA, "many");

    rotrie_db *reader = read_only(rotrie_db_open, "db");
    OK(rotrie_close(index_of(reader, "ids", "(uuid, str)", "f64")));
    FAILS(rotrie_db_index(reader, "nobody", "u64", "u64", false, &index), ROTRIE_NO_INDEX, "\"nobody\"");
    OK(rotrie_close(reader));
}

static void a_database_is_no_index(rotrie_db *db) {
    rotrie_snapshot *snapshot = snapshot_of(db), *other;
    rotrie_loader *loader;
    INVALID(rotrie_get(db, ONE, NULL), "is a database");
    INVALID(rotrie_schema(db, NULL, NULL, NULL), "is a database");
    INVALID(rotrie_loader_begin(db, &loader), "is a database");
    INVALID(rotrie_snapshot_on(snapshot, db, &other), "is a database");
    INVALID(rotrie_snapshot_get(snapshot, ONE, NULL), "rotrie_snapshot_on");
    OK(rotrie_snapshot_free(snapshot));
    rotrie_txn *txn = begin(db);
    INVALID(rotrie_txn_put(txn, ONE, ONE), "rotrie_txn_on");
    INVALID(rotrie_txn_on(txn, db), "is a database");
    OK(rotrie_txn_commit(txn));
}

/* `own` is an empty index of the file in which `bad` is refused. */
static void refuses(rotrie_index *own, rotrie_index *bad, rotrie_status status, const char *words) {
    rotrie_snapshot *snapshot = snapshot_of(own), *other;
    FAILS(rotrie_snapshot_on(snapshot, bad, &other), status, words);
    OK(rotrie_snapshot_free(snapshot));
    rotrie_txn *txn = begin(own);
    FAILS(rotrie_txn_on(txn, bad), status, words);
    INVALID(rotrie_txn_put(txn, ONE, ONE), "on no index");
    OK(rotrie_txn_commit(txn));
    ABSENT(rotrie_get(own, ONE, NULL));
}

static void dropped_and_foreign_handles(rotrie_db *db) {
    rotrie_index *dropped = index_of(db, "t", "u64", "u64"), *own;
    rotrie_txn *txn = begin(db);
    OK(rotrie_txn_drop_index(txn, "t"));
    OK(rotrie_txn_create_index(txn, "t", "u64", "u64", false, NULL));
    OK(rotrie_txn_open_index(txn, "t", &own));
    FAILS(rotrie_get(own, ONE, NULL), ROTRIE_NO_INDEX, "not committed");
    OK(rotrie_txn_commit(txn));

    rotrie_snapshot *snapshot;
    rotrie_loader *loader;
    rotrie_stats *stats;
    FAILS(rotrie_get(dropped, ONE, NULL), ROTRIE_NO_INDEX, "dropped");
    FAILS(rotrie_txn_begin(dropped, &txn), ROTRIE_NO_INDEX, "dropped");
    FAILS(rotrie_snapshot_new(dropped, &snapshot), ROTRIE_NO_INDEX, "dropped");
    FAILS(rotrie_loader_begin(dropped, &loader), ROTRIE_NO_INDEX, "dropped");
    FAILS(rotrie_stats_new(dropped, &stats), ROTRIE_NO_INDEX, "dropped");
    refuses(own, dropped, ROTRIE_NO_INDEX, "dropped");
    refuses(own, NULL, ROTRIE_INVALID, "is null");

    rotrie_db *elsewhere;
    OK(rotrie_db_create_in_memory(NULL, &elsewhere));
    rotrie_index *foreign = index_of(elsewhere, "t", "u64", "u64");
    refuses(own, foreign, ROTRIE_INVALID, "another file");
    OK(rotrie_close(elsewhere));
    INVALID(rotrie_get(foreign, ONE, NULL), "closed");
    INVALID(rotrie_txn_begin(foreign, &txn), "closed");
    OK(rotrie_close(foreign));
    OK(rotrie_close(dropped));
    OK(rotrie_close(own));
}

/* Gives one good entry, and then the status in `context` with a value of the wrong type. */
static rotrie_status go_wrong(void *context, rotrie_datum *key, rotrie_datum *value) {
    static bool is_second = true;
    is_second = !is_second;
    *key = ONE, *value = is_second ? rotrie_str("one") : ONE;
    return is_second ? *(rotrie_status *)context : ROTRIE_OK;
}

static void failed_loads(rotrie_db *db) {
    rotrie_index *index = index_of(db, "loaded", "u64", "u64");
    rotrie_txn *txn = begin(index);
    INVALID(rotrie_txn_load(txn, NULL, NULL), "source");
    INVALID(rotrie_txn_load(txn, go_wrong, &(rotrie_status){ROTRIE_OK}), "the value is str");
    INVALID(rotrie_txn_load(txn, go_wrong, &(rotrie_status){ROTRIE_PRESENT}), "status 2");
    FAILS(rotrie_txn_load(txn, go_wrong, &(rotrie_status){ROTRIE_IO}), ROTRIE_IO, "source");
    OK(rotrie_txn_commit(txn));
    ABSENT(rotrie_get(index, ONE, NULL));
    OK(rotrie_close(index));
}

/* If the other thread is not waiting by then, a test is only weaker. */
static void let_it_wait(void) { nanosleep(&(struct timespec){.tv_nsec = 300000000}, NULL); }

static void *make_shared(void *db) { return index_of(db, "shared", "u64", "u64"); }

static void an_index_that_is_made_meanwhile_is_opened(rotrie_db *db) {
    pthread_t thread;
    void *index;
    rotrie_txn *txn = begin(db);
    OK(rotrie_txn_create_index(txn, "shared", "u64", "u64", false, NULL));
    CHECK(!pthread_create(&thread, NULL, make_shared, db));
    let_it_wait();
    OK(rotrie_txn_commit(txn));
    CHECK(!pthread_join(thread, &index));
    OK(rotrie_close(index));
}

static void closing_waits_for_no_index_or_snapshot(rotrie_db *db) {
    rotrie_index *index = index_of(db, "t", "u64", "u64");
    rotrie_snapshot *snapshot = snapshot_of(index);
    OK(rotrie_close(db));
    CHECK(!fopen("db-wal", "r"));
    FAILS(rotrie_open("db", NULL, &db), ROTRIE_WRONG_SCHEMA, "no unnamed index");
    OK(rotrie_db_open("db", NULL, &db));
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_close(index));
    OK(rotrie_close(db));
}

static void *put_one(void *index) {
    rotrie_txn *txn;
    if (rotrie_txn_begin(index, &txn) != ROTRIE_OK) return NULL;
    OK(rotrie_txn_put(txn, ONE, ONE));
    OK(rotrie_txn_commit(txn));
    return index;
}

static void a_call_through_an_index_puts_closing_off(void) {
    pthread_t thread;
    rotrie_db *db;
    void *has_put;
    OK(rotrie_db_open("db", NULL, &db));
    rotrie_index *index = index_of(db, "t", "u64", "u64");
    rotrie_txn *txn = begin(db);
    CHECK(!pthread_create(&thread, NULL, put_one, index));
    let_it_wait();
    CHECK(rotrie_close(db) == ROTRIE_BUSY);
    OK(rotrie_txn_abort(txn));
    CHECK(!pthread_join(thread, &has_put) && !fopen("db-wal", "r"));
    OK(rotrie_close(index));

    OK(rotrie_db_open("db", NULL, &db));
    index = index_of(db, "t", "u64", "u64");
    CHECK(rotrie_get(index, ONE, NULL) == (has_put ? ROTRIE_OK : ROTRIE_ABSENT));
    OK(rotrie_close(index));
    OK(rotrie_close(db));
}

int main(void) {
    rotrie_db *db;
    INVALID(rotrie_db_create(NULL, NULL, &db), "path");
    INVALID(rotrie_db_create("db", NULL, NULL), "null");
    INVALID(rotrie_salvage("db", NULL, false, NULL, NULL, NULL), "path");
    FAILS(rotrie_db_open("db", NULL, &db), ROTRIE_NO_FILE, "db");
    FAILS(rotrie_upgrade("db", NULL), ROTRIE_NO_FILE, "db");
    OK(rotrie_db_create("db", NULL, &db));
    bad_names(db);
    wrong_types(db);
    a_database_is_no_index(db);
    dropped_and_foreign_handles(db);
    failed_loads(db);
    an_index_that_is_made_meanwhile_is_opened(db);
    closing_waits_for_no_index_or_snapshot(db);
    a_call_through_an_index_puts_closing_off();
    return 0;
}
