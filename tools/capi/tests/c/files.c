/* Real files: a host's log position across a kill, threads, backup, statistics and damage. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support.h"

enum { ENTRIES = 5000, THREADS = 3, ROUNDS = 20 };

static void host_log_position_survives_a_kill(void) {
    uint64_t position;
    rotrie_index *index;
    pid_t writer = fork();
    if (writer == 0) {
        OK(rotrie_create("host", NULL, &index));
        ABSENT(rotrie_durable_position(index, &position));
        for (uint64_t record = 1; record <= 3; record++) {
            rotrie_txn *txn = begin(index);
            OK(rotrie_txn_put(txn, rotrie_u64(record), rotrie_u64(10 * record)));
            OK(rotrie_txn_set_position(txn, record));
            OK(rotrie_txn_commit_deferred(txn));
            if (record == 2) OK(rotrie_sync(index));
        }
        OK(rotrie_durable_position(index, &position));
        CHECK(position == 2 || position == 3);
        OK(rotrie_txn_put(begin(index), rotrie_u64(4), rotrie_u64(40)));
        raise(SIGKILL);
    }
    int end;
    CHECK(waitpid(writer, &end, 0) == writer && WIFSIGNALED(end) && WTERMSIG(end) == SIGKILL);

    CHECK(rename("host-wal", "aside") == 0);
    FAILS(rotrie_open("host", NULL, &index), ROTRIE_MISSING_LOG, "host");
    CHECK(rename("aside", "host-wal") == 0);
    OK(rotrie_open("host", NULL, &index));
    rotrie_snapshot *snapshot = snapshot_of(index);
    OK(rotrie_snapshot_position(snapshot, &position));
    CHECK(position == 3);
    OK(rotrie_get(index, rotrie_u64(3), NULL));
    ABSENT(rotrie_get(index, rotrie_u64(4), NULL));
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_close(index));
}

static void *count_up(void *index) {
    for (int round = 0; round < ROUNDS; round++) {
        rotrie_datum count;
        rotrie_txn *txn = begin(index);
        CHECK(rotrie_txn_get(txn, rotrie_u64(0), &count) >= 0);
        OK(rotrie_txn_put(txn, rotrie_u64(0), rotrie_u64(count.integer + 1)));
        OK(rotrie_txn_commit_deferred(txn));
        OK(rotrie_get(index, rotrie_u64(0), NULL));
    }
    CHECK(rotrie_last_error()[0] == 0);
    return NULL;
}

static void threads_take_turns_and_a_reader_follows(void) {
    rotrie_index *index = create("count", ROTRIE_TYPE_U64, ROTRIE_TYPE_U64, false);
    rotrie_index *reader = open_read_only("count");
    pthread_t threads[THREADS];
    for (int at = 0; at < THREADS; at++) CHECK(!pthread_create(&threads[at], NULL, count_up, index));
    for (int at = 0; at < THREADS; at++) CHECK(!pthread_join(threads[at], NULL));

    rotrie_datum count;
    bool has_moved;
    ABSENT(rotrie_get(reader, rotrie_u64(0), &count));
    OK(rotrie_refresh(reader, &has_moved));
    OK(rotrie_get(reader, rotrie_u64(0), &count));
    CHECK(has_moved && count.integer == THREADS * ROUNDS);
    OK(rotrie_close(reader));
    OK(rotrie_close(index));
}

static rotrie_index *loaded(void) {
    const uint8_t seed[32] = {7};
    rotrie_options *options;
    rotrie_index *index;
    rotrie_loader *loader;
    OK(rotrie_options_new(&options));
    OK(rotrie_options_set_seed(options, seed));
    OK(rotrie_options_set_construction(options, ROTRIE_CONSTRUCTION_BUDGET));
    OK(rotrie_options_set_sweep(options, ROTRIE_SWEEP_CALLER));
    OK(rotrie_options_set_memory_cap(options, 9 << 20));
    OK(rotrie_create("loaded", options, &index));
    OK(rotrie_options_free(options));

    OK(rotrie_loader_begin(index, &loader));
    OK(rotrie_loader_push(loader, rotrie_u64(0), rotrie_u64(0)));
    OK(rotrie_loader_abort(loader));
    OK(rotrie_loader_begin(index, &loader));
    for (uint64_t key = ENTRIES; key > 0; key--)
        OK(rotrie_loader_push(loader, rotrie_u64(key), rotrie_u64(key * 0x9e3779b97f4a7c15)));
    OK(rotrie_loader_set_position(loader, 77));
    OK(rotrie_loader_commit(loader));
    return index;
}

static void check_figures(rotrie_index *index) {
    rotrie_stats *stats;
    const char *name;
    uint64_t value, again;
    OK(rotrie_stats_new(index, &stats));
    CHECK(rotrie_stats_get(stats, "entries", &value) == ROTRIE_OK && value == ENTRIES);
    CHECK(rotrie_stats_get(stats, "memory_cap_bytes", &value) == ROTRIE_OK && value == 9 << 20);
    ABSENT(rotrie_stats_get(stats, "no such figure", &value));
    size_t place = 0;
    for (; rotrie_stats_at(stats, place, &name, &value) == ROTRIE_OK; place++)
        CHECK(rotrie_stats_get(stats, name, &again) == ROTRIE_OK && again == value);
    CHECK(place > 2 && name == NULL);
    OK(rotrie_stats_free(stats));

    rotrie_snapshot *snapshot = snapshot_of(index);
    OK(rotrie_snapshot_estimate_count(snapshot, rotrie_u64(1), rotrie_u64(101), ROTRIE_EXCLUDE_HIGH, &value));
    CHECK(value == 100);
    OK(rotrie_snapshot_free(snapshot));
    CHECK(rotrie_durable_position(index, &value) == ROTRIE_OK && value == 77);
}

static void a_cursor_reads_only_the_end_that_is_asked_for(rotrie_index *damaged) {
    enum { BATCH = 1000 };
    static rotrie_datum keys[BATCH], values[BATCH];
    rotrie_snapshot *snapshot = snapshot_of(damaged);
    rotrie_cursor *cursor;
    rotrie_status status;
    uint64_t bad = 1;
    size_t count;
    while ((status = rotrie_snapshot_ceiling(snapshot, rotrie_u64(bad), NULL, NULL)) == ROTRIE_OK) bad++;
    CHECK(status == ROTRIE_DAMAGED);
    OK(rotrie_snapshot_range(snapshot, rotrie_u64(bad), rotrie_none(), 0, &cursor));
    CHECK(rotrie_cursor_next_back(cursor, keys, NULL) == ROTRIE_OK && is(keys, rotrie_u64(ENTRIES)));
    OK(rotrie_cursor_free(cursor));

    /* A batch that meets the damage gives nothing. */
    OK(rotrie_snapshot_range(snapshot, rotrie_u64(bad - 10), rotrie_none(), 0, &cursor));
    CHECK(rotrie_cursor_next_many(cursor, keys, values, BATCH, &count) == ROTRIE_DAMAGED);
    CHECK(count == 0 && is(keys, rotrie_none()) && is(values, rotrie_none()));
    OK(rotrie_cursor_free(cursor));
    OK(rotrie_snapshot_free(snapshot));
}

static void a_backup_is_whole_and_damage_is_found(void) {
    rotrie_index *index = loaded();
    check_figures(index);
    for (bool has_more = true; has_more;) OK(rotrie_compact_step(index, &has_more));
    OK(rotrie_compact(index));
    OK(rotrie_check(index));
    OK(rotrie_backup(index, "copy"));
    FAILS(rotrie_backup(index, "copy"), ROTRIE_FILE_EXISTS, "copy");
    OK(rotrie_close(index));
    OK(rotrie_check_file("copy"));
    index = open_read_only("copy");
    OK(rotrie_get(index, rotrie_u64(ENTRIES), NULL));
    OK(rotrie_close(index));

    FILE *file = fopen("copy", "r+");
    CHECK(file && !fseek(file, 0, SEEK_END) && !fseek(file, ftell(file) / 2 + 100, SEEK_SET));
    CHECK(fputs("not what was here", file) >= 0 && !fclose(file));
    FAILS(rotrie_check_file("copy"), ROTRIE_DAMAGED, "copy: damaged");
    index = open_read_only("copy");
    FAILS(rotrie_check(index), ROTRIE_DAMAGED, "copy: damaged");
    a_cursor_reads_only_the_end_that_is_asked_for(index);
    OK(rotrie_close(index));
}

int main(void) {
    host_log_position_survives_a_kill();
    threads_take_turns_and_a_reader_follows();
    a_backup_is_whole_and_damage_is_found();
    return 0;
}
