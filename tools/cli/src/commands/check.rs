//! `rotrie check`

use anyhow::Result;
use serde_json::json;

use super::Outcome;
use crate::args::Examine;
use crate::inspect::{Finding, findings};
use crate::output::{self, report, units};
use crate::text;

pub fn run(args: &Examine) -> Result<Outcome> {
    let findings = findings(&args.file)?;
    if args.json {
        let damage: Vec<_> = findings.iter().map(Finding::to_json).collect();
        report::print(&json!({ "ok": findings.is_empty(), "damage": damage }), true)?;
    } else if findings.is_empty() {
        output::print("ok\n")?;
    } else {
        let list: String = findings.iter().map(|finding| finding.message.clone() + "\n").collect();
        let count = units::counted(findings.len() as u64, "problem", "problems");
        let advice = "`rotrie salvage` copies what is sound to a new index";
        output::print(text::defuse(&format!("{list}damaged: {count}; {advice}\n")))?;
    }
    Ok(if findings.is_empty() { Outcome::Done } else { Outcome::Damaged })
}
