//! What SQL sees: the `rotrie` module and its functions.

mod beside;
mod coerce;
mod definition;
mod functions;
mod module;
mod plan;
mod query;
mod registry;
mod write;

use crate::error::Result;
use crate::host::Connection;

pub fn register(connection: Connection) -> Result<()> {
    let Some(registry) = registry::Registry::first_for(connection)? else { return Ok(()) };
    module::register::<crate::storage::Table>(&registry)?;
    functions::register(&registry)
}
