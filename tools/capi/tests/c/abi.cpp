// The header is C++ too, and what compiled programs rely on never changes. Only add to this file.
#include <cstddef>
#include <cstdio>

#include <rotrie.h>

static_assert(sizeof(rotrie_datum) == 40 && sizeof(rotrie_status) == 4, "sizes");
static_assert(offsetof(rotrie_datum, type) == 0 && offsetof(rotrie_datum, is_owned) == 4 &&
                  offsetof(rotrie_datum, integer) == 8 && offsetof(rotrie_datum, high) == 16 &&
                  offsetof(rotrie_datum, bytes) == 24 && offsetof(rotrie_datum, len) == 32,
              "offsets");

constexpr bool count_from(long) { return true; }
template <typename... Rest> constexpr bool count_from(long start, long first, Rest... rest) {
    return first == start && count_from(start + 1, rest...);
}

static_assert(count_from(-21, ROTRIE_INDEX_EXISTS, ROTRIE_NO_INDEX, ROTRIE_INHERITED,
                         ROTRIE_INTERNAL, ROTRIE_POISONED, ROTRIE_TOO_LARGE, ROTRIE_STALE_LOG,
                         ROTRIE_FOREIGN_LOG, ROTRIE_MISSING_LOG, ROTRIE_DAMAGED, ROTRIE_READ_ONLY,
                         ROTRIE_BUSY, ROTRIE_IN_USE, ROTRIE_WRONG_SCHEMA, ROTRIE_NEWER_FORMAT,
                         ROTRIE_NOT_AN_INDEX, ROTRIE_DISK_FULL, ROTRIE_FILE_EXISTS, ROTRIE_NO_FILE,
                         ROTRIE_IO, ROTRIE_INVALID, ROTRIE_OK, ROTRIE_ABSENT, ROTRIE_PRESENT,
                         ROTRIE_INCOMPLETE),
              "statuses");
static_assert(count_from(0, ROTRIE_TYPE_NONE, ROTRIE_TYPE_U32, ROTRIE_TYPE_U64, ROTRIE_TYPE_I64,
                         ROTRIE_TYPE_U128, ROTRIE_TYPE_BYTES, ROTRIE_TYPE_F64, ROTRIE_TYPE_STR,
                         ROTRIE_TYPE_TUPLE),
              "types");
static_assert(count_from(1, ROTRIE_EXCLUDE_LOW, ROTRIE_EXCLUDE_HIGH), "flags");
static_assert(ROTRIE_BYTEWISE == 8, "flags");
static_assert(count_from(0, ROTRIE_CONSTRUCTION_AMPLIFIED, ROTRIE_CONSTRUCTION_BUDGET), "constructions");
static_assert(count_from(0, ROTRIE_SWEEP_THREAD, ROTRIE_SWEEP_CALLER), "sweep drivers");

#if ROTRIE_VERSION_NUMBER < 1000
#error "the version cannot be tested"
#endif

int main() {
    std::printf("%s %s %d.%d.%d\n", rotrie_version(), ROTRIE_VERSION, ROTRIE_VERSION_MAJOR,
                ROTRIE_VERSION_MINOR, ROTRIE_VERSION_PATCH);
}
