//! Reports. Each is built once, as JSON, and laid out for people from that, so the two agree.
//!
//! A member's name gives its unit: `*_bytes` is a size, and `entries`, `rows` and `updates` are
//! counts. An object becomes aligned lines under a heading, and a list of objects a table.

use serde_json::{Map, Value};

use super::{json, units};
use crate::text;

/// Prints `report` as JSON or for people.
pub fn print(report: &Value, as_json: bool) -> anyhow::Result<()> {
    if as_json {
        let mut out = Vec::new();
        json::write_line(&mut out, &format!("{report:#}"))?;
        return super::print(out);
    }
    let mut out = String::new();
    if let Value::Object(members) = report {
        section(&mut out, members, "");
    }
    super::print(out.trim_start_matches('\n'))
}

fn section(out: &mut String, members: &Map<String, Value>, indent: &str) {
    let inner = format!("{indent}  ");
    let mut lines = Vec::new();
    for (name, value) in members {
        let nested = match value {
            Value::Null => continue,
            Value::Array(items) if items.is_empty() => continue,
            Value::Object(members) if !is_hex(value) => {
                let mut nested = String::new();
                section(&mut nested, members, &inner);
                nested
            }
            Value::Array(items) if items[0].is_object() && !is_hex(&items[0]) => {
                table(items, &inner)
            }
            _ => {
                lines.push(vec![label(name), cell(name, value)]);
                continue;
            }
        };
        if lines.iter().any(|line| !line.is_empty()) {
            *out += &align(&lines, indent, &[]);
        }
        *out += &format!("\n{indent}{}\n{nested}", label(name));
        lines = vec![Vec::new()];
    }
    if lines.iter().any(|line| !line.is_empty()) {
        *out += &align(&lines, indent, &[]);
    }
}

/// Lays out objects as rows. A column that is empty in every row is left out.
fn table(items: &[Value], indent: &str) -> String {
    let names = items[0].as_object().into_iter().flat_map(Map::keys);
    let names: Vec<_> =
        names.filter(|&name| items.iter().any(|item| !item[name].is_null())).collect();
    let is_number = |value: &Value| {
        value.is_number()
            || value.is_null()
            || value.as_str().is_some_and(|s| s.parse::<i128>().is_ok())
    };
    let right: Vec<_> =
        names.iter().map(|&name| items.iter().all(|i| is_number(&i[name]))).collect();
    let mut rows = vec![names.iter().map(|name| label(name)).collect()];
    rows.extend(
        items.iter().map(|item| names.iter().map(|&n| cell(n, &item[n])).collect::<Vec<_>>()),
    );
    align(&rows, indent, &right)
}

/// Pads cells into columns: to the left, unless `right` says otherwise.
pub fn align(rows: &[Vec<String>], indent: &str, right: &[bool]) -> String {
    const WIDEST: usize = 64;
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0).min(WIDEST)
    };
    let widths: Vec<_> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
    let mut out = String::new();
    for row in rows {
        let mut line = indent.to_owned();
        for (column, (cell, &width)) in row.iter().zip(&widths).enumerate() {
            line += &match right.get(column) {
                Some(true) => format!("{cell:>width$}  "),
                _ => format!("{cell:width$}  "),
            };
        }
        out += line.trim_end();
        out.push('\n');
    }
    out
}

fn is_hex(value: &Value) -> bool {
    value.as_object().is_some_and(|members| members.len() == 1 && members.contains_key("hex"))
}

fn label(name: &str) -> String {
    name.strip_suffix("_bytes").unwrap_or(name).replace('_', " ")
}

fn cell(name: &str, value: &Value) -> String {
    let is_count = ["entries", "rows", "updates"].iter().any(|unit| name.ends_with(unit));
    let is_datum = ["key", "fence", "value", "values"].iter().any(|unit| name.ends_with(unit));
    match value {
        Value::Null => "-".to_owned(),
        Value::Bool(flag) => if *flag { "yes" } else { "no" }.to_owned(),
        Value::Number(number) => match number.as_u64() {
            Some(n) if name.ends_with("_bytes") => units::bytes(n),
            Some(n) if is_count => units::count(n),
            _ if number.is_f64() && !is_datum => {
                format!("{:.2}", number.as_f64().unwrap_or_default())
            }
            _ => number.to_string(),
        },
        Value::String(string) => text::show_bytes(string.as_bytes()),
        Value::Array(items) => {
            let gap = if is_datum && name != "values" { "," } else { " " };
            items.iter().map(|item| cell(name, item)).collect::<Vec<_>>().join(gap)
        }
        Value::Object(_) => format!("hex\"{}\"", value["hex"].as_str().unwrap_or_default()),
    }
}
