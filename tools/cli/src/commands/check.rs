//! `rotrie check`

use anyhow::Result;
use serde_json::json;

use super::Outcome;
use crate::args::Examine;
use crate::inspect::{Finding, Image, findings, has_stray_log};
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
        let is_whole =
            findings.len() == 1 && Image::open(&args.file).is_ok_and(|it| has_stray_log(&it));
        let verdict = match is_whole {
            true => format!("{count}; move that file away to open the index"),
            false => {
                format!("damaged: {count}; `rotrie salvage` copies what is sound to a new index")
            }
        };
        output::print(text::defuse(&format!("{list}{verdict}\n")))?;
    }
    Ok(if findings.is_empty() { Outcome::Done } else { Outcome::Damaged })
}
