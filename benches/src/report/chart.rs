//! The report as an SVG: a panel of bars for each main figure, each on a linear scale from zero.

use super::metric::Unit;
use super::{Metric, Report, Series};
use crate::engines::ROTRIE;

const CHARTED: &[Metric] = &[
    Metric::Size,
    Metric::Hit,
    Metric::Miss,
    Metric::GetMany,
    Metric::HitAfterWrites,
    Metric::SeekTen,
    Metric::Scan,
    Metric::Put,
    Metric::Refill,
    Metric::PutDiskBytes,
    Metric::CommitP999,
    Metric::LoadSorted,
    Metric::LoadUnsorted,
    Metric::Single,
    Metric::Mix,
    Metric::Cold,
    Metric::Reopen,
    Metric::Seek10,
    Metric::Written10,
    Metric::SeekMix,
    Metric::Values,
    Metric::Append,
    Metric::Queue,
    Metric::Rows,
    Metric::Committers,
];

const COLUMNS: usize = 3;
const MARGIN: usize = 16;
const PANEL_WIDTH: usize = 334;
const NAME_WIDTH: f64 = 80.0;
const BAR_WIDTH: f64 = 160.0;
const LINE: usize = 18;

pub(super) fn render(report: &Report) -> String {
    let (mut body, mut y) = (String::new(), MARGIN);
    for data in report.data_names() {
        let title = data.replace('&', "&amp;").replace('<', "&lt;");
        body += &format!(
            "<text x='{MARGIN}' y='{}' font-size='16' font-weight='bold'>{title}</text>\n",
            y + 14
        );
        y += 2 * LINE;
        let rows = CHARTED.iter().map(|&metric| report.row(data, metric));
        let panels: Vec<_> = rows.filter(|row| !row.is_empty()).collect();
        for across in panels.chunks(COLUMNS) {
            for (column, row) in across.iter().enumerate() {
                let x = MARGIN + column * PANEL_WIDTH;
                body += &format!("<g transform='translate({x} {y})'>\n{}</g>\n", panel(row));
            }
            y += (across.iter().map(Vec::len).max().unwrap_or(0) + 3) * LINE;
        }
    }
    let (width, height) = (2 * MARGIN + COLUMNS * PANEL_WIDTH, y + MARGIN);
    format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}' \
         viewBox='0 0 {width} {height}' font-family='sans-serif' font-size='12' fill='#1f2328'>\n\
         <rect width='100%' height='100%' fill='white'/>\n{body}\
         <text x='{MARGIN}' y='{y}' fill='#59636e'>Bars are medians, and lines the range of the \
         trials. † Stopped at its time limit.</text>\n</svg>\n"
    )
}

fn panel(row: &[&Series]) -> String {
    let metric = row[0].metric;
    let better = if metric.unit() == Unit::PerSecond { "more" } else { "less" };
    let mut svg = format!(
        "<text y='10' font-size='13' font-weight='bold'>{}</text>\n\
         <text y='25' font-size='11' fill='#59636e'>{better} is better</text>\n",
        metric.title()
    );
    let full = row.iter().map(|series| series.summary()[2]).fold(f64::MIN_POSITIVE, f64::max);
    for (line, series) in row.iter().enumerate() {
        let [least, median, greatest] = series.summary().map(|value| value / full * BAR_WIDTH);
        let colour = if series.engine == ROTRIE { "#0969da" } else { "#b6bec8" };
        let mark = if series.is_cut_short { " †" } else { "" };
        svg += &format!(
            "<g transform='translate({NAME_WIDTH} {})'>\
             <text x='-6' y='11' text-anchor='end'>{}</text>\
             <rect width='{median:.1}' height='14' fill='{colour}'/>\
             <path d='M{least:.1} 7H{greatest:.1}' stroke='#1f2328'/>\
             <text x='{:.1}' y='11'>{}{mark}</text></g>\n",
            32 + line * LINE,
            series.engine,
            greatest + 5.0,
            metric.unit().format(series.median()),
        );
    }
    svg
}
