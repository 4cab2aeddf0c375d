//! An open file, which opens itself again for reading in any other process.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use rotrie::guest::{Process, ProcessBound};
use rotrie::{Database, DatabaseSnapshot, ErrorKind, Options, Schema};

use crate::changes::Changes;
use crate::error::{BusyError, Result, UnsupportedOperation, invalid, lock};
use crate::turn::Turns;

/// The names of the key's type and the value's, and whether a key may have many values.
pub type Types = (String, String, bool);

pub fn schema_of((key, value, multi): &Types) -> Result<Schema> {
    Ok(Schema::from_names(key, value, *multi)?)
}

pub fn types_of(schema: Schema) -> Types {
    (schema.key_name(), schema.value().to_string(), schema.is_multi())
}

pub struct Opened {
    pub database: Database,
    pub turns: Arc<Turns>,
    /// Whether it stands in for another process's handle.
    is_copy: bool,
}

enum State {
    Open(ProcessBound<Arc<Opened>>),
    /// An unpickled file opens on first use, where a failure reaches the worker's caller.
    Unopened,
    Closed,
}

impl State {
    fn of(database: Database, is_copy: bool) -> Result<Self> {
        let opened = Arc::new(Opened { database, turns: Arc::default(), is_copy });
        Ok(Self::Open(ProcessBound::new(Process::current().map_err(PyErr::from)?, opened)))
    }

    /// `None` if this process has yet to open it.
    #[inline]
    fn opened(&self) -> Result<Option<&Arc<Opened>>> {
        match self {
            Self::Open(opened) => Ok(opened.get().ok()),
            Self::Unopened => Ok(None),
            Self::Closed => Err(invalid("the file is closed")),
        }
    }
}

#[pyclass(frozen, module = "rotrie._rotrie")]
pub struct File {
    /// Absolute, since a worker may have another working directory.
    #[pyo3(get)]
    path: PathBuf,
    state: Mutex<State>,
}

impl File {
    #[inline]
    fn with<T>(&self, py: Python<'_>, take: impl FnOnce(&Arc<Opened>) -> T) -> Result<T> {
        loop {
            if let Some(opened) = lock(&self.state).opened()? {
                return Ok(take(opened));
            }
            self.open_copy(py)?;
        }
    }

    #[cold]
    fn open_copy(&self, py: Python<'_>) -> Result<()> {
        let copy = State::of(py.detach(|| Database::open_read_only(&self.path))?, true)?;
        let mut state = lock(&self.state);
        // Another thread may have opened or closed it meanwhile.
        if state.opened()?.is_none() {
            *state = copy;
        }
        Ok(())
    }

    #[inline]
    pub fn latest(&self, py: Python<'_>) -> Result<DatabaseSnapshot> {
        self.with(py, |opened| opened.database.snapshot())
    }

    pub fn for_writing(&self, py: Python<'_>) -> Result<Arc<Opened>> {
        let opened = self.with(py, Arc::clone)?;
        if opened.is_copy {
            let problem = "a handle that came through a fork or a pickle only reads: to write, \
                           open the file in this process";
            return Err(UnsupportedOperation::new_err(problem).into());
        }
        Ok(opened)
    }
}

fn open_or_create(path: &Path, options: &Options) -> rotrie::Result<Database> {
    let open = || Database::open_with(path, options);
    match open() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            // Another process may be creating it too.
            Database::create_with(path, options).or_else(|error| match error.kind() {
                ErrorKind::AlreadyExists => open(),
                _ => Err(error),
            })
        }
        opened => opened,
    }
}

#[pymethods]
impl File {
    /// A file that this creates has an index without a name, if that is given types.
    #[staticmethod]
    fn open(
        py: Python<'_>,
        path: PathBuf,
        create: bool,
        readonly: bool,
        memory_cap: Option<usize>,
        unnamed: Option<Types>,
    ) -> Result<Self> {
        let mut options = Options::new().read_only(readonly);
        if let Some(bytes) = memory_cap {
            options = options.memory_cap(bytes);
        }
        if let Some(types) = unnamed {
            options = options.schema(schema_of(&types)?);
        }
        let database = py.detach(|| match create {
            true => open_or_create(&path, &options),
            false => Database::open_with(&path, &options),
        })?;
        let path = path.canonicalize().map_err(PyErr::from)?;
        Ok(Self { path, state: Mutex::new(State::of(database, false)?) })
    }

    #[new]
    fn unopened(path: PathBuf) -> Self {
        Self { path, state: Mutex::new(State::Unopened) }
    }

    #[getter]
    fn closed(&self) -> bool {
        matches!(*lock(&self.state), State::Closed)
    }

    fn names(&self, py: Python<'_>) -> Result<Vec<String>> {
        Ok(self.latest(py)?.names())
    }

    fn types(&self, py: Python<'_>, name: &str) -> Result<Types> {
        Ok(types_of(self.latest(py)?.any_index(name)?.schema()))
    }

    /// The same types, named as a file's are.
    #[staticmethod]
    fn canonical(types: Types) -> Result<Types> {
        schema_of(&types).map(types_of)
    }

    /// Does nothing if another thread has made it first.
    fn create_index(&self, py: Python<'_>, name: &str, types: Types) -> Result<()> {
        let (schema, changes) = (schema_of(&types)?, Changes::begin(py, self, true)?);
        changes.with_all(|all| match all.any_index(name) {
            Ok(_) => Ok(()),
            Err(_) => Ok(py.detach(|| all.create_index(name, schema).map(drop))?),
        })?;
        changes.commit(py)
    }

    fn drop_index(&self, py: Python<'_>, name: &str) -> Result<()> {
        let changes = Changes::begin(py, self, true)?;
        changes.with_all(|all| Ok(py.detach(|| all.drop_index(name))?))?;
        changes.commit(py)
    }

    fn refresh(&self, py: Python<'_>) -> Result<bool> {
        let opened = self.with(py, Arc::clone)?;
        Ok(py.detach(|| opened.database.refresh())?)
    }

    fn sync(&self, py: Python<'_>) -> Result<()> {
        let opened = self.for_writing(py)?;
        Ok(py.detach(|| opened.database.sync())?)
    }

    fn compact(&self, py: Python<'_>) -> Result<()> {
        let opened = self.for_writing(py)?;
        while py.detach(|| opened.database.compact_step())? {
            py.check_signals()?;
        }
        Ok(())
    }

    fn close(&self, py: Python<'_>) -> Result<()> {
        let mut state = lock(&self.state);
        if state.opened().ok().flatten().is_some_and(|opened| Arc::strong_count(opened) > 1) {
            let problem = "the file cannot close while a transaction or another call is using it";
            return Err(BusyError::new_err(problem).into());
        }
        let State::Open(opened) = std::mem::replace(&mut *state, State::Closed) else {
            return Ok(());
        };
        drop(state);
        let own = opened.into_inner().ok().and_then(Arc::into_inner);
        Ok(py.detach(|| own.map_or(Ok(()), |opened| opened.database.close()))?)
    }
}
