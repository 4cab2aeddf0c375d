//! One row of an `INSERT`, `UPDATE` or `DELETE`, with the checks and the errors of a `STRICT` table.

use std::ffi::c_int;

use super::coerce::to_cell;
use super::definition::Definition;
use crate::error::{Error, Result};
use crate::host::{Content, Value, ffi};
use crate::row::{Cell, ColumnType, MAX_CELL_BYTES, Row, Update};
use crate::storage::{Base, View};

pub struct Write<'a> {
    pub table_name: &'a str,
    pub definition: &'a Definition,
    /// One of `ON_CONFLICT_*`.
    pub on_conflict: c_int,
}

impl Write<'_> {
    /// `arguments` are the old primary key, and for all but a `DELETE` the new one and the columns.
    pub fn apply(&self, view: &mut View, base: &Base, arguments: &[Value]) -> Result<()> {
        let is_insert = arguments[0].content() == Content::Null;
        let old = if is_insert { None } else { self.find(view, base, &arguments[0])? };
        if !is_insert && old.is_none() {
            return Ok(());
        }
        let new = match arguments {
            [_, _, key, value, ..] => Some(self.check_row(key, value, old.as_ref())?),
            _ => None,
        };
        if old == new {
            return Ok(());
        }
        let displaced = match &new {
            Some(new) => self.in_the_way(view, base, new)?.filter(|row| Some(row) != old.as_ref()),
            None => None,
        };
        if displaced.is_some() && self.on_conflict != ffi::ON_CONFLICT_REPLACE {
            return Err(self.not_unique());
        }
        for row in [old, displaced].into_iter().flatten() {
            view.apply(Update::Remove, row);
        }
        if let Some(row) = new {
            view.apply(Update::Add, row);
        }
        Ok(())
    }

    fn find(&self, view: &View, base: &Base, primary_key: &Value) -> Result<Option<Row>> {
        let shape = self.definition.shape;
        let row = if shape.unique {
            to_cell(primary_key, shape.key)?.ok().map(|key| Row { key, value: Cell::LEAST })
        } else {
            shape.decode_row(&mut &primary_key.to_bytes()?[..])
        };
        row.map_or(Ok(None), |row| self.in_the_way(view, base, &row))
    }

    /// The stored row that has the same primary key as `row`.
    fn in_the_way(&self, view: &View, base: &Base, row: &Row) -> Result<Option<Row>> {
        Ok(if self.definition.shape.unique {
            view.get(base, &row.key)?.map(|value| Row { key: row.key.clone(), value })
        } else {
            view.contains(base, row)?.then(|| row.clone())
        })
    }

    /// Checks in SQLite's order: both columns for NULL, and then both for their types.
    fn check_row(&self, key: &Value, value: &Value, old: Option<&Row>) -> Result<Row> {
        let Definition { key_name, value_name, shape, .. } = self.definition;
        let kept_value = old.filter(|_| value.is_unchanged()).map(|old| old.value.clone());
        self.check_not_null(key, key_name)?;
        if kept_value.is_none() {
            self.check_not_null(value, value_name)?;
        }
        let key = self.check_type(key, key_name, shape.key)?;
        let value =
            kept_value.map_or_else(|| self.check_type(value, value_name, shape.value), Ok)?;
        Ok(Row { key, value })
    }

    fn check_not_null(&self, value: &Value, name: &str) -> Result<()> {
        if value.content() == Content::Null {
            return Err(self.violation(ffi::CONSTRAINT_NOTNULL, "NOT NULL", &[name]));
        }
        Ok(())
    }

    fn check_type(&self, value: &Value, name: &str, column: ColumnType) -> Result<Cell> {
        let table = self.table_name;
        match to_cell(value, column)? {
            Ok(Cell::Bytes(bytes)) if bytes.len() > MAX_CELL_BYTES => Err(Error::own(
                ffi::TOOBIG,
                format_args!(
                    "{table}.{name} holds at most {MAX_CELL_BYTES} bytes, not {}",
                    bytes.len()
                ),
            )),
            Ok(cell) => Ok(cell),
            Err(class) => {
                // A wrong type always aborts the statement. But SQLite would apply IGNORE, FAIL
                // and ROLLBACK to any constraint error from here, so those get another code.
                let aborts =
                    matches!(self.on_conflict, ffi::ON_CONFLICT_ABORT | ffi::ON_CONFLICT_REPLACE);
                let code = if aborts { ffi::CONSTRAINT_DATATYPE } else { ffi::MISMATCH };
                let message =
                    format!("cannot store {class} value in {column} column {table}.{name}");
                Err(Error::new(code, message))
            }
        }
    }

    fn not_unique(&self) -> Error {
        let Definition { key_name, value_name, shape, .. } = self.definition;
        let columns: &[&str] = if shape.unique { &[key_name] } else { &[key_name, value_name] };
        self.violation(ffi::CONSTRAINT_PRIMARYKEY, "UNIQUE", columns)
    }

    fn violation(&self, code: c_int, constraint: &str, columns: &[&str]) -> Error {
        if self.on_conflict == ffi::ON_CONFLICT_IGNORE {
            // A message would linger as the statement's, though the statement succeeds.
            return Error::new(code, "");
        }
        let columns: Vec<_> =
            columns.iter().map(|name| format!("{}.{name}", self.table_name)).collect();
        Error::new(code, format!("{constraint} constraint failed: {}", columns.join(", ")))
    }
}
