//! The arguments of `CREATE VIRTUAL TABLE … USING rotrie(…)`.

use crate::error::{Error, Result};
use crate::host::{ffi, quoted};
use crate::row::{ColumnType, Shape};

pub const KEY_COLUMN: i32 = 0;
pub const VALUE_COLUMN: i32 = 1;

/// Large enough that the syncs of a fold cost little an update, and small enough that a new
/// connection loads the backlog in milliseconds.
const DEFAULT_CHECKPOINT_EVERY: u64 = 8192;

pub struct Definition {
    pub key_name: String,
    pub value_name: String,
    pub shape: Shape,
    pub checkpoint_every: u64,
}

impl Definition {
    pub fn parse(arguments: &[&str]) -> Result<Self> {
        let [key, value, options @ ..] = arguments else {
            return Err(invalid(
                "two columns are needed, as in rotrie(key INTEGER, value INTEGER)",
            ));
        };
        let ((key_name, key), (value_name, value)) = (parse_column(key)?, parse_column(value)?);
        let shape = Shape { key, value, unique: true };
        let mut definition =
            Self { key_name, value_name, shape, checkpoint_every: DEFAULT_CHECKPOINT_EVERY };
        options.iter().try_for_each(|option| definition.set(option))?;
        definition.shape.schema()?;
        Ok(definition)
    }

    fn set(&mut self, option: &str) -> Result<()> {
        let lowercase = option.to_ascii_lowercase();
        let (name, setting) = lowercase.split_once('=').unwrap_or_default();
        match (name.trim(), setting.trim().trim_matches('\'')) {
            ("unique", "true" | "yes" | "on" | "1") => self.shape.unique = true,
            ("unique", "false" | "no" | "off" | "0") => self.shape.unique = false,
            ("checkpoint_every", count) if let Ok(count @ 1..) = count.parse() => {
                self.checkpoint_every = count;
            }
            _ => {
                return Err(invalid(format_args!(
                    "cannot use `{option}`: after the two columns, the options are \
                     unique=true|false and checkpoint_every=COUNT (1 or more)"
                )));
            }
        }
        Ok(())
    }

    /// The table as SQLite is to see it. A writable virtual table's primary key must be one column,
    /// so where keys repeat, a hidden one holds the whole row.
    pub fn declaration(&self) -> String {
        let key = format!("{} {} NOT NULL", quoted(&self.key_name), self.shape.key);
        let value = format!("{} {} NOT NULL", quoted(&self.value_name), self.shape.value);
        let columns = if self.shape.unique {
            format!("{key} PRIMARY KEY, {value}")
        } else {
            format!("{key}, {value}, rotrie_row BLOB HIDDEN PRIMARY KEY")
        };
        format!("CREATE TABLE x({columns}) WITHOUT ROWID")
    }
}

fn parse_column(text: &str) -> Result<(String, ColumnType)> {
    let column = split_name(text.trim()).and_then(|(name, rest)| {
        match rest.trim().to_ascii_uppercase().as_str() {
            "INTEGER" | "INT" => Some((name, ColumnType::Integer)),
            "TEXT" => Some((name, ColumnType::Text)),
            "BLOB" => Some((name, ColumnType::Blob)),
            _ => None,
        }
    });
    column.ok_or_else(|| {
        invalid(format_args!(
            "cannot use `{text}`: a column is a name and one of INTEGER, TEXT and BLOB"
        ))
    })
}

/// Splits off an identifier, bare or in any of SQLite's quotes.
fn split_name(text: &str) -> Option<(String, &str)> {
    let (name, rest) = match text.chars().next()? {
        '[' => text[1..].split_once(']')?,
        quote @ ('"' | '`' | '\'') => {
            let (name, rest) = text[1..].rsplit_once(quote)?;
            return Some((name.replace(&format!("{quote}{quote}"), &quote.to_string()), rest));
        }
        _ => text.split_once(char::is_whitespace)?,
    };
    Some((name.to_owned(), rest))
}

fn invalid(problem: impl std::fmt::Display) -> Error {
    Error::own(ffi::ERROR, problem)
}
