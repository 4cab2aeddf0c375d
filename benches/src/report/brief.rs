//! The report for tuning: the time of an operation, and each engine's speed over LMDB's.

use super::metric::Unit;
use super::table::{cell, spread, tables};
use super::{Report, Series};

const YARDSTICK: &str = "lmdb";

pub(super) fn render(report: &Report) -> String {
    let text = tables(report, |series| timed_cell(report, series));
    text + "The median time of an operation, ± half the range of the rates, × LMDB's speed.\n"
}

fn timed_cell(report: &Report, series: &Series) -> String {
    if series.metric.unit() != Unit::PerSecond {
        return cell(series);
    }
    let mut cell = Unit::Seconds.format(series.median().recip()) + &spread(series);
    if series.engine != YARDSTICK
        && let Some(yardstick) = report.find(&series.data, series.metric, YARDSTICK)
    {
        cell += &format!(", {:.2}×", series.median() / yardstick.median());
    }
    cell
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engines::ROTRIE;
    use crate::report::Metric;

    #[test]
    fn a_rate_becomes_a_time_and_a_ratio() {
        let mut report = Report::start("unsaved".into()).unwrap();
        for (engine, rate) in [(ROTRIE, 8e6), (YARDSTICK, 5e5)] {
            report.record("data", Metric::Seek10, engine, rate, false);
        }
        assert!(render(&report).contains("| 125 ns, 16.00× | 2.00 µs |"));
    }
}
