//! The ordinary tables that belong to a virtual one, each named by a suffix.

use super::{Database, quoted};
use crate::error::Result;

impl Database {
    /// Quoted and qualified.
    pub fn shadow_names<const N: usize>(&self, table: &str, suffixes: [&str; N]) -> [String; N] {
        suffixes.map(|suffix| self.qualify(&format!("{table}_{suffix}")))
    }

    pub fn drop_shadows<const N: usize>(&self, table: &str, suffixes: [&str; N]) -> Result<()> {
        let drop = |name| self.connection.execute(format!("DROP TABLE IF EXISTS {name}"));
        self.shadow_names(table, suffixes).into_iter().try_for_each(drop)
    }

    pub fn rename_shadows<const N: usize>(
        &self,
        table: &str,
        to: &str,
        suffixes: [&str; N],
    ) -> Result<()> {
        for (old, suffix) in self.shadow_names(table, suffixes).iter().zip(suffixes) {
            let new = quoted(&format!("{to}_{suffix}"));
            self.connection.execute(format!("ALTER TABLE {old} RENAME TO {new}"))?;
        }
        Ok(())
    }
}
