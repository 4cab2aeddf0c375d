//! Tells the titles, comments and header above a table from its first row.

use super::Survey;
use super::reading::Reading;
use crate::input::sample::Record;
use crate::input::split::Delimiter;
use crate::text::excerpt;

impl Survey<'_> {
    /// Which record is the header.
    pub(super) fn header(&self, reading: &Reading<'_>, first_data: Option<usize>) -> Option<usize> {
        let Reading { records, columns, named_header, .. } = reading;
        if named_header.is_some() || self.options.no_header {
            return *named_header;
        }
        let needed = needed(columns);
        let is_wide = |record: &Record<'_>| record.filled() >= needed;
        if self.is_all_text() {
            // `#key<TAB>value` is a header, and `# made on Monday` is not.
            let is_remark = |record: &Record<'_>| {
                let is_tabbed = reading.dialect.delimiter == Delimiter::TAB && needed > 1;
                record.is_comment() && !is_tabbed && record.text.trim_ascii().contains(&b' ')
            };
            let first = records.iter().position(|record| is_wide(record) && !is_remark(record));
            return first.filter(|_| self.options.header);
        }
        let above = &records[..first_data.unwrap_or(records.len())];
        let candidates: Vec<usize> = (0..above.len())
            .filter(|&at| is_wide(&above[at]) && !above[at].is_comment())
            .filter(|&at| self.options.header || !self.attempts_row(&above[at], columns))
            .collect();
        let row = first_data.map(|at| &records[at]);
        let plainest = candidates.iter().find(|&&at| !self.is_prose(&above[at], row, reading));
        let header = plainest.or(candidates.last()).copied();
        if self.options.header {
            let commented = above.len().checked_sub(1).filter(|&at| is_wide(&above[at]));
            return header.or(commented).or(first_data);
        }
        // With no row below it, a line of words is more likely the wrong file than a header.
        let has_row = |at: usize| {
            first_data.is_some()
                || records.get(at + 1).is_some_and(|it| self.attempts_row(it, columns))
        };
        header.filter(|&at| has_row(at) || has_common_names(&records[at]))
    }

    fn attempts_row(&self, record: &Record<'_>, columns: &[usize]) -> bool {
        self.shape.fields().zip(columns).any(|(field, &column)| record.attempts(field, column))
            || self.has_stray_value(record, columns)
    }

    /// Whether a text key has a number after it, which a delimiter in the key may have pushed along.
    fn has_stray_value(&self, record: &Record<'_>, columns: &[usize]) -> bool {
        let Some(value) = self.shape.value.filter(|value| !value.is_text()) else { return false };
        let starts_with_digit =
            |at| record.cell(at).trim_ascii().first().is_some_and(u8::is_ascii_digit);
        self.shape.key_fields().iter().any(|field| field.is_text())
            && (columns[columns.len() - 1]..record.filled())
                .any(|at| starts_with_digit(at) || record.attempts(value, at))
    }

    /// Whether a line that could be the header could as well be a title that holds the delimiter.
    fn is_prose(
        &self,
        record: &Record<'_>,
        row: Option<&Record<'_>>,
        reading: &Reading<'_>,
    ) -> bool {
        let is_padded = |record: &Record<'_>| record.cell(1).starts_with(b" ");
        let is_spaced = reading.dialect.delimiter == Delimiter::SPACES;
        record.before_blank
            || record.cell(0).ends_with(b":")
            || record.text.starts_with(b"sep=")
            || (record.filled() == 1 && record.cell(0).contains(&b' '))
            || (is_spaced && !self.shape.first().is_text())
            || row.is_some_and(|row| {
                (is_padded(record) && !is_padded(row))
                    || record.filled() < row.filled()
                    || (is_spaced && record.filled() != row.filled())
            })
    }

    /// The first record that is not safe to skip.
    pub(super) fn first_row(
        &self,
        reading: &Reading<'_>,
        header: Option<usize>,
        has_data: bool,
    ) -> usize {
        let Reading { records, columns, .. } = reading;
        if self.is_all_text() || (self.options.no_header && header.is_none()) {
            return header.map_or(0, |at| at + 1);
        }
        let is_skipped = |(at, record): (usize, &Record<'_>)| match header {
            Some(header) if at == header => true,
            Some(header) if at < header && reading.named_header.is_some() => {
                self.shape.key_fields().iter().all(|field| field.is_text())
                    || !record.is_data(&self.shape, columns)
            }
            _ if record.is_data(&self.shape, columns) => false,
            _ if record.is_comment() => true,
            Some(header) if at < header => {
                let is_row = if record.filled() > needed(columns) {
                    self.has_stray_value(record, columns)
                } else {
                    record.attempts(self.shape.first(), columns[0])
                };
                self.options.header || !is_row
            }
            Some(_) => false,
            // A lone word above text keys is a key that has lost its value.
            None => {
                has_data && !self.shape.first().is_text() && !self.attempts_row(record, columns)
            }
        };
        records.iter().enumerate().take_while(|&record| is_skipped(record)).count()
    }

    pub(super) fn notes(
        &self,
        records: &[Record<'_>],
        header: Option<usize>,
        start: usize,
    ) -> Vec<String> {
        const LISTED: usize = 5;
        let describe = |record: &Record<'_>, what: &str| {
            format!("line {}: {what}: {}", self.line_of(record), excerpt(record.text.trim_ascii()))
        };
        let mut notes = Vec::new();
        for (at, record) in records[..start].iter().enumerate() {
            if Some(at) == header {
                notes.push(describe(record, "skipped as the header"));
            } else if at < LISTED {
                notes.push(describe(record, "skipped as a title or comment"));
            } else if at == LISTED {
                let last = self.line_of(&records[start - 1]);
                notes.push(format!("lines {} to {last}: skipped too", self.line_of(record)));
            }
        }
        if let Some(first) = records.first()
            && start == 0
            && !self.options.no_header
            && first.is_data(&self.shape, &Vec::from_iter(0..self.shape.fields().count()))
            && (first.text.starts_with(b"# ") || (self.is_all_text() && has_common_names(first)))
        {
            notes.push(describe(first, "read as data, as there is no --header or --skip"));
        }
        notes
    }
}

/// The number of cells that reach the last chosen column.
fn needed(columns: &[usize]) -> usize {
    columns.iter().max().map_or(0, |last| last + 1)
}

fn has_common_names(record: &Record<'_>) -> bool {
    let is_common = |name: &str| ["key", "value", "id", "name"].contains(&&*name.to_lowercase());
    record.names().iter().any(|name| is_common(name))
}
