//! Files as people save them give the same index as a clean file.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;

use crate::sandbox::{Sandbox, assert_has, scattered, scattered_in_order, sorted_lines};

const CLEAN: &str = "1\t10\n42\t1234567\n255\t0\n";

/// Asserts what `input` loads as, and returns the notes.
#[track_caller]
fn loads(options: &str, input: impl AsRef<[u8]>, expected: &str) -> String {
    let sandbox = Sandbox::new();
    let load = sandbox.pipe(&format!("load i {options}"), &input);
    let shown = input.as_ref().escape_ascii();
    assert!(load.status.success(), "{shown}: {}", load.stderr);
    assert_eq!(sorted_lines(&sandbox.run("dump i").ok()), sorted_lines(expected), "{shown}");
    load.stderr
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn any_delimiter_with_any_line_ending() {
    for delimiter in ["\t", ",", ";", "|", " ", "   ", ", ", " | "] {
        for ending in ["\n", "\r\n", "\r"] {
            let input = CLEAN.replace('\t', delimiter).replace('\n', ending);
            assert_eq!(loads("", &input, CLEAN), "");
        }
    }
}

#[test]
fn quotes_padding_and_empty_rows() {
    for input in [
        "1\t10\n42\t1234567\n255\t0",
        "\"1\",\"10\"\n\"42\", \"1234567\"\n\" 255 \",0\n",
        "  1 \t 10\n 42\t1234567  \n255\t0\n",
        "1\t\t\t10\n42\t\t1234567\n255\t\t0\n",
        "  1  10  \n 42  1234567\n255  0\n",
        "1,10,,\n42,1234567,\n255,0,\"\", \n",
        "\n \n1;10\n;\n\n42;1234567\n\"\";\"\"\n255;0\n;;\n\x1a",
    ] {
        assert_eq!(loads("", input, CLEAN), "");
    }
}

#[test]
fn encodings_and_gzip() {
    let text = "naïve\t1\r\n日本\t2\r\n";
    let marked = format!("\u{feff}{text}");
    let (head, tail) = text.as_bytes().split_at(3);
    for input in [
        marked.clone().into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
        gzip(&utf16(&marked, u16::to_le_bytes)),
        [gzip(head), gzip(tail)].concat(),
    ] {
        loads("--key bytes", input, text);
    }
    loads("--key bytes --encoding latin-1", b"na\xefve\t1\n", "naïve\t1");
    loads("--key bytes --encoding raw", b"na\xefve\t1\n", "hex\"6e61ef7665\"\t1");
    loads("", b"cl\xe9;n\xba\n1;2\n", "1\t2");
}

#[test]
fn headers_titles_and_comments_are_skipped_with_a_note() {
    for (above, notes) in [
        ("key,value\n", &["line 1: skipped as the header: `key,value`"][..]),
        ("\"Row ID\",sha256\n", &["line 1"]),
        (",v1\n", &["line 1"]),
        ("Export 2024,,\n,,\nkey,value\n", &["line 1: skipped as a title", "line 3"]),
        ("2024 figures\nExported,2024-05-01\nkey,value\n", &["line 1", "line 2", "line 3"]),
        ("Sales, by region\nkey,value\n", &["line 2: skipped as the header"]),
        ("sep=,\nThe \"best list\nkey,value\n---,---\n", &["line 1", "line 2", "line 4"]),
        ("# 3 rows\n#1,2\n", &["line 1", "line 2"]),
        ("A title\n", &["line 1"]),
    ] {
        let input = above.to_owned() + &CLEAN.replace('\t', ",");
        assert_has(&loads("", input, CLEAN), notes);
    }
    loads("", "My export\nkey value\n1 2\n", "1\t2");
    loads("--key bytes", "Export 2024\nword\tcount\nfig\t3\n", "fig\t3");
    loads("--value none", "All ids\nid\n7\n", "7");
    loads("--header", "A title\n0,1\n5,6\n", "5\t6");
    loads("--header", "key, value\n\n5,6\n", "5\t6");
    loads("--skip 2", "1,1\n2,2\n5,6\n", "5\t6");
    loads("", "key\tvalue\n", "");
    assert_has(&loads("", "", ""), &["no rows"]);
    loads("", "Value,Key\n10,1\n", "1\t10");
    loads("--key bytes", "value,key\n10,a\n", "a\t10");
    assert_has(&loads("", "# a remark\n".repeat(9000) + CLEAN, CLEAN), &["lines 6 to 9000"]);
}

#[test]
fn where_all_is_text_an_option_names_the_header() {
    let (types, input) = ("--key bytes --value bytes", "name,city\nAda,London\n");
    assert_has(&loads(types, input, "name\tcity\nAda\tLondon"), &["--header"]);
    for above in ["", "People\n\n", "# made today, by hand\n", "#"] {
        loads(&format!("{types} --header"), format!("{above}{input}"), "Ada\tLondon");
    }
}

#[test]
fn integers_in_many_spellings() {
    for input in [
        "0x1\t0XA\n0x2a\t0x12D687\n0xFF\t0x0\n",
        "+1\t0010\n000000000000000000000042\t+1234567\n0255\t-0\n",
        "1.0,10.00\n42.0,\"1,234,567\"\n255,0.0\n",
        "1.000000000000000000e+00 1.0E1\n4.2e1 1.234567E+06\n2.55e2 0E+00\n",
        "1,0;10,00\n42;1.234.567,00\n255;0\n",
        "'1\t=\"10\"\n42\t1\u{a0}234\u{a0}567\n0.0.0.255\t0\n",
    ] {
        loads("", input, CLEAN);
    }
    loads("", "1,\"1,234\"\n", "1\t1234");
    loads("--decimal-mark comma", "1.000;1,000\n", "1000\t1");
    loads("--decimal-mark point", "1.000;1,000\n", "1\t1000");
    let extremes = "-9223372036854775808\t9223372036854775807\n-16\t-1";
    loads("--key i64 --value i64", extremes.replace("-16", "\u{2212}0x10"), extremes);
    loads("", "18446744073709551615.0\t1\n", "18446744073709551615\t1");
}

#[test]
fn uuids_and_addresses() {
    loads("--key u32", "ip,n\n192.168.0.1,1\n", "3232235521\t1");
    let input = "00000000-0000-0001-0000-00000000000A,1\n{ffffffff-ffff-ffff-ffff-ffffffffffff},2\n::1,3\n10.0.0.1,4";
    let expected = format!("{}\t1\n{}\t2\n1\t3\n167772161\t4", (1_u128 << 64) + 10, u128::MAX);
    loads("--key u128", input, &expected);
}

#[test]
fn text_stays_as_it_is() {
    let input = "C:\\new\\x41\t1\n#tag\t2\n0x41\t3\n a, b;c \t4\n5\" nail\t5\n007\t6\n\t7\n";
    loads("--key bytes", input, &input.replace("\n\t7", "\n\"\"\t7"));
    loads("--key bytes --encoding utf-8", "a\0b\t1\n", "hex\"610062\"\t1");
    loads("--key bytes --value none", "New York\nSmith, J\n", "New York\nSmith, J");
    loads("--key bytes", "\"a,\"\"b\"\"\",1\nNew York,2\n", "a,\"b\"\t1\nNew York\t2");
    loads("--key bytes --trim", " a , 1\n", "a\t1");
    loads("--key bytes --literal", "\"a\t1\nhex\"41\"\t2\n", "\"\"\"a\"\t1\n\"hex\"\"41\"\"\"\t2");
}

#[test]
fn json_lines() {
    let objects = "{\"key\":1,\"value\":10}\r\n\n{\"value\":\"1234567\",\"key\":42.0}\n{\"key\":\"0xff\",\"value\":0}";
    loads("", objects, CLEAN);
    assert_has(&loads("", format!("// made today\n{objects}"), CLEAN), &["line 1: skipped"]);
    loads("", "[1,10]\n[42,1234567]\n[255,0]\n", CLEAN);
    loads("--key u128 --value none", format!("{{\"key\":{}}}", u128::MAX), &u128::MAX.to_string());
    let wide = r#"{"n":7,"tags":[1,{}],"id":"caf\u00e9"}"#;
    loads("--key bytes --key-column id --value-column n", wide, "café\t7");
}

#[test]
fn json_arrays_and_nested_members() {
    for input in [
        "[[1,10],[42,1234567],[255,0]]",
        "[\r\n\t{\"key\": 1,\r\n\t \"value\": 10},\r\n[42, 1234567]\r\n,[255,0]]\r\n",
        "{\n \"key\": 1,\n \"value\": 10\n}\n[42,1234567] [255,0]",
    ] {
        loads("", input, CLEAN);
    }
    loads("", "[[1,2],[3,4]]", "1\t2\n3\t4");
    loads("", "[]", "");
    loads("--value none", "[3, 1, 2]", "1\n2\n3");
    loads("--key bytes", r#"[{"hex":"41"},7]"#, "A\t7");
    let nested = r#"[{"user":{"id":1,"a.b":[5,6]}},{"user":{"a.b":[7,8],"id":2}}]"#;
    loads("--key-column user.id --value-column user.a.b.2", nested, "1\t6\n2\t8");
    // One line, longer than any row may be.
    let rows = scattered(60_000).replace('\t', ",").replace('\n', "],[");
    loads("", format!("[[{}]", rows.trim_end_matches(",[")), &scattered_in_order(60_000));
}

#[test]
fn rows_with_an_empty_cell_are_skipped_only_when_asked() {
    for input in ["1,10\n2,\n,3\n4,40\n", "[1,10]\n[2,null]\n[\"\",3]\n[4,40]\n"] {
        Sandbox::new().pipe("load i", input).fails(&["line 2:", "is empty", "--skip-empty"]);
        let notes = loads("--skip-empty", input, "1\t10\n4\t40");
        assert_has(&notes, &["skipped 2 rows", "line 2"]);
    }
    loads("--skip-empty --key bytes", "id,n\na,\n,2\n\"\",3\nb\nc,5\n", "\"\"\t3\nc\t5");
    Sandbox::new().pipe("load i --skip-empty", "1,2\nx,\n").fails(&["line 2:", "`x`"]);
}

#[test]
fn columns_of_a_wider_table() {
    let wide = "Report\nnote,Row,id,x\n\"two\nlines, here\",10,1,a\n,1234567,42\nc,0,255,\n";
    loads("--key-column id --value-column row", wide, CLEAN);
    loads("--key-column 3 --value-column 2", wide, CLEAN);
    loads("--key-column 2", "10\t1\n", "1\t10");
    loads("--key-column id --value-column n", "#n\tx\tid\n5\t\t6\n", "6\t5");
    loads("--delimiter :", "1:2\n", "1\t2");
}

#[test]
fn rows_that_straddle_reads() {
    let input = scattered(30_000).replace('\t', "\",\"").replace('\n', "\"\r\n\"");
    let input = format!("\"{}", input.trim_end_matches('"'));
    loads("", utf16(&input, u16::to_le_bytes), &scattered_in_order(30_000));
    Sandbox::new().pipe("load i", input + "oops\r\n").fails(&["line 30001:"]);
}
