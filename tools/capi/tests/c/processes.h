/* What the C programs that fork share. */
#define _GNU_SOURCE
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support.h"

/* Turns a hang into a failure. No test comes near it. */
enum { PATIENCE_SECONDS = 300 };

/* Runs the statements in a child made by `make`, and requires this wait status of it. */
#define IN_CHILD(make, status, ...)                                                                \
    do {                                                                                           \
        int end;                                                                                   \
        pid_t child = make();                                                                      \
        if (child == 0) {                                                                          \
            alarm(PATIENCE_SECONDS);                                                               \
            __VA_ARGS__;                                                                           \
            exit(0);                                                                               \
        }                                                                                          \
        CHECK(child > 0 && waitpid(child, &end, 0) == child && end == (status));                   \
    } while (0)

static inline rotrie_index *open_with_sweep(const char *path, uint32_t sweep) {
    rotrie_options *options;
    rotrie_index *index;
    OK(rotrie_options_new(&options));
    OK(rotrie_options_set_sweep(options, sweep));
    OK(access(path, F_OK) ? rotrie_create(path, options, &index) : rotrie_open(path, options, &index));
    OK(rotrie_options_free(options));
    return index;
}

/* Opens or creates an index for writing. */
static inline rotrie_index *writer_of(const char *path) {
    return open_with_sweep(path, ROTRIE_SWEEP_THREAD);
}

static inline rotrie_datum value_of(uint64_t key, uint64_t round) {
    return rotrie_u64((key + round) * 0x9e3779b97f4a7c15);
}

/* Commits the keys from `first` to before `end`, with the values of round 0. */
static inline rotrie_status commit(rotrie_index *index, uint64_t first, uint64_t end) {
    rotrie_txn *txn = begin(index);
    for (uint64_t key = first; key < end; key++) OK(rotrie_txn_put(txn, rotrie_u64(key), value_of(key, 0)));
    return rotrie_txn_commit(txn);
}

/* Loads the first `count` keys, with the values of `round`, and closes the index. */
static inline void store(const char *path, uint64_t count, uint64_t round) {
    rotrie_index *index = writer_of(path);
    rotrie_loader *loader;
    OK(rotrie_loader_begin(index, &loader));
    for (uint64_t key = 0; key < count; key++)
        OK(rotrie_loader_push(loader, rotrie_u64(key), value_of(key, round)));
    OK(rotrie_loader_commit(loader));
    OK(rotrie_close(index));
}

/* The index has just the first `count` keys, with the values of round 0. It is then closed. */
static inline void check_and_close(rotrie_index *index, uint64_t count) {
    rotrie_datum value;
    for (uint64_t key = 0; key < count; key++)
        CHECK(rotrie_get(index, rotrie_u64(key), &value) == ROTRIE_OK && is(&value, value_of(key, 0)));
    ABSENT(rotrie_get(index, rotrie_u64(count), NULL));
    OK(rotrie_close(index));
}

static inline void check_stored(const char *path, uint64_t count) {
    OK(rotrie_check_file(path));
    check_and_close(writer_of(path), count);
}
