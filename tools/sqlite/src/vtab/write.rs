//! One row of an `INSERT`, `UPDATE` or `DELETE`, with the checks and the errors of a `STRICT` table.

use std::ffi::c_int;

use super::coerce::to_cell;
use super::definition::{Column, Definition};
use crate::engine::{Change, Find};
use crate::error::{Error, Result};
use crate::host::{Content, Value, ffi};
use crate::row::{Cell, MAX_CELL_BYTES};

pub struct Write<'a> {
    pub table_name: &'a str,
    pub definition: &'a Definition,
    /// One of `ON_CONFLICT_*`.
    pub on_conflict: c_int,
}

impl Write<'_> {
    /// `arguments` are the old primary key, and for all but a `DELETE` the new one and the columns.
    pub fn decide(&self, find: &mut Find<'_>, arguments: &[Value]) -> Result<Option<Change>> {
        let is_insert = arguments[0].content() == Content::Null;
        let old_key = if is_insert { None } else { self.key_in(&arguments[0])? };
        let old = old_key.map(|key| find(&key)).transpose()?.flatten();
        if !is_insert && old.is_none() {
            return Ok(None);
        }
        let new = arguments.get(2..).map(|row| self.check_row(row, old.as_deref())).transpose()?;
        if old == new {
            return Ok(None);
        }
        let new_key = new.as_ref().map(|new| &new[..self.definition.key_len]);
        let is_another = |key: &&[Cell]| old.as_ref().is_none_or(|old| !old.starts_with(key));
        let displaced = new_key.filter(is_another).map(find).transpose()?.flatten();
        if displaced.is_some() && self.on_conflict != ffi::ON_CONFLICT_REPLACE {
            let key = self.definition.key();
            return Err(self.violation(ffi::CONSTRAINT_PRIMARYKEY, "UNIQUE", key));
        }
        Ok(Some(Change { old, displaced, new }))
    }

    fn key_in(&self, primary_key: &Value) -> Result<Option<Vec<Cell>>> {
        if let [only] = self.definition.key() {
            return Ok(to_cell(primary_key, only.kind)?.ok().map(|cell| vec![cell]));
        }
        let mut hidden = &primary_key.to_bytes()?[..];
        Ok(self.definition.key().iter().map(|it| Cell::decode(it.kind, &mut hidden)).collect())
    }

    /// Checks in SQLite's order: all columns for NULL, and then all for their types.
    fn check_row(&self, values: &[Value], old: Option<&[Cell]>) -> Result<Vec<Cell>> {
        let Definition { fields, declared, .. } = self.definition;
        let mut row = old.map_or_else(|| vec![Cell::Null; fields.len()], <[Cell]>::to_vec);
        let given =
            || declared.iter().zip(values).filter(|it| old.is_none() || !it.1.is_unchanged());
        let is_missing = |&(&field, value): &(&usize, &Value)| {
            !fields[field].is_nullable && value.content() == Content::Null
        };
        if let Some((&field, _)) = given().find(is_missing) {
            return Err(self.violation(
                ffi::CONSTRAINT_NOTNULL,
                "NOT NULL",
                &fields[field..=field],
            ));
        }
        for (&field, value) in given() {
            row[field] = self.check_type(value, &fields[field])?;
        }
        Ok(row)
    }

    fn check_type(
        &self,
        value: &Value,
        Column { name, kind: column, .. }: &Column,
    ) -> Result<Cell> {
        let table = self.table_name;
        match to_cell(value, *column)? {
            Ok(Cell::Bytes(bytes)) if bytes.len() > MAX_CELL_BYTES => Err(Error::own(
                ffi::TOOBIG,
                format_args!(
                    "{table}.{name} holds at most {MAX_CELL_BYTES} bytes, not {}",
                    bytes.len()
                ),
            )),
            Ok(cell) => Ok(cell),
            Err(_) if value.content() == Content::Null => Ok(Cell::Null),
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

    fn violation(&self, code: c_int, constraint: &str, columns: &[Column]) -> Error {
        if self.on_conflict == ffi::ON_CONFLICT_IGNORE {
            // A message would linger as the statement's, though the statement succeeds.
            return Error::new(code, "");
        }
        let columns: Vec<_> =
            columns.iter().map(|it| format!("{}.{}", self.table_name, it.name)).collect();
        Error::new(code, format!("{constraint} constraint failed: {}", columns.join(", ")))
    }
}
