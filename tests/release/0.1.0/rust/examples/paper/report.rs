//! Tables, for the terminal and for `docs/theory.md`.

use std::path::Path;

use crate::Result;
use crate::plot::Plot;

/// The evidence for one claim.
pub struct Section {
    /// Names the table's markers in the page.
    pub name: &'static str,
    pub title: &'static str,
    /// The first row is the heading.
    pub rows: Vec<Vec<String>>,
    pub finding: String,
    /// False if a measurement broke its bound, which fails the run.
    pub holds: bool,
    pub plots: Vec<Plot>,
}

impl Section {
    pub fn markdown(&self) -> String {
        let width = |column: usize| self.rows.iter().map(|row| row[column].chars().count()).max();
        let widths: Vec<usize> = (0..self.rows[0].len()).filter_map(width).collect();
        let line = |row: &Vec<String>| {
            let cells = row.iter().zip(&widths).map(|(cell, &width)| format!(" {cell:>width$} |"));
            format!("|{}\n", cells.collect::<String>())
        };
        let rule: String = widths.iter().map(|&width| "-".repeat(width + 1) + ":|").collect();
        let body: String = self.rows[1..].iter().map(line).collect();
        format!("{}|{rule}\n{body}\n{}\n", line(&self.rows[0]), self.finding)
    }

    /// Replaces what lies between `<!-- table NAME -->` and the next `<!-- end -->`.
    pub fn rewrite_table(&self, page: &Path) -> Result<()> {
        let mut text = std::fs::read_to_string(page)?;
        let marker = format!("<!-- table {} -->\n", self.name);
        let missing = || format!("{} has no place for the table {}", page.display(), self.name);
        let start = text.find(&marker).ok_or_else(missing)? + marker.len();
        let len = text[start..].find("<!-- end -->").ok_or_else(missing)?;
        text.replace_range(start..start + len, &format!("\n{}\n", self.markdown()));
        Ok(std::fs::write(page, text)?)
    }
}

pub fn row(first: impl ToString, rest: impl IntoIterator<Item = impl ToString>) -> Vec<String> {
    [first.to_string()].into_iter().chain(rest.into_iter().map(|cell| cell.to_string())).collect()
}

pub fn sizes_heading(first: &str, log2s: impl Iterator<Item = u32>) -> Vec<String> {
    row(first, log2s.map(|log2| format!("2^{log2}")))
}

/// With commas between the thousands.
pub fn grouped(number: impl ToString) -> String {
    let mut text = number.to_string();
    for place in (1..text.len()).rev().skip(2).step_by(3) {
        text.insert(place, ',');
    }
    text
}
