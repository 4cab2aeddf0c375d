#!/usr/bin/env bash
# The release's C programs run with today's library: built with their own header, and with today's.
# shellcheck source=tests/release/support.sh
. "$(dirname "$0")/../support.sh"

today=$checkout/tools/capi/include
strict=(-Werror=implicit-function-declaration -Werror=incompatible-pointer-types -Werror=int-conversion)

# The name that programs linked with the release ask for.
ln -s "$BUILT/librotrie_c.so" librotrie_c.so.1
export LD_LIBRARY_PATH=$PWD

# Declaring each function again, as the release did, is an error if its type has changed.
sed -n '/^const char \*rotrie_last_error/,/^rotrie_status rotrie_check_file/p' \
    "$release/c/include/rotrie.h" | cc -fsyntax-only -include "$today/rotrie.h" -x c -

for headers in "$release/c/include" "$today"; do
    flags=(-I "$headers" -pthread -L "$BUILT" -lrotrie_c -o program)
    for program in ids model files misuse; do
        cd "$(mktemp -d "$LD_LIBRARY_PATH/$program.XXXX")"
        cc -std=c99 "${strict[@]}" "$release/c/$program.c" "${flags[@]}"
        output=
        [ $program != ids ] || output=$'42 -> 1764\n48 -> 2304\n49 -> 2401'
        expect "$output" ./program
    done
    c++ -std=c++11 "$release/c/abi.cpp" "${flags[@]}"
    exits 0 ./program
done

exits 0 readelf --dynamic program
grep -qF '[librotrie_c.so.1]' stdout || fail "the shared library has another name"

cc -I "$today" "$release/c/ids.c" "$BUILT/librotrie_c.a" -lpthread -ldl -lm -Wl,-S -o static
expect $'42 -> 1764\n48 -> 2304\n49 -> 2401' ./static
