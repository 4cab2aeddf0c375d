/* A child can do nothing to its parent's indexes, and the parent's state does not hinder its own. */
#include "processes.h"

#include <glob.h>
#include <sched.h>

#define REFUSED(call) FAILS(call, ROTRIE_INHERITED, "fork")

enum { KEYS = 20000, CHILDREN = 1000, WRITERS = 4 };

typedef pid_t (*forker)(void);

/* It runs no handlers. The parent must have one thread. */
static pid_t bare_clone(void) { return (pid_t)syscall(SYS_clone, (long)SIGCHLD, NULL, NULL, NULL, NULL); }

static void check_reads_are_refused(rotrie_index *index, rotrie_snapshot *snapshot, rotrie_cursor *cursor) {
    rotrie_snapshot *new_snapshot;
    rotrie_cursor *new_cursor;
    rotrie_stats *stats;
    uint64_t number;
    REFUSED(rotrie_get(index, rotrie_u64(1), NULL));
    REFUSED(rotrie_snapshot_new(index, &new_snapshot));
    REFUSED(rotrie_stats_new(index, &stats));
    REFUSED(rotrie_durable_position(index, &number));
    REFUSED(rotrie_refresh(index, NULL));
    REFUSED(rotrie_check(index));
    REFUSED(rotrie_backup(index, "copy"));
    REFUSED(rotrie_snapshot_get(snapshot, rotrie_u64(1), NULL));
    REFUSED(rotrie_snapshot_len(snapshot, &number));
    REFUSED(rotrie_snapshot_values(snapshot, rotrie_u64(1), &new_cursor));
    REFUSED(rotrie_cursor_next(cursor, NULL, NULL));
    REFUSED(rotrie_cursor_next_back(cursor, NULL, NULL));
    OK(rotrie_cursor_free(cursor));
    OK(rotrie_snapshot_free(snapshot));
    OK(rotrie_close(index));
}

static void a_child_unpins_nothing(forker make) {
    rotrie_cursor *cursor;
    rotrie_seeker *seeker;
    rotrie_datum value;
    store("read", KEYS, 0);
    rotrie_index *reader = open_read_only("read");
    rotrie_snapshot *snapshot = snapshot_of(reader);
    OK(rotrie_snapshot_range(snapshot, rotrie_none(), rotrie_none(), 0, &cursor));
    OK(rotrie_snapshot_seeker(snapshot, &seeker));
    OK(rotrie_seeker_first(seeker, NULL, NULL));
    IN_CHILD(make, 0, {
        REFUSED(rotrie_seeker_current(seeker, NULL, NULL));
        REFUSED(rotrie_seeker_next(seeker, NULL, NULL));
        OK(rotrie_seeker_free(seeker));
        REFUSED(rotrie_snapshot_seeker(snapshot, &seeker));
        check_reads_are_refused(reader, snapshot, cursor);
        check_and_close(open_read_only("read"), KEYS);
    });

    for (uint64_t round = 1; round < 4; round++) store("read", KEYS, round);
    for (uint64_t key = 0; key < KEYS; key++)
        CHECK(rotrie_cursor_next(cursor, NULL, &value) == ROTRIE_OK && is(&value, value_of(key, 0)));
    CHECK(rotrie_seeker_last(seeker, NULL, &value) == ROTRIE_OK && is(&value, value_of(KEYS - 1, 0)));
    OK(rotrie_seeker_free(seeker));
    OK(rotrie_cursor_free(cursor));
    OK(rotrie_snapshot_free(snapshot));
    check_and_close(reader, KEYS);
    CHECK(!unlink("read"));
}

static void check_writes_are_refused(rotrie_index *index) {
    rotrie_txn *txn;
    rotrie_loader *loader;
    REFUSED(rotrie_txn_begin(index, &txn));
    REFUSED(rotrie_txn_try_begin(index, &txn));
    REFUSED(rotrie_loader_begin(index, &loader));
    REFUSED(rotrie_sync(index));
    REFUSED(rotrie_compact(index));
    OK(rotrie_close(index));
}

static void share_a_transaction(forker make, rotrie_index *index, uint64_t key) {
    uint64_t savepoint;
    rotrie_txn *txn = begin(index);
    OK(rotrie_txn_put(txn, rotrie_u64(key), value_of(key, 0)));
    IN_CHILD(make, 0, {
        REFUSED(rotrie_txn_put(txn, rotrie_u64(1), rotrie_u64(1)));
        REFUSED(rotrie_txn_get(txn, rotrie_u64(key), NULL));
        REFUSED(rotrie_txn_savepoint(txn, &savepoint));
        REFUSED(rotrie_txn_set_position(txn, 1));
        REFUSED(rotrie_txn_commit(txn));
    });
    IN_CHILD(make, 0, REFUSED(rotrie_txn_commit_deferred(txn)));
    IN_CHILD(make, 0, {
        check_writes_are_refused(index);
        OK(rotrie_txn_abort(txn));
    });
    OK(rotrie_txn_commit(txn));
}

static void share_a_loader(forker make, rotrie_index *index, uint64_t key) {
    rotrie_loader *loader;
    OK(rotrie_loader_begin(index, &loader));
    OK(rotrie_loader_push(loader, rotrie_u64(key), value_of(key, 0)));
    IN_CHILD(make, 0, {
        REFUSED(rotrie_loader_push(loader, rotrie_u64(1), rotrie_u64(1)));
        REFUSED(rotrie_loader_commit(loader));
    });
    IN_CHILD(make, 0, {
        OK(rotrie_close(index));
        OK(rotrie_loader_abort(loader));
    });
    OK(rotrie_loader_commit(loader));
}

static void write_beside_children(forker make, uint32_t sweep) {
    rotrie_index *index = open_with_sweep("written", sweep), *second;
    OK(commit(index, 0, 10));
    IN_CHILD(make, 0, check_writes_are_refused(index));
    share_a_transaction(make, index, 10);
    share_a_loader(make, index, 11);
    FAILS(rotrie_open("written", NULL, &second), ROTRIE_IN_USE, "written");
    for (uint64_t key = 12; key < 130; key++) OK(commit(index, key, key + 1));
}

static void a_child_loses_no_commit(forker make, uint32_t sweep) {
    IN_CHILD(fork, SIGKILL, {
        write_beside_children(make, sweep);
        raise(SIGKILL);
    });
    check_stored("written", 130);
    CHECK(!unlink("written"));
}

static void options_and_statistics_serve_a_child(void) {
    rotrie_options *options;
    rotrie_stats *stats;
    uint64_t entries;
    rotrie_index *index = create(NULL, ROTRIE_TYPE_U64, ROTRIE_TYPE_U64, false), *own;
    OK(commit(index, 0, 3));
    OK(rotrie_options_new(&options));
    OK(rotrie_stats_new(index, &stats));
    IN_CHILD(fork, 0, {
        OK(rotrie_create_in_memory(options, &own));
        OK(commit(own, 0, 1));
        CHECK(rotrie_stats_get(stats, "entries", &entries) == ROTRIE_OK && entries == 3);
    });
    OK(rotrie_stats_free(stats));
    OK(rotrie_options_free(options));
    OK(rotrie_close(index));
}

/* Returns once every thread but the main one sleeps. */
static void await_idle_helpers(void) {
    glob_t tasks;
    CHECK(!glob("/proc/self/task/*/stat", 0, NULL, &tasks));
    for (size_t at = 0; at < tasks.gl_pathc; sched_yield()) {
        int id;
        char state;
        FILE *file = fopen(tasks.gl_pathv[at], "r");
        CHECK(file && fscanf(file, "%d %*s %c", &id, &state) == 2 && !fclose(file));
        if (id == getpid() || state == 'S') at++;
    }
    globfree(&tasks);
}

/* In memory, where a helper is started and joined as it is for a file, and no sync is waited for. */
static void start_writers(rotrie_index *writers[WRITERS]) {
    for (int at = 0; at < WRITERS; at++) {
        OK(rotrie_create_in_memory(NULL, &writers[at]));
        OK(commit(writers[at], 0, 10));
    }
    await_idle_helpers();
}

static void close_writers(rotrie_index *writers[WRITERS]) {
    for (int at = 0; at < WRITERS; at++) check_and_close(writers[at], 10);
}

static void no_child_hangs(void) {
    rotrie_index *idle[WRITERS], *own[WRITERS];
    start_writers(idle);
    for (int count = 0; count < CHILDREN; count++) IN_CHILD(fork, 0, {
        /* So each child's helpers wait on other addresses. */
        CHECK(malloc(48 * (size_t)count + 1));
        start_writers(own);
        close_writers(own);
    });
    close_writers(idle);
}

/* A writer forks a worker, and is killed. The worker lasts until the descriptor given is closed. */
static int orphan(forker make, const char *path) {
    int ready[2], leash[2];
    char byte = 0;
    CHECK(!pipe(ready) && !pipe(leash));
    IN_CHILD(fork, SIGKILL, {
        OK(commit(open_with_sweep(path, ROTRIE_SWEEP_CALLER), 0, 10));
        if (make() == 0) _exit(close(leash[1]) || write(ready[1], &byte, 1) != 1 || read(leash[0], &byte, 1));
        raise(SIGKILL);
    });
    CHECK(!close(ready[1]) && read(ready[0], &byte, 1) == 1);
    return leash[1];
}

static void a_worker_keeps_no_lock_or_is_named(void) {
    rotrie_index *index;
    int leash = orphan(fork, "forked");
    check_stored("forked", 10);
    CHECK(!close(leash));
    leash = orphan(bare_clone, "cloned");
    FAILS(rotrie_open("cloned", NULL, &index), ROTRIE_IN_USE, "a bare `clone`");
    CHECK(!close(leash));
}

int main(void) {
    a_child_unpins_nothing(fork);
    a_child_unpins_nothing(bare_clone);
    a_child_loses_no_commit(fork, ROTRIE_SWEEP_THREAD);
    a_child_loses_no_commit(fork, ROTRIE_SWEEP_CALLER);
    a_child_loses_no_commit(bare_clone, ROTRIE_SWEEP_CALLER);
    options_and_statistics_serve_a_child();
    no_child_hangs();
    a_worker_keeps_no_lock_or_is_named();
    return 0;
}
