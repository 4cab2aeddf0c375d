//! The formats that rows are read and written in.

use clap::ValueEnum;

/// A format of rows.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Format {
    /// Tab-separated text
    Tsv,
    /// Comma-separated text, for spreadsheets
    Csv,
    /// JSON Lines; as input, an array of rows too
    #[value(alias = "ndjson", alias = "json")]
    Jsonl,
    /// The text of LMDB's mdb_dump and mdb_load
    Mdb,
}

/// How an integer lies in an LMDB key or value.
#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum ByteOrder {
    Little,
    Big,
}

impl ByteOrder {
    /// The order of LMDB's `integerkey` and `integerdup`.
    pub const NATIVE: Self = if cfg!(target_endian = "big") { Self::Big } else { Self::Little };
}
