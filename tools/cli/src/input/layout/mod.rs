//! Works out a table's delimiter, columns and first row from its opening lines.
//!
//! Nothing here passes judgement on a row. A line that cannot be shown to be a title, a comment or
//! the header is where the data starts, and the table reader reports what is wrong with it.

mod preamble;
mod reading;

use anyhow::Result;

use self::reading::Reading;
use super::options::{Column, InputOptions};
use super::sample::Record;
use super::split::{Delimiter, Dialect};
use crate::types::Shape;

/// How to read a table.
pub struct Layout {
    pub dialect: Dialect,
    /// Where each field of the key is, and then any value.
    pub columns: Vec<usize>,
    /// How many cells a row may fill.
    pub width: Width,
    /// The bytes above the first row.
    pub preamble_bytes: usize,
    /// Whether the sample held a row of data. If not, a longer sample may tell more.
    pub saw_data: bool,
    pub has_header: bool,
    pub notes: Vec<String>,
}

/// A limit on the cells of a row. More of them mean that the columns are not what they seem.
#[derive(Clone, Copy)]
pub enum Width {
    /// No columns were chosen, so there must be none to choose from.
    Unchosen(usize),
    /// The header has so many.
    AtMost(usize),
    /// Runs of spaces cannot mark an empty cell, so a short row has shifted too.
    Exactly(usize),
    /// With no header, the first row is the model: it fills so many cells, and has so many.
    LikeFirst { filled: usize, cells: usize },
}

/// The opening lines of a table, and what is asked of it.
pub struct Survey<'a> {
    pub sample: &'a [u8],
    pub first_line: u64,
    pub shape: Shape,
    pub options: &'a InputOptions,
}

impl<'a> Survey<'a> {
    /// Decides the layout.
    pub fn layout(&self) -> Result<Layout> {
        let reading = self.best_reading()?;
        let Reading { dialect, ref records, ref columns, .. } = reading;
        let first_data = records.iter().position(|record| record.is_data(&self.shape, columns));
        let header = self.header(&reading, first_data);
        let start = self.first_row(&reading, header, first_data.is_some());
        let preamble_bytes = match records.get(start) {
            _ if start == 0 => 0,
            Some(record) => record.offset,
            None => self.sample.len(),
        };
        Ok(Layout {
            dialect,
            columns: columns.clone(),
            width: self.width(&reading, header, start),
            preamble_bytes,
            saw_data: records[start..].iter().any(|record| record.is_data(&self.shape, columns)),
            has_header: header.is_some(),
            notes: self.notes(records, header, start),
        })
    }

    fn is_all_text(&self) -> bool {
        self.shape.fields().all(|field| field.is_text())
    }

    fn choices(&self) -> impl Iterator<Item = Option<&'a Column>> {
        self.options.columns(&self.shape)
    }

    fn line_of(&self, record: &Record<'_>) -> u64 {
        self.first_line + record.lines_before
    }

    fn width(&self, reading: &Reading<'_>, header: Option<usize>, start: usize) -> Width {
        if self.choices().any(|choice| choice.is_none()) {
            return Width::Unchosen(self.shape.fields().count());
        }
        let by_name = reading.named_header.map(|at| &reading.records[at]);
        match (reading.dialect.delimiter, by_name.or(reading.records.get(start)), header) {
            (Delimiter::SPACES, Some(model), _) => Width::Exactly(model.filled()),
            (_, _, Some(header)) => Width::AtMost(reading.records[header].width()),
            (_, Some(first), None) => {
                Width::LikeFirst { filled: first.filled(), cells: first.width() }
            }
            (_, None, None) => Width::AtMost(usize::MAX),
        }
    }
}
