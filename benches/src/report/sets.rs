//! One table for the data of any number of files, with a row for each figure of each.

use super::table::markdown;
use super::{Metric, Report, Series, engine_names, targets};

pub(super) fn render(report: &Report, sets: &[&str], cell: impl Fn(&Series) -> String) -> String {
    if sets.is_empty() {
        return String::new();
    }
    let has_run = |engine: &&str| {
        report.series.iter().any(|series| series.engine == *engine && sets.contains(&&*series.data))
    };
    let (engines, mut rows): (Vec<_>, _) = (engine_names().filter(has_run).collect(), Vec::new());
    for &metric in Metric::ALL {
        for &data in sets.iter().filter(|data| !report.row(data, metric).is_empty()) {
            let mut row = vec![metric.title().into(), data.into()];
            let cells = engines.iter().map(|engine| report.find(data, metric, engine).map(&cell));
            row.extend(cells.map(Option::unwrap_or_default));
            let verdicts =
                targets::GROUPS.iter().flat_map(|group| targets::verdicts(report, data, group));
            let verdicts: Vec<_> =
                verdicts.filter(|verdict| verdict[0] == metric.title()).collect();
            row.extend((1..4).map(|column| {
                verdicts.iter().map(|verdict| &*verdict[column]).collect::<Vec<_>>().join("; ")
            }));
            rows.push(row);
        }
    }
    let head = [&["Work", "Set"], &engines[..], &["Target", "Reached", "Verdict"]].concat();
    let table = markdown(head.into_iter().map(String::from).collect(), rows);
    format!("## Pairs from files\n\n{table}\n")
}
