//! An iterator over the entries of a range or a prefix.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::sync::{Arc, Mutex};

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use rotrie::{Any, Datum, Iter};

use crate::codec::Codec;
use crate::column::Gathered;
use crate::error::{Result, claim};
use crate::view::{Target, View, either};

/// `list()` and the like run no signal handler, so the iterator does, once in so many entries.
const ENTRIES_UNCHECKED: u32 = 1024;

pub type Span = (std::ops::Bound<Datum<'static>>, std::ops::Bound<Datum<'static>>);

/// From `start` to below `stop`. `None` leaves an end open.
pub fn span(keys: &Codec, start: &Bound<'_, PyAny>, stop: &Bound<'_, PyAny>) -> Result<Span> {
    let read = |end: &Bound<'_, PyAny>| (!end.is_none()).then(|| keys.read_bound(end)).transpose();
    Ok((read(start)?.map_or(Unbounded, Included), read(stop)?.map_or(Unbounded, Excluded)))
}

fn entries_of(
    view: &View,
    choice: &str,
    key: &Bound<'_, PyAny>,
    stop: &Bound<'_, PyAny>,
) -> Result<Iter<Any, Any>> {
    let (py, keys) = (key.py(), &view.target.keys);
    let prefix = |bytes: &[u8]| view.read(py, |from| Ok(either!(from, it => it.prefix(bytes))));
    let range = |span: Span| view.read(py, |from| Ok(either!(from, it => it.range(span))));
    match choice {
        "key" => {
            let key = keys.read(key)?;
            view.read(py, |from| Ok(either!(from, it => it.values(key))))
        }
        "prefix" => match keys.read_bound(key)? {
            Datum::Bytes(bytes) => prefix(&bytes),
            Datum::Str(text) => prefix(text.as_bytes()),
            fields @ Datum::Tuple(_) => range((Included(fields.clone()), Included(fields))),
            _ => Err(PyTypeError::new_err("only bytes, text and tuples have prefixes").into()),
        },
        _ => match span(keys, key, stop)? {
            // The hashed keys of format 1 can be listed, though they have no ranges.
            (Unbounded, Unbounded) => view.read(py, |from| Ok(either!(from, it => it.iter()))),
            span => range(span),
        },
    }
}

struct Progress {
    /// `None` at the end, so that a spent iterator pins no pages.
    entries: Option<Iter<Any, Any>>,
    is_reversed: bool,
    given: u32,
}

impl Progress {
    #[inline(always)]
    fn next<T>(&mut self, take: impl FnOnce(Datum<'_>, Datum<'_>) -> T) -> Result<Option<T>> {
        let Some(entries) = &mut self.entries else { return Ok(None) };
        let entry =
            if self.is_reversed { entries.next_back_borrowed() } else { entries.next_borrowed() };
        let taken = entry.transpose()?.map(|(key, value)| take(key, value));
        if taken.is_none() {
            self.entries = None;
        }
        Ok(taken)
    }
}

#[pyclass(frozen, subclass, generic, module = "rotrie._rotrie")]
pub struct Scan {
    target: Arc<Target>,
    progress: Mutex<Progress>,
    /// Gives only keys, or only values, as that position in an entry.
    part: Option<usize>,
}

#[pymethods]
impl Scan {
    #[new]
    fn new(
        view: &View,
        choice: &str,
        key: &Bound<'_, PyAny>,
        stop: &Bound<'_, PyAny>,
        is_reversed: bool,
        part: Option<usize>,
    ) -> Result<Self> {
        let entries = Some(entries_of(view, choice, key, stop)?);
        let progress = Mutex::new(Progress { entries, is_reversed, given: 0 });
        Ok(Self { target: view.target.clone(), progress, part })
    }

    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__<'py>(&self, py: Python<'py>) -> Result<Option<Bound<'py, PyAny>>> {
        let (mut progress, target) = (claim(&self.progress, "iterator")?, &*self.target);
        progress.given = progress.given.wrapping_add(1);
        if progress.given % ENTRIES_UNCHECKED == 0 {
            py.check_signals()?;
        }
        let object = progress.next(|key, value| match self.part {
            Some(0) => target.keys.write(py, &key),
            Some(_) => target.values.write(py, &value),
            None => {
                let pair = [target.keys.write(py, &key)?, target.values.write(py, &value)?];
                Ok(PyTuple::new(py, pair)?.into_any())
            }
        });
        Ok(object?.transpose()?)
    }

    fn _types(&self) -> (String, String) {
        (self.target.schema.key_name(), self.target.schema.value().to_string())
    }

    /// Up to `most` entries as two columns, and how many they are.
    fn _take<'py>(
        &self,
        py: Python<'py>,
        most: usize,
        key_bytes: Option<usize>,
        value_bytes: Option<usize>,
    ) -> Result<(Bound<'py, PyAny>, Bound<'py, PyAny>, usize)> {
        let (mut keys, mut values) = (Gathered::new(key_bytes), Gathered::new(value_bytes));
        let (progress, mut taken) = (&mut *claim(&self.progress, "iterator")?, 0);
        py.detach(|| -> Result<()> {
            let mut gather = |key: Datum<'_>, value: Datum<'_>| {
                keys.push(&key);
                values.push(&value);
            };
            while taken < most && progress.next(&mut gather)?.is_some() {
                taken += 1;
            }
            Ok(())
        })?;
        Ok((keys.write(py, &self.target.keys)?, values.write(py, &self.target.values)?, taken))
    }
}
