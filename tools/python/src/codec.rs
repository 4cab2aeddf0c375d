//! Between Python's objects and the keys and values of one index.

use pyo3::exceptions::{PyOverflowError, PyTypeError};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyFloat, PyMemoryView, PyString, PyTuple};
use pyo3::{IntoPyObjectExt, intern};
use rotrie::{Datum, Float, KeyType, Schema, Spelling, Tuple};

use crate::error::{Result, invalid};

/// A value, a key that is no tuple, or one field of a tuple.
pub struct Field {
    /// `None` where an index has no values.
    pub stored: Option<KeyType>,
    /// Turns the objects of `uuid`, `ipaddress` or `datetime` into numbers, and back.
    spelling: Option<Py<PyAny>>,
}

/// The keys or the values of an index.
pub struct Codec {
    pub fields: Vec<Field>,
}

#[cold]
fn wrong_type(expected: &str, found: &Bound<'_, PyAny>) -> PyErr {
    match found.get_type().name() {
        Ok(name) => PyTypeError::new_err(format!("expected {expected}, not {name}")),
        Err(error) => error,
    }
}

#[cold]
fn out_of_range(error: PyErr, stored: KeyType, py: Python<'_>) -> PyErr {
    match error.is_instance_of::<PyOverflowError>(py) {
        true => PyOverflowError::new_err(format!("the number is out of range for {stored}")),
        false => error,
    }
}

/// Two integers that round to one float would be one key.
fn float_of(object: &Bound<'_, PyAny>) -> Result<f64> {
    if let Ok(float) = object.cast::<PyFloat>() {
        return Ok(float.value());
    }
    let float: f64 = object.extract()?;
    // NumPy compares its integers with a float as floats.
    let exact = object.call_method0(intern!(object.py(), "__index__"));
    if !float.is_nan() && exact.as_ref().unwrap_or(object).ne(float)? {
        return Err(invalid(format!("{object} is not exactly an f64")));
    }
    Ok(float)
}

impl Field {
    fn new(py: Python<'_>, stored: KeyType, spelling: Spelling) -> Result<Self> {
        let class = match (spelling, stored) {
            (Spelling::Uuid, _) => "Uuid",
            (Spelling::Ip, KeyType::U32) => "Ipv4",
            (Spelling::Ip, _) => "Ip",
            (Spelling::Time, _) => "Time",
            _ => return Ok(Self { stored: Some(stored), spelling: None }),
        };
        let class = py.import("rotrie._spellings")?.getattr(class)?;
        Ok(Self { stored: Some(stored), spelling: Some(class.unbind()) })
    }

    #[inline(always)]
    fn read<'a>(&self, object: &'a Bound<'_, PyAny>) -> Result<Datum<'a>> {
        let Some(spelling) = &self.spelling else { return self.read_plain(object) };
        let number =
            spelling.bind(object.py()).call_method1(intern!(object.py(), "store"), (object,))?;
        Ok(self.read_plain(&number)?.into_owned())
    }

    #[inline(always)]
    fn read_plain<'a>(&self, object: &'a Bound<'_, PyAny>) -> Result<Datum<'a>> {
        let Some(stored) = self.stored else {
            return if object.is_none() {
                Ok(Datum::None)
            } else {
                Err(wrong_type("None", object).into())
            };
        };
        let datum = match stored {
            KeyType::U64 => object.extract().map(Datum::U64),
            KeyType::U32 => object.extract().map(Datum::U32),
            KeyType::I64 => object.extract().map(Datum::I64),
            KeyType::U128 => object.extract().map(Datum::U128),
            KeyType::F64 => Ok(Datum::F64(Float(float_of(object)?))),
            KeyType::Str => match object.cast::<PyString>() {
                Ok(text) => text.to_str().map(|text| Datum::Str(text.into())),
                Err(_) => Err(wrong_type("str", object)),
            },
            _ => bytes_of(object),
        };
        Ok(datum.map_err(|error| out_of_range(error, stored, object.py()))?)
    }

    #[inline(always)]
    fn write<'py>(&self, py: Python<'py>, datum: &Datum<'_>) -> PyResult<Bound<'py, PyAny>> {
        let plain = match *datum {
            Datum::U64(number) => number.into_bound_py_any(py)?,
            Datum::U32(number) => number.into_bound_py_any(py)?,
            Datum::I64(number) => number.into_bound_py_any(py)?,
            Datum::U128(number) => number.into_bound_py_any(py)?,
            Datum::F64(Float(number)) => number.into_bound_py_any(py)?,
            Datum::Bytes(ref bytes) => PyBytes::new(py, bytes).into_any(),
            Datum::Str(ref text) => PyString::new(py, text).into_any(),
            _ => py.None().into_bound(py),
        };
        match &self.spelling {
            Some(spelling) => spelling.bind(py).call_method1(intern!(py, "restore"), (plain,)),
            None => Ok(plain),
        }
    }
}

fn bytes_of<'a>(object: &'a Bound<'_, PyAny>) -> PyResult<Datum<'a>> {
    if let Ok(bytes) = object.cast::<PyBytes>() {
        return Ok(Datum::Bytes(bytes.as_bytes().into()));
    }
    // Not every buffer: NumPy's integers are buffers too.
    if !object.is_instance_of::<PyByteArray>() && !object.is_instance_of::<PyMemoryView>() {
        return Err(wrong_type("bytes", object));
    }
    Ok(Datum::Bytes(PyByteArray::from(object)?.to_vec().into()))
}

impl Codec {
    pub fn of_keys(py: Python<'_>, schema: Schema) -> Result<Self> {
        let fields = schema.fields().map(|(stored, spelling)| Field::new(py, stored, spelling));
        Ok(Self { fields: fields.collect::<Result<_>>()? })
    }

    pub fn of_values(schema: Schema) -> Self {
        let stored = schema.value().to_string().parse().ok();
        Self { fields: vec![Field { stored, spelling: None }] }
    }

    #[inline(always)]
    pub fn read<'a>(&self, object: &'a Bound<'_, PyAny>) -> Result<Datum<'a>> {
        match &self.fields[..] {
            [only] => only.read(object),
            all => self.read_tuple(object, all.len()),
        }
    }

    /// A bound of a range, for which a tuple's first fields will do.
    pub fn read_bound(&self, object: &Bound<'_, PyAny>) -> Result<Datum<'static>> {
        match &self.fields[..] {
            [only] => Ok(only.read(object)?.into_owned()),
            _ => self.read_tuple(object, 1),
        }
    }

    fn read_tuple(&self, object: &Bound<'_, PyAny>, least: usize) -> Result<Datum<'static>> {
        let tuple = object.cast::<PyTuple>().map_err(|_| wrong_type("a tuple", object))?;
        let (found, most) = (tuple.len(), self.fields.len());
        if !(least..=most).contains(&found) {
            let problem = format!("the keys have {most} fields, and this tuple has {found}");
            return Err(PyTypeError::new_err(problem).into());
        }
        let items = Vec::from_iter(tuple);
        let fields = self.fields.iter().zip(&items).map(|(field, item)| field.read(item));
        Ok(Datum::Tuple(Tuple::new(&fields.collect::<Result<Vec<_>>>()?)?))
    }

    #[inline(always)]
    pub fn write<'py>(&self, py: Python<'py>, datum: &Datum<'_>) -> PyResult<Bound<'py, PyAny>> {
        match datum {
            Datum::Tuple(tuple) => self.write_tuple(py, tuple),
            _ => self.fields[0].write(py, datum),
        }
    }

    fn write_tuple<'py>(&self, py: Python<'py>, tuple: &Tuple<'_>) -> PyResult<Bound<'py, PyAny>> {
        let items = self.fields.iter().zip(tuple.fields()).map(|(field, it)| field.write(py, &it));
        Ok(PyTuple::new(py, items.collect::<PyResult<Vec<_>>>()?)?.into_any())
    }
}
