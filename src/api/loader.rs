//! A bulk load, fed one entry at a time.

use std::fmt;
use std::marker::PhantomData;

use super::types::{Key, Value};
use crate::api::codec::Codec;
use crate::base::error::Result;
use crate::base::guest::ProcessBound;
use crate::writer::Transaction;

/// Puts any number of entries, in any order, as one commit. Dropping it aborts the load.
///
/// It keeps within the memory cap by sorting in unnamed files beside the index, which take about
/// 16 bytes an entry plus any key and value bytes; ascending integer keys need none. Each set that
/// gets an entry is rewritten, so a few scattered entries are cheaper in a transaction.
/// An index in memory holds those bytes on the heap, outside the cap, until they are merged.
///
/// ```
/// let index = rotrie::BytesIndex::<u32>::in_memory()?;
/// let mut loader = index.loader()?;
/// for (line, word) in (1..).zip("to be or not to be".split(' ')) {
///     loader.push(word.as_bytes(), line)?;
/// }
/// loader.commit()?;
/// assert_eq!((index.len(), index.get(b"be")?), (4, Some(6)));
/// # Ok::<(), rotrie::Error>(())
/// ```
#[must_use = "a load is aborted unless it is committed"]
pub struct Loader<K: Key + ?Sized = u64, V: Value + ?Sized = u64> {
    load: ProcessBound<Box<Transaction>>,
    codec: Codec,
    joined: Vec<u8>,
    types: PhantomData<fn(&K, &V)>,
}

impl<K: Key + ?Sized, V: Value + ?Sized> Loader<K, V> {
    pub(super) fn new(mut load: ProcessBound<Box<Transaction>>, codec: Codec) -> Result<Self> {
        load.get_mut()?.begin_load()?;
        Ok(Self { load, codec, joined: Vec::new(), types: PhantomData })
    }

    /// Adds an entry. Where keys are unique, a key's last value wins. Most calls only copy it; one
    /// that finds the buffer full sorts that and writes it out.
    ///
    /// # Errors
    ///
    /// [`TooLarge`](crate::ErrorKind::TooLarge) or [`InvalidInput`](crate::ErrorKind::InvalidInput)
    /// for the entry, and [`DiskFull`](crate::ErrorKind::DiskFull) or
    /// [`Damaged`](crate::ErrorKind::Damaged) from writing out. The entries pushed before stay as
    /// they are.
    #[inline]
    pub fn push(&mut self, key: K::Arg<'_>, value: V::Arg<'_>) -> Result<()> {
        self.load.get_mut()?.push(self.codec.entry(
            &K::to_datum(key),
            &V::to_datum(value),
            &mut self.joined,
        )?)
    }

    /// As [`Transaction::set_position`](crate::Transaction::set_position).
    pub fn set_position(&mut self, position: u64) {
        self.load.get_mut().into_iter().for_each(|load| load.set_position(position));
    }

    /// Merges the entries into the sets that they touch, and makes them visible and durable by a
    /// checkpoint.
    ///
    /// # Errors
    ///
    /// Those of [`Transaction::commit`](crate::Transaction::commit).
    pub fn commit(self) -> Result<()> {
        let mut load = self.load.into_inner()?;
        load.finish_load()?;
        load.commit(true)
    }
}

impl<K: Key + ?Sized, V: Value + ?Sized> fmt::Debug for Loader<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Loader").finish_non_exhaustive()
    }
}
