//! Options and schemas. Options are opaque, so that more can be added.

use std::ffi::c_char;
use std::mem::MaybeUninit;

use rotrie::{Construction, Schema, SweepDriver};

use crate::arguments::{decode, null, required};
use crate::handle::{self, Handle};
use crate::status::{Result, Status, attempt, invalid};
use crate::types::{self, ROTRIE_TYPE_BYTES, ROTRIE_TYPE_U64, Type};

/// The amplified rotated trie, which is the default.
pub const ROTRIE_CONSTRUCTION_AMPLIFIED: u32 = 0;
/// The budget rotated trie, which uses few random bits.
pub const ROTRIE_CONSTRUCTION_BUDGET: u32 = 1;
/// A helper thread merges and checkpoints, which is the default.
pub const ROTRIE_SWEEP_THREAD: u32 = 0;
/// Each commit does its own share of merging, and the library starts no thread.
pub const ROTRIE_SWEEP_CALLER: u32 = 1;

const CONSTRUCTIONS: [(u32, Construction); 2] = [
    (ROTRIE_CONSTRUCTION_AMPLIFIED, Construction::Amplified),
    (ROTRIE_CONSTRUCTION_BUDGET, Construction::Budget),
];
const SWEEP_DRIVERS: [(u32, SweepDriver); 2] =
    [(ROTRIE_SWEEP_THREAD, SweepDriver::Thread), (ROTRIE_SWEEP_CALLER, SweepDriver::Caller)];

/// How to create or open an index.
#[derive(Clone, Default)]
pub struct Options {
    inner: rotrie::Options,
    has_schema: bool,
}

impl Handle for Options {
    const TAG: [u8; 8] = *b"rt:optns";
    const NAME: &str = "the options";
    const SERVES_CHILDREN: bool = true;
}

impl Options {
    /// # Safety
    /// As for [`handle::shared`]. Null means the defaults.
    pub(crate) unsafe fn read(options: *const Self) -> Result<Self> {
        if options.is_null() {
            return Ok(Self::default());
        }
        // SAFETY: the caller's contract.
        unsafe { handle::shared(options) }.cloned()
    }

    pub(crate) fn for_opening(self) -> rotrie::Options {
        self.inner
    }

    pub(crate) fn for_creating(self) -> Result<rotrie::Options> {
        let default = types::from_codes(ROTRIE_TYPE_U64, ROTRIE_TYPE_U64, false)?;
        Ok(if self.has_schema { self.inner } else { self.inner.schema(default) })
    }

    /// # Safety
    /// As for [`handle::change`].
    unsafe fn set_schema(options: *mut Self, schema: Schema) -> Result<()> {
        // SAFETY: the caller's contract.
        unsafe {
            handle::change(options, |options| {
                *options = Self { inner: options.inner.clone().schema(schema), has_schema: true };
                Ok(())
            })
        }
    }

    /// # Safety
    /// As for [`handle::change`].
    unsafe fn set(
        options: *mut Self,
        set: impl FnOnce(rotrie::Options) -> rotrie::Options,
    ) -> Result<()> {
        // SAFETY: the caller's contract.
        unsafe {
            handle::change(options, |options| {
                options.inner = set(options.inner.clone());
                Ok(())
            })
        }
    }
}

/// Makes the default options, for rotrie_options_free().
#[unsafe(no_mangle)]
pub extern "C" fn rotrie_options_new(options: Option<&mut MaybeUninit<*mut Options>>) -> Status {
    attempt(|| required(options).map(|options| *options = handle::new(Options::default())))
}

/// Frees the options, which may be NULL. An index made with them does not need them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_free(options: *mut Options) -> Status {
    // SAFETY: the header's contract.
    unsafe { handle::free(options) }
}

/// The types of a new index, which are otherwise u64 to u64. When opening, the types that the file
/// must have, which are otherwise any. With `is_multi` a key may have many values. For byte values
/// beside integer keys, use rotrie_options_set_types().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_set_schema(
    options: *mut Options,
    key_type: Type,
    value_type: Type,
    is_multi: bool,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let schema = types::from_codes(key_type, value_type, is_multi)?;
        // Programs that were built against release 0.1.0 may count on this refusal.
        if value_type == ROTRIE_TYPE_BYTES && key_type < ROTRIE_TYPE_BYTES {
            return Err(invalid("byte values need byte keys, or rotrie_options_set_types()"));
        }
        Options::set_schema(options, schema)
    })
}

/// As rotrie_options_set_schema(), for any types, by their names.
///
/// A value is "none", "u32", "u64", "i64", "f64", "bytes" or "str". A key is any of those but
/// "none", or "u128", or a tuple such as "(u32, str)". A key or a field may instead have a spelling,
/// by which tools print it: "uuid" and "ip" are u128, "hex" is bytes, and "time" is an i64 of
/// microseconds since 1970. "ipv4" is a u32, and "hex32", "hex64" and "hex128" are integers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_set_types(
    options: *mut Options,
    key_type: *const c_char,
    value_type: *const c_char,
    is_multi: bool,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        Options::set_schema(options, types::from_names(key_type, value_type, is_multi)?)
    })
}

/// Opens for reading only: beside a writer in any process, and without writing anything.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_set_read_only(
    options: *mut Options,
    is_read_only: bool,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { Options::set(options, |inner| inner.read_only(is_read_only)) })
}

/// The most heap that a writer uses, apart from what snapshots pin: at least 8 MiB, and by default
/// 16 MiB plus 4 bytes an entry.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_set_memory_cap(
    options: *mut Options,
    bytes: usize,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe { Options::set(options, |inner| inner.memory_cap(bytes)) })
}

/// The 32 bytes from which a new index draws all its random bits. By default the system gives them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_set_seed(options: *mut Options, seed: *const u8) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let seed = *seed.cast::<[u8; 32]>().as_ref().ok_or_else(|| null("the seed"))?;
        Options::set(options, |inner| inner.seed(seed))
    })
}

/// Which dictionary a new index is: one of ROTRIE_CONSTRUCTION_*.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_set_construction(
    options: *mut Options,
    construction: u32,
) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let construction = decode(&CONSTRUCTIONS, construction, "construction")?;
        Options::set(options, |inner| inner.construction(construction))
    })
}

/// Who does the background work: one of ROTRIE_SWEEP_*.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn rotrie_options_set_sweep(options: *mut Options, driver: u32) -> Status {
    // SAFETY: the header's contract.
    attempt(|| unsafe {
        let driver = decode(&SWEEP_DRIVERS, driver, "sweep driver")?;
        Options::set(options, |inner| inner.sweep(driver))
    })
}
