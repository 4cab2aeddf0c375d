//! The report as Markdown, aligned so that it also reads in a terminal.

use super::{Metric, Report, Series, engine_names, sets, targets};

pub(super) fn render(report: &Report) -> String {
    let mut text = tables(report, cell);
    text += "Medians, ± half the range of the trials. † Stopped at its time limit.\n\n";
    for run in &report.runs {
        let path = run.cpu.map(|cpu| format!(", by the {} path", cpu.name())).unwrap_or_default();
        text += &format!("- `rotrie-bench {}` on {}{path}\n", run.arguments.join(" "), run.machine);
        text.extend(run.notes.iter().map(|note| format!("  - {note}\n")));
    }
    text
}

/// The figures and verdicts of all the data.
pub(super) fn tables(report: &Report, cell: impl Fn(&Series) -> String + Copy) -> String {
    let (files, others): (Vec<_>, Vec<_>) =
        report.data_names().into_iter().partition(|data| report.kind(data).is_from_a_file());
    let mut text = String::new();
    for data in others {
        text +=
            &format!("## {data}\n\n{}\n{}", figures(report, data, cell), verdicts(report, data));
    }
    text + &sets::render(report, &files, cell)
}

/// A table for each group of targets of which any was measured.
fn verdicts(report: &Report, data: &str) -> String {
    let mut text = String::new();
    for group in targets::GROUPS {
        let verdicts = targets::verdicts(report, data, group);
        if !verdicts.is_empty() {
            let head = ["Work", group.title, "Reached", "Verdict"];
            text += &(markdown(head.map(String::from).into(), verdicts) + "\n");
        }
    }
    text
}

fn figures(report: &Report, data: &str, cell: impl Fn(&Series) -> String) -> String {
    let has_run = |engine: &&str| {
        report.series.iter().any(|series| series.data == data && series.engine == *engine)
    };
    let engines: Vec<_> = engine_names().filter(has_run).collect();
    let rows = Metric::ALL.iter().filter(|&&metric| !report.row(data, metric).is_empty());
    let rows = rows.map(|&metric| {
        let cells = engines.iter().map(|engine| report.find(data, metric, engine).map(&cell));
        [metric.title().into()].into_iter().chain(cells.map(Option::unwrap_or_default)).collect()
    });
    markdown(["Work"].iter().chain(&engines).map(|&name| name.into()).collect(), rows.collect())
}

pub(super) fn cell(series: &Series) -> String {
    series.metric.unit().format(series.median()) + &spread(series)
}

/// What follows a figure: how far its trials differ, and whether any was cut short.
pub(super) fn spread(series: &Series) -> String {
    let [least, median, greatest] = series.summary();
    let mut text = String::new();
    if series.values.len() > 1 && median > 0.0 {
        text += &format!(" ±{:.0}%", 50.0 * (greatest - least) / median);
    }
    text + if series.is_cut_short { " †" } else { "" }
}

pub(super) fn markdown(head: Vec<String>, mut rows: Vec<Vec<String>>) -> String {
    rows.insert(0, head);
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(width).collect();
    rows.insert(1, widths.iter().map(|&width| "-".repeat(width)).collect());
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).map(|(cell, &width)| format!("| {cell:width$} "));
        cells.collect::<String>() + "|\n"
    };
    rows.iter().map(line).collect()
}
