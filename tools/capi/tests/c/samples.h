/* The keys and values of the models. */
#include "support.h"

enum { KEYS = 24, GROUP = 6 };

/* Data of one type ascend with `n`, and use the whole width. Tuples share their first field in
 * groups, and their second in pairs. */
static rotrie_datum nth(rotrie_type type, unsigned n) {
    static uint8_t bytes[KEYS * 17];
    static const char text[] = "\0a\1\xc3\xa9z\0\0 and enough for every key";
    static rotrie_datum fields[KEYS][3];
    switch (type) {
    case ROTRIE_TYPE_U32: return rotrie_u32(n * (UINT32_MAX / KEYS));
    case ROTRIE_TYPE_U64: return rotrie_u64(n * (UINT64_MAX / KEYS));
    case ROTRIE_TYPE_I64: return rotrie_i64(((int64_t)n - 1) * (INT64_MAX / KEYS));
    case ROTRIE_TYPE_U128: return rotrie_u128(n, ~(uint64_t)n);
    case ROTRIE_TYPE_BYTES:
        if (!bytes[1])
            for (size_t at = 0; at < sizeof bytes; at++) bytes[at] = (uint8_t)(at * 151);
        return rotrie_bytes(n ? bytes : NULL, n * 17);
    case ROTRIE_TYPE_F64: return rotrie_f64(((double)n - 1) * 1e300);
    case ROTRIE_TYPE_STR: return rotrie_strn(text, n + (n > 3));
    case ROTRIE_TYPE_TUPLE:
        fields[n][0] = nth(ROTRIE_TYPE_I64, n / GROUP);
        fields[n][1] = nth(ROTRIE_TYPE_STR, n % GROUP / 2);
        fields[n][2] = rotrie_u32(n % 2 * UINT32_MAX);
        return rotrie_tuple(fields[n], 3);
    default: return rotrie_none();
    }
}
