//! SQLite's rules for storing and comparing values, which it leaves to a virtual table.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use crate::error::Result;
use crate::host::{Content, Value};
use crate::row::{Cell, ColumnType, MAX_CELL_BYTES};

/// The value as a `STRICT` table's column would store it, or else the name of its storage class.
pub fn to_cell(
    value: &Value,
    column: ColumnType,
) -> Result<std::result::Result<Cell, &'static str>> {
    let content = if column.has_bytes() { value.content() } else { value.numeric_content() };
    Ok(match (column, content) {
        (ColumnType::Integer, Content::Integer(integer)) => Ok(Cell::Integer(integer)),
        // Like SQLite 3.40, this converts no real to either end of the integers.
        (ColumnType::Integer, Content::Real(real))
            if real.fract() == 0.0 && real.abs() < -(i64::MIN as f64) =>
        {
            Ok(Cell::Integer(real as i64))
        }
        (ColumnType::Real, Content::Integer(integer)) => Ok(Cell::real(integer as f64)),
        (ColumnType::Real, Content::Real(real)) => Ok(Cell::real(real)),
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
pub enum Matches {
    None,
    One(Cell),
    /// A number beside a `TEXT` column. Whether `'05'` equals 5 depends on the affinity of the
    /// number's expression, which only SQLite knows.
    Unknown,
}

pub fn matches(value: &Value, column: ColumnType) -> Result<Matches> {
    if column == ColumnType::Real {
        let exact = nearest_real(value).filter(|(_, order)| order.is_eq());
        return Ok(exact.map_or(Matches::None, |(cell, _)| Matches::One(cell)));
    } else if column == ColumnType::Integer {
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

/// Where the cells above `value`, and those equal to it if `or_equal`, start. None if there is no
/// such cell. For text and blobs it may let others in.
pub fn lower_bound(
    value: &Value,
    column: ColumnType,
    or_equal: bool,
) -> Result<Option<Bound<Cell>>> {
    Ok(match (column, value.content()) {
        (_, Content::Null) | (ColumnType::Text, Content::Blob) => None,
        (ColumnType::Real, _) => {
            nearest_real(value).map(|(cell, order)| real_bound(cell, order, or_equal))
        }
        (ColumnType::Integer, _) => Neighbours::of(value).and_then(|near| {
            let least = if or_equal { near.ceiling } else { near.floor + 1 };
            Some(Included(Cell::Integer(least.max(i64::MIN.into()).try_into().ok()?)))
        }),
        (ColumnType::Text, Content::Text) | (ColumnType::Blob, Content::Blob) => {
            Some(bytes_bound(&value.to_bytes()?, or_equal, Excluded))
        }
        _ => Some(Unbounded),
    })
}

/// As [`lower_bound`], for the cells below. A value that `is_plain` has no affinity.
pub fn upper_bound(
    value: &Value,
    column: ColumnType,
    or_equal: bool,
    is_plain: bool,
) -> Result<Option<Bound<Cell>>> {
    /// All text that spells a number is below this.
    const PAST_NUMBERS: &[u8] = b":";
    Ok(match (column, value.content()) {
        (_, Content::Null) => None,
        (ColumnType::Real, _) => {
            let bound = |(cell, order): (_, Ordering)| real_bound(cell, order.reverse(), or_equal);
            Some(nearest_real(value).map_or(Unbounded, bound))
        }
        (ColumnType::Integer, _) => Neighbours::of(value).and_then(|near| {
            let greatest = if or_equal { near.floor } else { near.ceiling - 1 };
            Some(Included(Cell::Integer(greatest.min(i64::MAX.into()).try_into().ok()?)))
        }),
        (ColumnType::Text, Content::Text) | (ColumnType::Blob, Content::Blob) => {
            let bytes = value.to_bytes()?;
            // Beside text from a numeric column, such keys are numbers, which are below all text.
            let is_unsure = column == ColumnType::Text && !is_plain && *bytes < *PAST_NUMBERS;
            Some(bytes_bound(if is_unsure { PAST_NUMBERS } else { &bytes }, or_equal, Included))
        }
        // No blob is below text. But SQLite derives such bounds from patterns that blobs match.
        _ => Some(Unbounded),
    })
}

/// The real nearest to a number, and how it compares with that. Large integers lie between reals.
fn nearest_real(value: &Value) -> Option<(Cell, Ordering)> {
    match value.numeric_content() {
        Content::Real(real) => Some((Cell::real(real), Ordering::Equal)),
        Content::Integer(exact) => {
            Some((Cell::real(exact as f64), (exact as f64 as i128).cmp(&exact.into())))
        }
        _ => None,
    }
}

/// `inward` is `Greater` if `nearest` lies on the wanted side of its number.
fn real_bound(nearest: Cell, inward: Ordering, or_equal: bool) -> Bound<Cell> {
    if inward.is_gt() || inward.is_eq() && or_equal { Included(nearest) } else { Excluded(nearest) }
}

/// No cell lies between bytes that are too long and their start, which is bound as `if_cut`.
fn bytes_bound(bytes: &[u8], or_equal: bool, if_cut: fn(Cell) -> Bound<Cell>) -> Bound<Cell> {
    match bytes.split_at_checked(MAX_CELL_BYTES) {
        Some((start, [_, ..])) => if_cut(Cell::Bytes(start.into())),
        _ if or_equal => Included(Cell::Bytes(bytes.into())),
        _ => Excluded(Cell::Bytes(bytes.into())),
    }
}

/// Bounds on all the text that a `GLOB` pattern matches.
pub fn glob_bounds(pattern: &Value) -> Result<(Bound<Cell>, Bound<Cell>)> {
    let pattern = if pattern.content() == Content::Text { pattern.to_bytes()? } else { [].into() };
    // A NUL ends a pattern, and SQLite reads any malformed character as U+FFFD.
    let ends_prefix = |it| matches!(it, '*' | '?' | '[' | '\0' | '\u{fffd}'..='\u{ffff}');
    let text = String::from_utf8_lossy(&pattern);
    let prefix = &pattern[..text.find(ends_prefix).unwrap_or(text.len()).min(MAX_CELL_BYTES)];
    // UTF-8 has no byte 0xff to carry from.
    let beyond = prefix.split_last().map(|(last, start)| [start, &[last + 1]].concat().into());
    Ok((Included(Cell::Bytes(prefix.into())), beyond.map(Cell::Bytes).map_or(Unbounded, Excluded)))
}

/// The integers on either side of a value that is compared with an `INTEGER` column.
struct Neighbours {
    floor: i128,
    ceiling: i128,
}

impl Neighbours {
    /// Beyond every key, and far from overflow.
    const FAR: f64 = 1e30;

    /// None for NULL, with which no comparison holds.
    fn of(value: &Value) -> Option<Self> {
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
