//! The options that settle what a file leaves open.

use clap::Args;

use super::decode::Charset;
use super::number::DecimalMark;
use super::split::Delimiter;
use crate::formats::{ByteOrder, Format};

/// How to read rows.
#[derive(Args, Clone)]
#[command(next_help_heading = "Input")]
pub struct InputOptions {
    /// Format of the input [default: detected]
    #[arg(long, value_name = "F")]
    pub format: Option<Format>,
    /// What separates fields: tab, comma, semicolon, pipe, space or a character [default: detected]
    #[arg(long, value_name = "D")]
    pub delimiter: Option<Delimiter>,
    /// Column or JSON member that holds the key: a name, a path such as user.id, or a number from 1
    #[arg(long, value_name = "COLUMN", value_parser = column)]
    pub key_column: Option<Column>,
    /// Column or JSON member that holds the value: a name, a path, or a number from 1
    #[arg(long, value_name = "COLUMN", value_parser = column)]
    pub value_column: Option<Column>,
    /// The table has a header row (needed where all columns are text)
    #[arg(long, conflicts_with = "no_header")]
    pub header: bool,
    /// The table has no header, title or comments: every line is data
    #[arg(long)]
    pub no_header: bool,
    /// Ignore the first N lines
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip: u64,
    /// Skip, and count, the rows whose key or value is an empty cell or null
    #[arg(long)]
    pub skip_empty: bool,
    /// Encoding of text, such as windows-1252; `raw` takes any bytes [default: UTF-8 or UTF-16]
    #[arg(long, value_name = "NAME")]
    pub encoding: Option<Charset>,
    /// How to read numbers such as 1.000 and 1,000
    #[arg(long, value_name = "MARK")]
    pub decimal_mark: Option<DecimalMark>,
    /// Quotes and hex"..." are ordinary characters
    #[arg(long)]
    pub literal: bool,
    /// Remove spaces around unquoted text
    #[arg(long)]
    pub trim: bool,
    /// Byte order of integers in the mdb format [default: native under integerkey, else big]
    #[arg(long, value_name = "ORDER")]
    pub byte_order: Option<ByteOrder>,
}

impl InputOptions {
    /// The choices for the key and the value.
    pub fn columns(&self) -> [Option<&Column>; 2] {
        [self.key_column.as_ref(), self.value_column.as_ref()]
    }
}

/// A choice of column.
#[derive(Clone)]
pub enum Column {
    /// Counted from 0.
    Position(usize),
    Name(String),
}

fn column(text: &str) -> Result<Column, &'static str> {
    match text.parse::<u32>() {
        Ok(0) => Err("columns are counted from 1"),
        Ok(number) => Ok(Column::Position(number as usize - 1)),
        Err(_) => Ok(Column::Name(text.trim().to_owned())),
    }
}
