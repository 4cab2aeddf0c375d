//! Keys that load, and yet may not be what was meant. Each doubt gets one note.

use std::cell::RefCell;

use crate::console::note;
use crate::text::excerpt;
use crate::types::number::{self, Notation};
use crate::types::{Field, Type, time};

/// What has been seen of one field of the key.
enum Column {
    /// Every cell so far is as wide as this first one, which could be hex.
    MayBeHex(Field, Vec<u8>),
    HasOffsets,
    Settled,
}

/// It speaks of hex when the reading ends, however it does.
#[derive(Default)]
pub struct Doubts(RefCell<Vec<Column>>);

impl Doubts {
    /// Whether later keys need not be seen.
    pub fn are_settled(&self) -> bool {
        let columns = self.0.borrow();
        !columns.is_empty() && columns.iter().all(|column| matches!(column, Column::Settled))
    }

    /// Takes in the `text` that has been read as the key's field number `at`.
    #[inline]
    pub fn see(&self, at: usize, field: Field, text: &[u8]) {
        let mut columns = self.0.borrow_mut();
        if at == columns.len() {
            columns.push(first(field, text));
        }
        let Some(column) = columns.get_mut(at) else { return };
        match column {
            Column::MayBeHex(_, first) => {
                let digits = digits(text);
                if digits.len() != first.len() || !digits.iter().all(u8::is_ascii_hexdigit) {
                    *column = Column::Settled;
                }
            }
            Column::HasOffsets if time::is_local(text) => {
                note(format_args!(
                    "times without an offset, such as {}, are read as UTC",
                    excerpt(text)
                ));
                *column = Column::Settled;
            }
            _ => {}
        }
    }
}

fn digits(text: &[u8]) -> &[u8] {
    number::unwrapped(text).map_or(text, str::as_bytes)
}

fn first(field: Field, text: &[u8]) -> Column {
    if field.ty == Type::Time {
        return Column::HasOffsets;
    }
    if field.is_integer() && number::may_be_hex(digits(text)) {
        return Column::MayBeHex(field, digits(text).to_vec());
    }
    if field.is_integer()
        && let Some(ty @ (Type::Uuid | Type::Ip)) = field.best_type(text, Notation::default())
    {
        let (text, option) = (excerpt(text), field.option(ty));
        note(format_args!(
            "{text} is read as a number; an index made with {option} prints it as it is"
        ));
    }
    Column::Settled
}

impl Drop for Doubts {
    fn drop(&mut self) {
        for column in self.0.get_mut() {
            if let Column::MayBeHex(field, first) = column {
                note(format_args!(
                    "keys of {} digits, such as {}, are read as decimal; if they are hex, make the index with {}",
                    first.len(),
                    excerpt(first),
                    field.option(Type::Hex)
                ));
            }
        }
    }
}
