/* A host with closed streams, other users, replaced files, and few descriptors or addresses. */
#include "processes.h"

#include <fcntl.h>
#include <grp.h>
#include <pthread.h>
#include <sched.h>
#include <sys/resource.h>
#include <sys/stat.h>

enum { OWNER = 5001, MEMBER = 5002, TEAM = 6000, STRANGERS = 7000, TINY = 100 };

/* Returns the limit as it was. */
static rlim_t limit(int resource, rlim_t most) {
    struct rlimit limits;
    CHECK(!getrlimit(resource, &limits));
    rlim_t before = limits.rlim_cur;
    limits.rlim_cur = most;
    CHECK(!setrlimit(resource, &limits));
    return before;
}

static void no_file_takes_the_place_of_a_closed_stream(void) {
    static const char noise[9000] = "a stray message";
    store("streams", 10, 0);
    IN_CHILD(fork, 0, {
        CHECK(!close(0) && !close(1) && !close(2));
        OK(commit(writer_of("streams"), 10, 20));
        open_read_only("streams");
        for (int stream = 0; stream < 3; stream++)
            CHECK(write(stream, noise, sizeof noise) < 0 && fcntl(stream, F_GETFD) < 0);
    });
    check_stored("streams", 20);
}

/* Leaves a log and a backup with the index's owner, group and mode. */
static void check_a_killed_writers_files(uid_t user, mode_t mask) {
    const gid_t groups[] = {STRANGERS, TEAM};
    const char *files[] = {"shared-wal", "shared-copy"};
    struct stat index, file;
    IN_CHILD(fork, SIGKILL, {
        umask(mask);
        if (user != getuid()) CHECK(!setgroups(2, groups) && !setgid(STRANGERS) && !setuid(user));
        rotrie_index *writer = writer_of("shared");
        OK(commit(writer, 0, 20));
        OK(rotrie_backup(writer, "shared-copy"));
        raise(SIGKILL);
    });
    for (int at = 0; at < 2; at++) {
        CHECK(!stat("shared", &index) && !stat(files[at], &file));
        CHECK(file.st_uid == index.st_uid && file.st_gid == index.st_gid && file.st_mode == index.st_mode);
    }
    if (user == OWNER)
        IN_CHILD(fork, 0, {
            CHECK(!setgid(TEAM) && !setuid(MEMBER));
            check_and_close(open_read_only("shared"), 20);
        });
    check_stored("shared", 20);
    CHECK(!unlink("shared-copy"));
}

static void every_file_is_as_open_as_the_index(void) {
    store("shared", 10, 0);
    CHECK(!chmod("shared", 0640));
    check_a_killed_writers_files(getuid(), 077);
    check_a_killed_writers_files(getuid(), 0);
    /* Only root can act as other users. */
    if (geteuid() != 0) return;
    CHECK(!chown("shared", OWNER, TEAM) && !chmod(".", 0777));
    check_a_killed_writers_files(0, 022);
    check_a_killed_writers_files(OWNER, 077);
}

static void refresh_fails_once_the_path_leads_elsewhere(void) {
    store("old", 10, 0);
    store("new", 10, 1);
    CHECK(!symlink("old", "link") && !symlink("new", "next"));
    rotrie_index *by_link = open_read_only("link"), *by_name = open_read_only("old");
    CHECK(!rename("next", "link"));
    FAILS(rotrie_refresh(by_link, NULL), ROTRIE_NO_FILE, "another index");
    OK(rotrie_refresh(by_name, NULL));
    CHECK(!rename("new", "old"));
    FAILS(rotrie_refresh(by_name, NULL), ROTRIE_NO_FILE, "another index");
    CHECK(!unlink("old"));
    FAILS(rotrie_refresh(by_name, NULL), ROTRIE_NO_FILE, "old");
    check_and_close(by_link, 10);
    check_and_close(by_name, 10);
}

/* The whole file is mapped, though most of it is a hole. */
static void a_large_index_opens_or_is_an_error(void) {
    rotrie_index *index;
    store("large", 10, 0);
    CHECK(!truncate("large", (off_t)1127 << 20));
    limit(RLIMIT_AS, (rlim_t)1 << 30);
    FAILS(rotrie_open("large", NULL, &index), ROTRIE_IO, "cannot map");
    limit(RLIMIT_AS, (rlim_t)3 << 30);
    rotrie_index *reader = open_read_only("large");
    index = writer_of("large");
    OK(commit(index, 10, 20));
    check_and_close(reader, 10);
    check_and_close(index, 20);
}

static void many_tiny_indexes_open(void) {
    char path[] = "tiny00";
    store(path, 10, 0);
    rotrie_index *first = open_read_only(path), *all[TINY];
    limit(RLIMIT_AS, 4000000000);
    for (int at = 0; at < TINY; at++) {
        path[4] = (char)('0' + at / 10);
        path[5] = (char)('0' + at % 10);
        if (at > 0) OK(rotrie_backup(first, path));
        all[at] = writer_of(path);
    }
    for (int at = 0; at < TINY; at++) check_and_close(all[at], 10);
}

static void the_first_commit_outlasts_a_lack_of_descriptors(void) {
    rotrie_index *index = writer_of("crowded");
    rlim_t before = limit(RLIMIT_NOFILE, 3);
    FAILS(commit(index, 0, 10), ROTRIE_IO, "crowded-wal");
    limit(RLIMIT_NOFILE, before);
    OK(commit(index, 0, 10));
    check_and_close(index, 10);
}

static void the_first_commit_follows_a_renamed_folder(void) {
    CHECK(!mkdir("before", 0700));
    IN_CHILD(fork, SIGKILL, {
        rotrie_index *index = writer_of("before/ids");
        CHECK(!rename("before", "after"));
        OK(commit(index, 0, 10));
        raise(SIGKILL);
    });
    check_stored("after/ids", 10);
}

static void *commit_once_main_is_gone(void *index) {
    /* What /proc/self lists are the main thread's descriptors. */
    struct stat link;
    while (!lstat("/proc/self/fd/2", &link)) sched_yield();
    OK(commit(index, 0, 10));
    exit(0);
}

static void the_first_commit_needs_no_main_thread(void) {
    pthread_t thread;
    IN_CHILD(fork, 0, {
        CHECK(!pthread_create(&thread, NULL, commit_once_main_is_gone, writer_of("headless")));
        pthread_exit(NULL);
    });
    check_stored("headless", 10);
}

static void a_text_file_is_named_as_no_log(void) {
    rotrie_index *index;
    store("noted", 10, 0);
    FILE *notes = fopen("noted-wal", "w");
    CHECK(notes && fputs("Notes on the index, and longer than a log's header is.\n", notes) >= 0);
    CHECK(!fclose(notes));
    FAILS(rotrie_open("noted", NULL, &index), ROTRIE_FOREIGN_LOG, "noted-wal: not a rotrie log");
    FAILS(rotrie_check_file("noted"), ROTRIE_DAMAGED, "noted-wal: not a rotrie log");
    CHECK(!unlink("noted-wal"));
    check_stored("noted", 10);
}

int main(void) {
    no_file_takes_the_place_of_a_closed_stream();
    every_file_is_as_open_as_the_index();
    refresh_fails_once_the_path_leads_elsewhere();
    IN_CHILD(fork, 0, a_large_index_opens_or_is_an_error());
    IN_CHILD(fork, 0, many_tiny_indexes_open());
    the_first_commit_outlasts_a_lack_of_descriptors();
    the_first_commit_follows_a_renamed_folder();
    the_first_commit_needs_no_main_thread();
    a_text_file_is_named_as_no_log();
    return 0;
}
