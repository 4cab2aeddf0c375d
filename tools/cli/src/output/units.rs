//! Numbers for people.

use indicatif::{BinaryBytes, HumanCount};

/// `1,234,567`
pub fn count(n: u64) -> String {
    HumanCount(n).to_string()
}

/// `1.18 MiB`
pub fn bytes(n: u64) -> String {
    BinaryBytes(n).to_string()
}

/// `1 entry`, `2 entries`
pub fn counted(n: u64, one: &str, many: &str) -> String {
    format!("{} {}", count(n), if n == 1 { one } else { many })
}

/// `part / whole`, unless there is no whole.
pub fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

/// A file's bytes an entry, unless that would mostly measure the pages that any file has.
pub fn bytes_each(file_bytes: u64, entries: u64) -> Option<f64> {
    const SMALL_BYTES: u64 = 64 << 10;
    ratio(file_bytes, entries).filter(|_| file_bytes > SMALL_BYTES || entries >= 1000)
}

/// `12.5%`
pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", 100.0 * ratio(part, whole).unwrap_or(0.0))
}
