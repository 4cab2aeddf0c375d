//! A few thousand keys or values at a time, as a list or as packed rows.
//!
//! Packed rows are the bytes of an array that `_columns.py` has checked and laid out. They come as
//! `bytes`, which no other thread can change while the GIL is released.

use std::iter;
use std::ops::Range;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::{PyBytes, PyList};
use rotrie::{Datum, Float, KeyType, Tuple};

use crate::codec::{Codec, Field};
use crate::error::Result;

/// On its way in.
pub enum Column {
    Packed { rows: PyBackedBytes, row_bytes: usize },
    Listed(Vec<Datum<'static>>),
}

impl Column {
    pub fn read(codec: &Codec, object: &Bound<'_, PyAny>, len: usize) -> Result<Self> {
        if let Ok(bytes) = object.cast::<PyBytes>() {
            let row_bytes = bytes.as_bytes().len() / len.max(1);
            return Ok(Self::Packed { rows: bytes.clone().into(), row_bytes });
        }
        let mut listed = Vec::with_capacity(len);
        for item in object.try_iter()? {
            listed.push(codec.read(&item?)?.into_owned());
        }
        Ok(Self::Listed(listed))
    }

    /// Appends the data at `positions`, which are one of the [`groups`].
    pub fn decode<'a>(
        &'a self,
        codec: &Codec,
        positions: Range<usize>,
        out: &mut Vec<Datum<'a>>,
    ) -> rotrie::Result<()> {
        match *self {
            Self::Listed(ref listed) => out.extend(listed[positions].iter().map(Datum::as_ref)),
            Self::Packed { ref rows, row_bytes } => {
                let rows: &[u8] = rows;
                let rows = positions.map(|at| &rows[at * row_bytes..][..row_bytes]);
                match &codec.fields[..] {
                    [only] => unpack(only.stored, rows, out),
                    all => unpack_tuples(all, rows, out)?,
                }
            }
        }
        Ok(())
    }
}

/// The positions of a column, so many at a time that their data stay in the nearest cache. To use
/// each datum as soon as it is made would stall the processor on its stores.
pub fn groups(len: usize) -> impl Iterator<Item = Range<usize>> {
    const GROUP: usize = 256;
    (0..len).step_by(GROUP).map(move |start| start..len.min(start + GROUP))
}

fn unpack_tuples<'a>(
    fields: &[Field],
    rows: impl Iterator<Item = &'a [u8]>,
    out: &mut Vec<Datum<'a>>,
) -> rotrie::Result<()> {
    let mut data = Vec::new();
    for mut row in rows {
        for field in fields {
            unpack(field.stored, iter::once(row), &mut data);
            row = &row[field.stored.and_then(KeyType::bits).unwrap_or(0) as usize / 8..];
        }
        out.push(Datum::Tuple(Tuple::new(&data)?));
        data.clear();
    }
    Ok(())
}

/// Appends the datum that each row starts with.
fn unpack<'a>(
    stored: Option<KeyType>,
    rows: impl Iterator<Item = &'a [u8]>,
    out: &mut Vec<Datum<'a>>,
) {
    fn first<const N: usize>(row: &[u8]) -> [u8; N] {
        *row.first_chunk().expect("a row has all its fields")
    }
    use KeyType::*;
    match stored {
        Some(U32) => out.extend(rows.map(|row| Datum::U32(u32::from_ne_bytes(first(row))))),
        Some(U64) => out.extend(rows.map(|row| Datum::U64(u64::from_ne_bytes(first(row))))),
        Some(I64) => out.extend(rows.map(|row| Datum::I64(i64::from_ne_bytes(first(row))))),
        Some(F64) => out.extend(rows.map(|row| Datum::F64(Float(f64::from_ne_bytes(first(row)))))),
        Some(U128) => out.extend(rows.map(|row| Datum::U128(u128::from_be_bytes(first(row))))),
        Some(_) => out.extend(rows.map(|row| Datum::Bytes(row.into()))),
        None => out.extend(rows.map(|_| Datum::None)),
    }
}

/// On its way out.
pub enum Gathered {
    Packed { rows: Vec<u8>, row_bytes: usize },
    Listed(Vec<Datum<'static>>),
}

impl Gathered {
    /// Without `row_bytes` it is a list.
    pub fn new(row_bytes: Option<usize>) -> Self {
        let packed = |row_bytes| Self::Packed { rows: Vec::new(), row_bytes };
        row_bytes.map_or(Self::Listed(Vec::new()), packed)
    }

    #[inline(always)]
    pub fn push(&mut self, datum: &Datum<'_>) {
        match (self, datum) {
            (Self::Listed(listed), datum) => listed.push(datum.as_ref().into_owned()),
            (Self::Packed { rows, row_bytes }, Datum::None) => {
                rows.resize(rows.len() + *row_bytes, 0);
            }
            (Self::Packed { rows, .. }, Datum::Tuple(tuple)) => {
                tuple.fields().for_each(|field| pack(&field, rows));
            }
            (Self::Packed { rows, .. }, datum) => pack(datum, rows),
        }
    }

    pub fn write<'py>(&self, py: Python<'py>, codec: &Codec) -> PyResult<Bound<'py, PyAny>> {
        let listed = match self {
            Self::Packed { rows, .. } => return Ok(PyBytes::new(py, rows).into_any()),
            Self::Listed(listed) => listed,
        };
        let objects = listed.iter().map(|datum| codec.write(py, datum));
        Ok(PyList::new(py, objects.collect::<PyResult<Vec<_>>>()?)?.into_any())
    }
}

#[inline(always)]
fn pack(datum: &Datum<'_>, rows: &mut Vec<u8>) {
    match *datum {
        Datum::U32(number) => rows.extend(number.to_ne_bytes()),
        Datum::U64(number) => rows.extend(number.to_ne_bytes()),
        Datum::I64(number) => rows.extend(number.to_ne_bytes()),
        Datum::F64(Float(number)) => rows.extend(number.to_ne_bytes()),
        Datum::U128(number) => rows.extend(number.to_be_bytes()),
        _ => unreachable!("only numbers are asked for in packed rows"),
    }
}
