//! SQLite's rules for storing and comparing values, which it leaves to a virtual table.

use crate::error::Result;
use crate::host::{Content, Value};
use crate::row::{Cell, ColumnType, MAX_CELL_BYTES};

/// The value as a `STRICT` table's column would store it, or else the name of its storage class.
pub fn to_cell(
    value: &Value,
    column: ColumnType,
) -> Result<std::result::Result<Cell, &'static str>> {
    let content =
        if column == ColumnType::Integer { value.numeric_content() } else { value.content() };
    Ok(match (column, content) {
        (ColumnType::Integer, Content::Integer(integer)) => Ok(Cell::Integer(integer)),
        // Like SQLite 3.40, this converts no real to either end of the integers.
        (ColumnType::Integer, Content::Real(real))
            if real.fract() == 0.0 && real.abs() < -(i64::MIN as f64) =>
        {
            Ok(Cell::Integer(real as i64))
        }
        (ColumnType::Text, Content::Integer(_) | Content::Real(_) | Content::Text)
        | (ColumnType::Blob, Content::Blob) => Ok(Cell::Bytes(value.to_bytes()?)),
        (_, Content::Null) => Err("NULL"),
        (_, Content::Integer(_)) => Err("INT"),
        (_, Content::Real(_)) => Err("REAL"),
        (_, Content::Text) => Err("TEXT"),
        (_, Content::Blob) => Err("BLOB"),
    })
}

/// Which cells of a column are equal to a value.
#[derive(Clone)]
pub enum Matches {
    None,
    One(Cell),
    /// A number beside a `TEXT` column. Whether `'05'` equals 5 depends on the affinity of the
    /// number's expression, which only SQLite knows.
    Unknown,
}

pub fn matches(value: &Value, column: ColumnType) -> Result<Matches> {
    if column == ColumnType::Integer {
        let only = Neighbours::of(value).filter(|near| near.floor == near.ceiling);
        let integer = only.and_then(|near| i64::try_from(near.floor).ok());
        return Ok(integer.map_or(Matches::None, |integer| Matches::One(Cell::Integer(integer))));
    }
    Ok(match (column, value.content()) {
        (ColumnType::Text, Content::Text) | (ColumnType::Blob, Content::Blob) => {
            let bytes = value.to_bytes()?;
            if bytes.len() > MAX_CELL_BYTES {
                Matches::None
            } else {
                Matches::One(Cell::Bytes(bytes))
            }
        }
        (ColumnType::Text, Content::Integer(_) | Content::Real(_)) => Matches::Unknown,
        _ => Matches::None,
    })
}

/// The integers on either side of a value that is compared with an `INTEGER` column.
pub struct Neighbours {
    pub floor: i128,
    pub ceiling: i128,
}

impl Neighbours {
    /// Beyond every key, and far from overflow.
    const FAR: f64 = 1e30;

    /// None for NULL, with which no comparison holds.
    pub fn of(value: &Value) -> Option<Self> {
        let real = match value.numeric_content() {
            Content::Null => return None,
            Content::Integer(integer) => {
                return Some(Self { floor: integer.into(), ceiling: integer.into() });
            }
            Content::Real(real) => real.clamp(-Self::FAR, Self::FAR),
            // Both sort after every number.
            Content::Text | Content::Blob => Self::FAR,
        };
        Some(Self { floor: real.floor() as i128, ceiling: real.ceil() as i128 })
    }
}
