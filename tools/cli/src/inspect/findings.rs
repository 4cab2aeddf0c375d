//! All that is wrong with an index, whether or not it opens.

use std::path::Path;

use anyhow::Result;
use rotrie::{Damage, Error, ErrorKind};
use serde_json::{Value, json};

use crate::console::{self, Work};

/// One problem.
pub struct Finding {
    pub message: String,
    damage: Option<Damage>,
}

impl Finding {
    pub fn to_json(&self) -> Value {
        let damage = self.damage.as_ref();
        json!({
            "file": damage.map(|damage| damage.file.to_string_lossy()),
            "region": damage.map(|damage| damage.region.to_string()),
            "offset": damage.map(|damage| damage.offset),
            "problem": damage.map_or(&self.message, |damage| &damage.problem),
        })
    }
}

/// Whether `error` says that the file is an index, and that it or its log is not as it should be.
pub fn is_damage(error: &Error) -> bool {
    use ErrorKind::{Damaged, ForeignLog, MissingLog, StaleLog};
    matches!(error.kind(), Damaged | MissingLog | ForeignLog | StaleLog)
}

/// Checks the index at `path`.
pub fn findings(path: &Path) -> Result<Vec<Finding>> {
    let _progress = console::progress("checking", Work::Unknown);
    match rotrie::check(path) {
        Ok(found) => {
            let finding =
                |damage: Damage| Finding { message: damage.to_string(), damage: Some(damage) };
            Ok(found.into_iter().map(finding).collect())
        }
        Err(error) if is_damage(&error) => {
            Ok(vec![Finding { message: error.to_string(), damage: error.damage().cloned() }])
        }
        Err(error) => Err(error.into()),
    }
}
