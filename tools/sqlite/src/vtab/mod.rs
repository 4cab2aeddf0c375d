//! What SQL sees: the two modules and their functions.

mod beside;
mod coerce;
mod columns;
mod definition;
mod functions;
mod inside;
mod module;
mod plan;
mod query;
mod registry;
mod secondary;
mod tokens;
mod write;

use crate::error::Result;
use crate::host::Connection;
use crate::leaves::LeafTable;
use crate::storage::Table;

pub fn register(connection: Connection) -> Result<()> {
    let Some(registry) = registry::Registry::first_for(connection)? else { return Ok(()) };
    module::register::<Table>(&registry)?;
    module::register::<LeafTable>(&registry)?;
    functions::register(&registry)
}
