//! Works out a table's delimiter, columns and first row from its opening lines.
//!
//! Nothing here passes judgement on a row. A line that cannot be shown to be a title, a comment or
//! the header is where the data starts, and the table reader reports what is wrong with it.

use anyhow::{Result, anyhow, bail};

use super::field::Shape;
use super::options::{Column, InputOptions};
use super::sample::{self, Record};
use super::split::{Delimiter, Dialect};
use crate::formats::Format;
use crate::text::excerpt;

/// How to read a table.
pub struct Layout {
    pub dialect: Dialect,
    /// Where the key and the value are.
    pub columns: [usize; 2],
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

/// The sample as one delimiter splits it.
struct Reading<'a> {
    dialect: Dialect,
    records: Vec<Record<'a>>,
    columns: [usize; 2],
    /// The record that holds the names of the chosen columns.
    named_header: Option<usize>,
    score: usize,
}

impl<'a> Survey<'a> {
    /// Decides the layout.
    pub fn layout(&self) -> Result<Layout> {
        let reading = self.best_reading()?;
        let Reading { dialect, ref records, columns, .. } = reading;
        let first_data = records.iter().position(|record| record.is_data(self.shape, columns));
        let header = self.header(&reading, first_data);
        let start = self.first_row(&reading, header, first_data.is_some());
        let preamble_bytes = match records.get(start) {
            _ if start == 0 => 0,
            Some(record) => record.offset,
            None => self.sample.len(),
        };
        Ok(Layout {
            dialect,
            columns,
            width: self.width(&reading, header, start),
            preamble_bytes,
            saw_data: records[start..].iter().any(|record| record.is_data(self.shape, columns)),
            has_header: header.is_some(),
            notes: self.notes(records, header, start),
        })
    }

    fn is_all_text(&self) -> bool {
        self.shape.fields().all(|field| field.is_text())
    }

    fn choices(&self) -> impl Iterator<Item = Option<&'a Column>> {
        self.options.columns().into_iter().take(self.shape.fields().count())
    }

    /// The number of cells that reach the last chosen column.
    fn needed(&self, columns: [usize; 2]) -> usize {
        1 + if self.shape.value.is_some() { columns[0].max(columns[1]) } else { columns[0] }
    }

    fn line_of(&self, record: &Record<'_>) -> u64 {
        self.first_line + record.lines_before
    }

    fn best_reading(&self) -> Result<Reading<'a>> {
        use Delimiter as D;
        let chosen = self.choices().any(|choice| choice.is_some());
        let stated = match self.options.format {
            Some(Format::Csv) => Some(D::COMMA),
            Some(Format::Tsv) => Some(D::TAB),
            _ => None,
        };
        if let Some(delimiter) = self.options.delimiter {
            return self.reading(delimiter);
        }
        // In a list of words or names, commas and spaces are part of the key.
        if self.is_all_text() && self.shape.value.is_none() && !chosen {
            return self.reading(stated.unwrap_or(D::TAB));
        }
        let mut candidates = vec![D::TAB, D::COMMA, D::SEMICOLON, D::PIPE];
        // Tabs read as spaces would hide empty cells, and split the cells that hold a space.
        let has_tabs = self.sample.contains(&b'\t');
        if stated != Some(D::TAB) && (!has_tabs || (!chosen && self.tabs_only_align())) {
            candidates.push(D::SPACES);
        }
        let (mut readings, mut refusal) = (Vec::new(), None::<(usize, anyhow::Error)>);
        for delimiter in candidates {
            match self.reading(delimiter) {
                Ok(reading) => readings.push(reading),
                Err(error) => {
                    // The commonest delimiter gives the truest list of columns.
                    let count = memchr::memchr_iter(delimiter.0, self.sample).count();
                    let rank = if delimiter == D::SPACES { count.min(1) } else { 2 * count };
                    if refusal.as_ref().is_none_or(|(best, _)| rank > *best) {
                        refusal = Some((rank, error));
                    }
                }
            }
        }
        match refusal {
            Some((_, error)) if readings.is_empty() => Err(error),
            _ => self.pick(readings, stated),
        }
    }

    /// Whether every line is two cells with nothing but a run of tabs between them.
    fn tabs_only_align(&self) -> bool {
        let dialect = Dialect { delimiter: Delimiter::TAB, quotes: !self.options.literal };
        sample::records(self.sample, dialect).iter().all(|record| {
            let last = record.width() - 1;
            let filled = (0..=last).filter(|&at| !record.cell(at).trim_ascii().is_empty());
            filled.eq([0, last]) || (last == 0 && record.is_comment())
        })
    }

    /// Text often holds spaces and seldom tabs, so a tab needs less evidence and a space more.
    fn pick(
        &self,
        mut readings: Vec<Reading<'a>>,
        stated: Option<Delimiter>,
    ) -> Result<Reading<'a>> {
        let weight = |reading: &Reading<'_>| match reading.dialect.delimiter {
            delimiter if Some(delimiter) == stated => 9 * reading.score,
            Delimiter::TAB => 8 * reading.score,
            Delimiter::SPACES => reading.score,
            _ => 3 * reading.score,
        };
        let split_records = |reading: &Reading<'_>| {
            reading.records.iter().filter(|record| record.width() > 1).count()
        };
        let is_pair = self.shape.value.is_some();
        readings.sort_by_key(|reading| {
            std::cmp::Reverse((weight(reading), if is_pair { split_records(reading) } else { 0 }))
        });
        if let [best, next, ..] = &readings[..]
            && best.score > 0
            && (best.score, weight(best)) == (next.score, weight(next))
        {
            let [one, other] = [best, next].map(|reading| char::from(reading.dialect.delimiter.0));
            bail!(
                "line {}: either `{one}` or `{other}` could separate the fields; \
                 choose with --delimiter",
                self.first_line
            );
        }
        Ok(readings.swap_remove(0))
    }

    fn reading(&self, delimiter: Delimiter) -> Result<Reading<'a>> {
        let dialect = Dialect { delimiter, quotes: !self.options.literal };
        let records = sample::records(self.sample, dialect);
        let named = self.choices().any(|choice| matches!(choice, Some(Column::Name(_))));
        let named_header = named.then(|| self.find_names(&records)).transpose()?;
        let names = named_header.map(|at| records[at].names()).unwrap_or_default();
        let mut found = [None; 2];
        for (slot, choice) in found.iter_mut().zip(self.choices()) {
            *slot = match choice {
                Some(Column::Position(position)) => Some(*position),
                Some(Column::Name(name)) => match positions(&names, name)[..] {
                    [position] => Some(position),
                    _ => bail!(
                        "line {}: several columns are named `{name}`; choose one by its number",
                        named_header.map_or(0, |at| self.line_of(&records[at]))
                    ),
                },
                None => None,
            };
        }
        let other = |taken| usize::from(taken == 0);
        let key = found[0].unwrap_or(found[1].map_or(0, other));
        let mut columns = [key, found[1].unwrap_or(other(key))];
        if found == [None; 2] && self.has_value_first(&records) {
            columns.reverse();
        }
        let counts = |r: &&Record<'_>| r.width() > 1 && r.is_data(self.shape, columns);
        let score = records.iter().filter(counts).count();
        Ok(Reading { dialect, records, columns, named_header, score })
    }

    /// Whether the header is `value,key`, which is a choice of columns in itself.
    fn has_value_first(&self, records: &[Record<'_>]) -> bool {
        let is_named = |record: &Record<'_>, column, name: &str| {
            record.cell(column).trim_ascii().eq_ignore_ascii_case(name.as_bytes())
        };
        let may_have_header =
            self.options.header || !(self.options.no_header || self.is_all_text());
        let header = records.iter().find(|record| record.filled() == 2 && !record.is_comment());
        may_have_header
            && self.shape.value.is_some()
            && header
                .is_some_and(|header| is_named(header, 0, "value") && is_named(header, 1, "key"))
    }

    fn find_names(&self, records: &[Record<'_>]) -> Result<usize> {
        let missing = |record: &Record<'_>| {
            let names = record.names();
            self.choices().find_map(|choice| match choice {
                Some(Column::Name(name)) if positions(&names, name).is_empty() => Some(name),
                _ => None,
            })
        };
        records.iter().position(|record| missing(record).is_none()).ok_or_else(|| {
            let widest =
                records.iter().rev().filter(|r| !r.is_comment()).max_by_key(|r| r.filled());
            let Some((record, name)) = widest.and_then(|r| Some((r, missing(r)?))) else {
                return anyhow!("the input has no header row in which to find the columns");
            };
            let (line, names) = (self.line_of(record), record.names().join(", "));
            let names: String = names.chars().take(400).collect();
            anyhow!("line {line}: no column is named `{name}`; the columns are: {names}")
        })
    }

    /// Which record is the header.
    fn header(&self, reading: &Reading<'_>, first_data: Option<usize>) -> Option<usize> {
        let Reading { records, columns, named_header, .. } = reading;
        if named_header.is_some() || self.options.no_header {
            return *named_header;
        }
        let needed = self.needed(*columns);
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
            .filter(|&at| self.options.header || !self.attempts_row(&above[at], *columns))
            .collect();
        let row = first_data.map(|at| &records[at]);
        let plainest = candidates.iter().find(|&&at| !self.is_prose(&above[at], row, reading));
        let header = plainest.or(candidates.last()).copied();
        if self.options.header {
            let commented = above.len().checked_sub(1).filter(|&at| is_wide(&above[at]));
            return header.or(commented).or(first_data);
        }
        // With no row below it, a line of words is more likely the wrong file than a header.
        header.filter(|&at| first_data.is_some() || has_common_names(&records[at]))
    }

    fn attempts_row(&self, record: &Record<'_>, columns: [usize; 2]) -> bool {
        self.shape.fields().zip(columns).any(|(field, column)| record.attempts(field, column))
            || self.has_stray_value(record, columns)
    }

    /// Whether a text key has a number after it, which a delimiter in the key may have pushed along.
    fn has_stray_value(&self, record: &Record<'_>, columns: [usize; 2]) -> bool {
        let Some(value) = self.shape.value.filter(|value| !value.is_text()) else { return false };
        let starts_with_digit =
            |at| record.cell(at).trim_ascii().first().is_some_and(u8::is_ascii_digit);
        self.shape.key.is_text()
            && (columns[1]..record.filled())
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
            || (is_spaced && !self.shape.key.is_text())
            || row.is_some_and(|row| {
                (is_padded(record) && !is_padded(row))
                    || record.filled() < row.filled()
                    || (is_spaced && record.filled() != row.filled())
            })
    }

    /// The first record that is not safe to skip.
    fn first_row(&self, reading: &Reading<'_>, header: Option<usize>, has_data: bool) -> usize {
        let Reading { records, columns, .. } = reading;
        if self.is_all_text() || (self.options.no_header && header.is_none()) {
            return header.map_or(0, |at| at + 1);
        }
        let is_skipped = |(at, record): (usize, &Record<'_>)| match header {
            Some(header) if at == header => true,
            Some(header) if at < header && reading.named_header.is_some() => {
                self.shape.key.is_text() || !record.is_data(self.shape, *columns)
            }
            _ if record.is_data(self.shape, *columns) => false,
            _ if record.is_comment() => true,
            Some(header) if at < header => {
                let is_row = if record.filled() > self.needed(*columns) {
                    self.has_stray_value(record, *columns)
                } else {
                    record.attempts(self.shape.key, columns[0])
                };
                self.options.header || !is_row
            }
            Some(_) => false,
            // A lone word above text keys is a key that has lost its value.
            None => has_data && !self.shape.key.is_text() && !self.attempts_row(record, *columns),
        };
        records.iter().enumerate().take_while(|&record| is_skipped(record)).count()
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

    fn notes(&self, records: &[Record<'_>], header: Option<usize>, start: usize) -> Vec<String> {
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
            && first.is_data(self.shape, [0, 1])
            && (first.text.starts_with(b"# ") || (self.is_all_text() && has_common_names(first)))
        {
            notes.push(describe(first, "read as data, as there is no --header or --skip"));
        }
        notes
    }
}

/// The columns called `name`: exactly if there are any, or else in any case.
fn positions(names: &[String], name: &str) -> Vec<usize> {
    let find = |same: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..names.len()).filter(|&at| same(&names[at])).collect()
    };
    let exact = find(&|other| other == name);
    if exact.is_empty() {
        find(&|other| other.to_lowercase() == name.to_lowercase())
    } else {
        exact
    }
}

fn has_common_names(record: &Record<'_>) -> bool {
    let is_common = |name: &str| ["key", "value", "id", "name"].contains(&&*name.to_lowercase());
    record.names().iter().any(|name| is_common(name))
}
