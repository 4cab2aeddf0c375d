#!/usr/bin/env bash
# The commands, flags, exit statuses and JSON members of the release's docs/cli.md.
# shellcheck source=tests/release/support.sh
. "$(dirname "$0")/../support.sh"

# loads INPUT ROWS FLAG...: a new index of INPUT dumps as ROWS. Both take printf's escapes.
loads() {
    rm -f new
    printf %b "$1" >input
    exits 0 rotrie load new input "${@:3}"
    expect "$(printf %b "$2")" rotrie dump new
}

loads '42\t7\n9\t1\n' '9\t1\n42\t7' --key u64 --value u64 --seed 1 --construction amplified --memory 8M
loads '# note\nkey,value\r\n0x2A,"1,234"\r\n4.3E+1,+07' '42\t1234\n43\t7' --key u32 --value u32
loads '-1 -2\n-1 3\n' '-1\t-2\n-1\t3' --key i64 --value i64 --multi --construction budget
loads '::1\n0.0.1.0\n' '1\n256' --key u128 --value none
loads 'a,b,c\n1,2,3\n' '3\t1' --format csv --key-column c --value-column 1
loads '1\t2\n3\t4\n' '3\t4' --format tsv --header
loads '1 2 3\na:b\n' 'a\tb' --key bytes --value bytes --skip 1 --no-header --delimiter :
loads '1.000;2\n' '1000\t2' --decimal-mark comma --delimiter semicolon
loads '1.000|2\n' '1\t2' --decimal-mark point --delimiter pipe
loads 'caf\xe9\t1\n' 'café\t1' --key bytes --encoding windows-1252 --delimiter tab
loads '\xff 1\n' 'hex"ff"\t1' --key bytes --encoding raw --delimiter space
loads ' "a" ,1\n' '"""a"""\t1' --key bytes --literal --trim --delimiter comma
loads '{"key":{"hex":"00ff"},"value":7}\n' 'hex"00ff"\t7' --key bytes --format jsonl
loads '["42",7]\n' '42\t7' --value u32
expect '{"key":"42","value":7}' rotrie dump new --format jsonl

expect $'committed 2\ncommitted 3' rotrie load ids - --commit-every 2 < <(printf '1\t2\n3\t4\n5\t6\n' | gzip)
expect "" rotrie put ids 42 7
expect $'42\t7\n1\t2' rotrie get ids 42 0x1
expect $'3\t4' rotrie get ids <<<3
exits 1 rotrie get ids 43
exits 2 rotrie get absent 43
exits 2 rotrie load ids --key bytes
expect $'3\t4\n5\t6' rotrie dump ids --from 3 --to 5 --format tsv
expect '42,7' rotrie dump ids --from 6 --format csv
for order in little big; do
    rotrie dump ids --format mdb --byte-order $order >dump.mdb
    exits 0 rotrie load $order dump.mdb --format mdb --byte-order $order
    expect $'42\t7' rotrie get $order 42
done
exits 0 rotrie delete ids --key-column 1 < <(rotrie dump ids --to 3)
exits 1 rotrie delete ids 42 --only-value 8
exits 1 rotrie delete ids 5 6
exits 0 rotrie compact ids
exits 0 rotrie backup ids backup
exits 2 rotrie backup ids backup
exits 0 rotrie salvage ids rescued --keep-stale
for index in ids backup rescued; do
    expect $'42\t7' rotrie dump $index
    expect ok rotrie check $index
done
exits 0 rotrie map ids
exits 0 rotrie map ids --svg map.svg
expect "$(cat map.svg)" rotrie map ids --svg -
for shell in bash zsh fish elvish powershell; do exits 0 rotrie completions $shell; done
exits 0 rotrie --version
exits 0 rotrie load --help

# The members are looked for in the release's own files, which have every structure that it shows.
tar --no-same-owner -xzf "$release/files.tar.gz" --wildcards 'integers-*'
index=integers-pending.rotrie
members() { expect_members "$(xargs)" rotrie "$@" --json; }

members stats $index < <(echo {key,value}_type:string multi:boolean {entries,sets,pending}:number \
    {file,live,bound,skeleton,storage,padding,metadata,free,log}_bytes:number sweep_{next_set,credit}:number)
members check $index < <(echo ok:boolean damage:array)
members inspect $index header < <(echo slot_{a,b}.{intact,current,multi,log_open}:boolean \
    slot_{a,b}.{format_version,generation,commit,entries,directory_{page,bytes},sweep_credit}:number \
    slot_{a,b}.log_{start_offset,synced_commit}:number slot_{a,b}.{modulus,host_position}:null \
    slot_{a,b}.{file_id,seed,{key,value}_type,construction,directory_checksum,log_{salt,start_link}}:string)
members inspect $index directory < <(echo {generation,directory_bytes,copies.{copy,page}}:number \
    copies.intact:boolean {copies.problem,sets.fence_value}:null sets.fence:string \
    sets.{set,through_commit,rows,page,size_bytes,bits_a_row,run_rows,run_page}:number)
members inspect $index set 0 < <(echo {set,through_commit}:number {,next_}fence:string fence_value:null \
    {body,run}.{rows,page,{skeleton,storage}_{pages,bytes},padding_bytes,{suffix,value,row}_bits}:number \
    {body,run}.{{,empty_}root_balls,{mean,largest}_root_ball_rows,{node,bin}_count}:number \
    {body,run}.{{first,last}_key,least_{word,value}}:string {body,run}.{heap_bytes,skeleton_problem}:null \
    {body,run}.intact:boolean {body,run}.{damaged_pages,nodes,bin_loads}:array)
members inspect "$checkout/format/golden/v1-u64-u64-closed.rotrie" set 0 < <(echo run:null \
    body.nodes.{node,shift,rotation_{a,b},balls}:number body.bin_loads.{balls,bins}:number)
members inspect $index page 4 < <(echo {page,offset,set,fields.offset}:number intact:boolean problem:null \
    {region,hex,fields.meaning}:string)
members inspect $index key 1165 < <(echo {key,values,steps.{step,detail}}:string steps.page:number \
    found:boolean values:array problem:null)
members inspect integers-killed.rotrie log < <(echo {present,needed}:boolean {state,file_id,salt}:string \
    {file_bytes,base_generation,records.{commit,offset,frames,size_bytes,puts,removals,entries}}:number \
    records.{first,last}_key:string records.{host_position,problem}:null)

printf XXXX | dd of=integers-closed.rotrie bs=1 seek=30000 conv=notrunc status=none
STATUS=1 members check integers-closed.rotrie < <(echo ok:boolean damage.{file,region,problem}:string \
    damage.offset:number)
exits 0 rotrie salvage integers-closed.rotrie salvaged
grep -q '^lost keys from [0-9]* to [0-9]*' stdout || fail "salvage named no lost keys"
