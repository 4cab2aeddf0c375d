/* A database in a real file: kills, an index that gains others, backup and salvage. */
#include "processes.h"

enum { KILLS = 8, ROWS = 5000 };

static uint64_t len_of(rotrie_snapshot *whole, const char *name) {
    rotrie_index *index;
    rotrie_snapshot *one;
    uint64_t len;
    OK(rotrie_snapshot_open_index(whole, name, &index));
    OK(rotrie_snapshot_on(whole, index, &one));
    OK(rotrie_snapshot_len(one, &len));
    OK(rotrie_snapshot_free(one));
    OK(rotrie_close(index));
    return len;
}

static rotrie_status swapped(void *cursor, rotrie_datum *key, rotrie_datum *value) {
    return rotrie_cursor_next_borrowed(cursor, value, key);
}

/* As REINDEX does: builds the inverse of `rows` beside the old one, and puts it in its place. */
static void rebuild(rotrie_txn *txn, rotrie_index *rows) {
    rotrie_index *inverse;
    rotrie_cursor *cursor;
    OK(rotrie_txn_on(txn, rows));
    OK(rotrie_txn_range(txn, rotrie_none(), rotrie_none(), 0, &cursor));
    OK(rotrie_txn_create_index(txn, "new", "u64", "u64", false, &inverse));
    OK(rotrie_txn_on(txn, inverse));
    OK(rotrie_txn_load(txn, swapped, cursor));
    CHECK(rotrie_txn_drop_index(txn, "inverse") != ROTRIE_INVALID);
    OK(rotrie_txn_rename_index(txn, "new", "inverse"));
    OK(rotrie_cursor_free(cursor));
    OK(rotrie_close(inverse));
}

/* Commit n adds row n to two indexes, and every fourth rebuilds a third. Each is then reported. */
static void write_for_ever(uint64_t row, int report) {
    rotrie_db *db;
    alarm(PATIENCE_SECONDS);
    OK(rotrie_db_open("db", NULL, &db));
    rotrie_index *rows = index_of(db, "rows", "u64", "u64"), *pairs = index_of(db, "pairs", "(str, u64)", "f64");
    for (;; row++) {
        rotrie_txn *txn = begin(rows);
        OK(rotrie_txn_put(txn, rotrie_u64(row), value_of(row, 0)));
        OK(rotrie_txn_on(txn, pairs));
        OK(rotrie_txn_put(txn, TUPLE(rotrie_str("row"), rotrie_u64(row)), rotrie_f64(row)));
        if (row % 4 == 1) rebuild(txn, rows);
        OK(rotrie_txn_set_position(txn, row));
        OK((row % 3 ? rotrie_txn_commit : rotrie_txn_commit_deferred)(txn));
        CHECK(write(report, &row, sizeof row) == sizeof row);
    }
}

/* The commit that all the indexes are at. The database is closed. */
static uint64_t commit_of(rotrie_db *db) {
    rotrie_snapshot *snapshot = snapshot_of(db);
    uint64_t position;
    char names[64] = "";
    OK(rotrie_snapshot_position(snapshot, &position));
    OK(rotrie_snapshot_list(snapshot, add_name, names));
    CHECK(!strcmp(names, "inverse;pairs;rows;"));
    CHECK(len_of(snapshot, "rows") == position && len_of(snapshot, "pairs") == position);
    CHECK(len_of(snapshot, "inverse") == position - (position - 1) % 4);
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_check(db));
    OK(rotrie_close(db));
    return position;
}

static void count_stale(void *count, const char *index, rotrie_datum low, rotrie_datum high, const char *cause) {
    CHECK(!index && low.type == ROTRIE_TYPE_NONE && high.type == ROTRIE_TYPE_NONE && strstr(cause, "db"));
    ++*(int *)count;
}

static void kills_leave_every_index_at_one_commit(void) {
    rotrie_db *db;
    uint64_t last = 0, reported;
    OK(rotrie_db_create("db", NULL, &db));
    OK(rotrie_close(db));
    for (int kills = 0; kills < KILLS; kills++) {
        int ends[2], end;
        CHECK(!pipe(ends));
        pid_t writer = fork();
        if (writer == 0) write_for_ever(last + 1, ends[1]);
        CHECK(writer > 0 && !close(ends[1]));
        for (int commits = 0; commits <= kills; commits++) CHECK(read(ends[0], &reported, sizeof reported) > 0);
        usleep(draw(3000));
        CHECK(!kill(writer, SIGKILL) && waitpid(writer, &end, 0) == writer && end == SIGKILL);
        while (read(ends[0], &reported, sizeof reported) > 0) continue;
        CHECK(!close(ends[0]));
        last = commit_of(read_only(rotrie_db_open, "db"));
        CHECK(last == reported || last == reported + 1);
    }

    int stale = 0;
    CHECK(!rename("db-wal", "aside"));
    FAILS(rotrie_salvage("db", "stale", false, NULL, NULL, NULL), ROTRIE_MISSING_LOG, "db");
    CHECK(rotrie_salvage("db", "stale", true, count_stale, &stale, NULL) == ROTRIE_INCOMPLETE && stale == 1);
    CHECK(!rename("aside", "db-wal"));
    OK(rotrie_salvage("db", "exact", false, NULL, NULL, NULL));
    CHECK(commit_of(read_only(rotrie_db_open, "exact")) == last);

    OK(rotrie_db_open("db", NULL, &db));
    OK(rotrie_sync(db));
    CHECK(rotrie_durable_position(db, &reported) == ROTRIE_OK && reported == last);
    OK(rotrie_backup(db, "backup"));
    OK(rotrie_compact(db));
    CHECK(commit_of(db) == last && commit_of(read_only(rotrie_db_open, "backup")) == last);
}

static uint64_t entries_of(rotrie_index *index) {
    rotrie_stats *stats;
    uint64_t entries;
    OK(rotrie_stats_new(index, &stats));
    OK(rotrie_stats_get(stats, "entries", &entries));
    OK(rotrie_stats_free(stats));
    return entries;
}

static void an_index_gains_named_ones(void) {
    store("plain", 100, 0);
    rotrie_index *plain = writer_of("plain");
    rotrie_txn *txn = begin(plain);
    rebuild(txn, plain);
    OK(rotrie_txn_commit(txn));
    rotrie_index *inverse = index_of(plain, "inverse", "u64", "u64");
    rotrie_datum row;
    CHECK(rotrie_get(inverse, value_of(7, 0), &row) == ROTRIE_OK && is(&row, rotrie_u64(7)));
    CHECK(entries_of(inverse) == 100 && entries_of(plain) == 200);
    OK(rotrie_close(inverse));
    OK(rotrie_close(plain));
    check_stored("plain", 100);
}

static void note_loss(void *lost, const char *index, rotrie_datum low, rotrie_datum high, const char *cause) {
    CHECK(!strcmp(index, "big") && strstr(cause, "damaged") && !low.is_owned);
    ((uint64_t *)lost)[0] = rotrie_field(low, 0).integer;
    ((uint64_t *)lost)[1] = rotrie_field(high, 0).integer;
}

static void salvage_names_what_is_lost(void) {
    rotrie_db *db;
    rotrie_loader *loader;
    OK(rotrie_db_create("hurt", NULL, &db));
    rotrie_index *big = index_of(db, "big", "(u64, str)", "u64");
    OK(rotrie_loader_begin(big, &loader));
    for (uint64_t row = 0; row < ROWS; row++)
        OK(rotrie_loader_push(loader, TUPLE(rotrie_u64(row), rotrie_str("x")), value_of(row, 0)));
    OK(rotrie_loader_commit(loader));
    OK(rotrie_close(big));
    OK(rotrie_close(db));

    FILE *file = fopen("hurt", "r+");
    CHECK(file && !fseek(file, 0, SEEK_END) && !fseek(file, ftell(file) / 2 + 100, SEEK_SET));
    CHECK(fputs("not what was here", file) >= 0 && !fclose(file));
    FAILS(rotrie_check_file("hurt"), ROTRIE_DAMAGED, "hurt: damaged");
    uint64_t lost[2], entries;
    CHECK(rotrie_salvage("hurt", "saved", false, note_loss, lost, &entries) == ROTRIE_INCOMPLETE);
    CHECK(entries > ROWS / 2 && entries < ROWS);
    FAILS(rotrie_salvage("hurt", "saved", false, NULL, NULL, NULL), ROTRIE_FILE_EXISTS, "saved");

    db = read_only(rotrie_db_open, "saved");
    big = index_of(db, "big", "(u64, str)", "u64");
    for (uint64_t row = 0; row < ROWS; row++)
        if (row < lost[0] || row > lost[1]) OK(rotrie_get(big, TUPLE(rotrie_u64(row), rotrie_str("x")), NULL));
    OK(rotrie_close(big));
    OK(rotrie_close(db));
}

int main(void) {
    kills_leave_every_index_at_one_commit();
    an_index_gains_named_ones();
    salvage_names_what_is_lost();
    return 0;
}
