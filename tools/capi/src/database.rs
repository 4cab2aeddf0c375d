//! Opening a file of named indexes.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use crate::arguments::{self, required};
use crate::file::File;
use crate::index::Index;
use crate::options::Options;
use crate::status::{Status, attempt};

/// A file of any number of indexes, which change together. It is a rotrie_index that stands for no
/// one index: rotrie_txn_begin(), rotrie_snapshot_new(), rotrie_sync(), rotrie_backup(),
/// rotrie_close() and all else that concerns a whole file take it.
pub type Database = Index;

/// Makes a new file, for rotrie_close(). It has no index, or the unnamed one if `options` has types.
/// `options` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_db_create(
    path: *const c_char,
    options: *const Options,
    db: Option<&mut MaybeUninit<*mut Database>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (db, options) = (required(db)?, Options::read(options)?.for_opening());
        let opened = rotrie::Database::create_with(arguments::path(path)?, &options)?;
        *db = Index::opener(File::Database(opened))?;
        Ok(())
    })
}

/// As rotrie_db_create(), without a file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_db_create_in_memory(
    options: *const Options,
    db: Option<&mut MaybeUninit<*mut Database>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (db, options) = (required(db)?, Options::read(options)?.for_opening());
        let opened = rotrie::Database::in_memory_with(&options)?;
        *db = Index::opener(File::Database(opened))?;
        Ok(())
    })
}

/// As rotrie_open(), whatever indexes the file has. It ignores any types in `options`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_db_open(
    path: *const c_char,
    options: *const Options,
    db: Option<&mut MaybeUninit<*mut Database>>,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let (db, options) = (required(db)?, Options::read(options)?.for_opening());
        let opened = rotrie::Database::open_with(arguments::path(path)?, &options)?;
        *db = Index::opener(File::Database(opened))?;
        Ok(())
    })
}
