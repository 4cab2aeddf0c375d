//! The options that settle what a file leaves open.

use anyhow::{Result, ensure};
use clap::Args;

use super::decode::Charset;
use super::split::Delimiter;
use crate::formats::{ByteOrder, Format};
use crate::types::Shape;
use crate::types::number::{DecimalMark, Notation};
use crate::types::time::DateOrder;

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
    /// Column or JSON member that holds the key: a name, a path such as user.id, or a number from 1.
    /// A tuple takes one for each field, as in tenant,name
    #[arg(long, value_name = "COLUMN", value_parser = column)]
    pub key_column: Vec<Column>,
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
    /// How to read dates such as 01/02/2024
    #[arg(long, value_name = "ORDER")]
    pub date_order: Option<DateOrder>,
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
    /// The same options, with no key column or one for each field of the key.
    pub fn fitted(&self, shape: &Shape) -> Result<Self> {
        ensure!(
            shape.value.is_some() || self.value_column.is_none(),
            "only keys are read here, so the values of --value-column would be discarded"
        );
        let key_column = match &self.key_column[..] {
            [Column::Name(list)] if shape.has_tuples() => {
                list.split(',').map(column).collect::<Result<_, _>>().map_err(anyhow::Error::msg)?
            }
            columns => columns.to_vec(),
        };
        let (given, wanted) = (key_column.len(), shape.key_fields().len());
        ensure!(
            given == 0 || given == wanted,
            "--key-column must name one column for each field of the key: {wanted}, not {given}"
        );
        Ok(Self { key_column, ..self.clone() })
    }

    /// The choice for each of the fields of `shape`.
    pub fn columns<'a>(
        &'a self,
        shape: &Shape,
    ) -> impl Iterator<Item = Option<&'a Column>> + Clone + use<'a> {
        let keys = (0..shape.key_fields().len()).map(|at| self.key_column.get(at));
        keys.chain(shape.value.map(|_| self.value_column.as_ref()))
    }

    pub fn notation(&self) -> Notation {
        Notation { mark: self.decimal_mark, dates: self.date_order, ..Notation::default() }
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
