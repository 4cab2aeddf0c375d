//! Names every stable item with its signature, so that a removal or a change fails to compile.
//! The generic functions are never called: checking their types is the test.

use std::borrow::Cow;
use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::iter::FusedIterator;
use std::ops::{RangeBounds, RangeInclusive};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use rotrie::trie::{
    self, AmplifiedTrie, BIN_CAPACITY, BudgetTrie, FusionNode, NodeFull, RandomBits, RotatedTrie,
    SeededBits, TrieStats, WideIter, WideTrie,
};
use rotrie::{
    Any, AnyIndex, BytesIndex, Construction, Damage, Datum, Error, ErrorKind, Index, Iter, Key,
    KeyType, Loader, LostRange, MAX_KEY_BYTES, MAX_VALUE_BYTES, Multi, MultiIndex, Multiplicity,
    Options, OrderedKey, Region, Result, SalvageOptions, Salvaged, Savepoint, Schema, Snapshot,
    Stats, Stored, SweepDriver, Transaction, Unique, UnknownType, Value, ValueType,
};

/// Any type's value, to pass as an argument.
fn any<T>() -> T {
    unreachable!()
}

/// Each expression has exactly the type after it, with no coercion.
macro_rules! typed {
    ($($value:expr => $type:ty;)*) => {$({
        let found = [$value];
        let _: [$type; 1] = found;
    })*};
}

/// Each type has the bounds in brackets before it.
macro_rules! bounded {
    ($($bounds:tt $($type:ty),+;)*) => {$($(bounded!(@ $bounds $type);)+)*};
    (@ [$($bounds:tt)+] $type:ty) => {{
        fn has<T: ?Sized + $($bounds)+>() {}
        has::<$type>();
    }};
}

fn index<'a, K: Key + ?Sized, V: Value + ?Sized, M: Multiplicity, P: AsRef<Path>, E>()
where
    E: IntoIterator<Item = (K::Arg<'a>, V::Arg<'a>)>,
{
    let index: &Index<K, V, M> = any();
    typed! {
        Index::<K, V, M>::create(any::<P>()) => Result<Index<K, V, M>>;
        Index::<K, V, M>::create_with(any::<P>(), any::<&Options>()) => Result<Index<K, V, M>>;
        Index::<K, V, M>::in_memory() => Result<Index<K, V, M>>;
        Index::<K, V, M>::in_memory_with(any::<&Options>()) => Result<Index<K, V, M>>;
        Index::<K, V, M>::open(any::<P>()) => Result<Index<K, V, M>>;
        Index::<K, V, M>::open_read_only(any::<P>()) => Result<Index<K, V, M>>;
        Index::<K, V, M>::open_with(any::<P>(), any::<&Options>()) => Result<Index<K, V, M>>;
        index.schema() => Schema;
        index.snapshot() => Snapshot<K, V>;
        index.get(any::<K::Arg<'a>>()) => Result<Option<V::Owned>>;
        index.len() => u64;
        index.is_empty() => bool;
        index.write() => Result<Transaction<K, V>>;
        index.try_write() => Result<Transaction<K, V>>;
        index.loader() => Result<Loader<K, V>>;
        index.bulk_load(any::<E>()) => Result<()>;
        index.sync() => Result<()>;
        index.durable_position() => Option<u64>;
        index.refresh() => Result<bool>;
        index.backup(any::<P>()) => Result<()>;
        index.compact() => Result<()>;
        index.compact_step() => Result<bool>;
        index.stats() => Stats;
        index.check() => Result<Vec<Damage>>;
        Index::close(any::<Index<K, V, M>>()) => Result<()>;
        any::<Index>() => Index<u64, u64, Unique>;
        any::<BytesIndex>() => Index<[u8], u64, Unique>;
        any::<BytesIndex<V>>() => Index<[u8], V, Unique>;
        any::<MultiIndex>() => Index<u64, u64, Multi>;
        any::<MultiIndex<K, V>>() => Index<K, V, Multi>;
        any::<AnyIndex>() => Index<Any, Any, Any>;
        any::<(Snapshot, Iter)>() => (Snapshot<u64, u64>, Iter<u64, u64>);
        any::<(Transaction, Loader)>() => (Transaction<u64, u64>, Loader<u64, u64>);
        rotrie::check(any::<P>()) => Result<Vec<Damage>>;
        rotrie::salvage(any::<P>(), any::<&str>(), any::<&SalvageOptions>()) => Result<Salvaged>;
        rotrie::salvage(any::<&str>(), any::<P>(), any::<&SalvageOptions>()) => Result<Salvaged>;
    }
    bounded! {
        [Debug + 'static] Index<K, V, M>, Snapshot<K, V>, Transaction<K, V>, Loader<K, V>, Iter<K, V>;
        [Send + Sync] Index<K, V, M>, Snapshot<K, V>;
        [Send] Transaction<K, V>, Loader<K, V>, Iter<K, V>;
        [Clone] Snapshot<K, V>, K::Arg<'a>, K::Owned;
        [DoubleEndedIterator + FusedIterator] Iter<K, V>;
        [Stored + 'static] K, V;
    }
}

fn reads_and_writes<'a, K: Key + ?Sized, V: Value + ?Sized, E>()
where
    E: IntoIterator<Item = (K::Arg<'a>, V::Arg<'a>)>,
{
    let (key, value) = (any::<K::Arg<'a>>, any::<V::Arg<'a>>);
    let (now, seen): (&Snapshot<K, V>, &Transaction<K, V>) = any();
    let (tx, loader): (&mut Transaction<K, V>, &mut Loader<K, V>) = any();
    typed! {
        now.get(key()) => Result<Option<V::Owned>>;
        now.get_many(any::<&[K::Arg<'a>]>()) => Result<Vec<Option<V::Owned>>>;
        now.contains(key(), value()) => Result<bool>;
        now.values(key()) => Iter<K, V>;
        now.iter() => Iter<K, V>;
        now.into_iter() => Iter<K, V>;
        now.iter().next() => Option<Result<(K::Owned, V::Owned)>>;
        now.len() => u64;
        now.is_empty() => bool;
        now.position() => Option<u64>;
        seen.get(key()) => Result<Option<V::Owned>>;
        seen.contains(key(), value()) => Result<bool>;
        seen.values(key()) => Iter<K, V>;
        seen.iter() => Iter<K, V>;
        seen.len() => u64;
        seen.is_empty() => bool;
        tx.insert(key(), value()) => Result<Option<V::Owned>>;
        tx.insert_many(any::<E>()) => Result<()>;
        tx.insert_if_absent(key(), value()) => Result<Option<V::Owned>>;
        tx.remove(key()) => Result<Option<V::Owned>>;
        tx.remove_entry(key(), value()) => Result<bool>;
        tx.clear() => Result<()>;
        tx.savepoint() => Savepoint;
        tx.rollback_to(any::<&Savepoint>()) => Result<()>;
        tx.release(any::<Savepoint>()) => Result<()>;
        tx.set_position(0u64) => ();
        Transaction::<K, V>::commit(any::<Transaction<K, V>>()) => Result<()>;
        Transaction::<K, V>::commit_deferred(any::<Transaction<K, V>>()) => Result<()>;
        Transaction::<K, V>::abort(any::<Transaction<K, V>>()) => ();
        loader.push(key(), value()) => Result<()>;
        loader.set_position(0u64) => ();
        Loader::<K, V>::commit(any::<Loader<K, V>>()) => Result<()>;
    }
}

fn order<'a, K: OrderedKey + ?Sized, V: Value + ?Sized, R: RangeBounds<K::Owned>>() {
    let now: &Snapshot<K, V> = any();
    typed! {
        now.range(any::<R>()) => Iter<K, V>;
        now.first() => Result<Option<(K::Owned, V::Owned)>>;
        now.last() => Result<Option<(K::Owned, V::Owned)>>;
        now.floor(any::<K::Arg<'a>>()) => Result<Option<(K::Owned, V::Owned)>>;
        now.ceiling(any::<K::Arg<'a>>()) => Result<Option<(K::Owned, V::Owned)>>;
        now.estimate_count(any::<R>()) => Result<u64>;
        any::<&Transaction<K, V>>().range(any::<R>()) => Iter<K, V>;
        any::<&mut Transaction<K, V>>().remove_range(any::<R>()) => Result<u64>;
    }
}

fn types<'a>(bytes: Cow<'a, [u8]>) {
    type Passed<'a, T> = (<T as Stored>::Arg<'a>, <T as Stored>::Owned);
    const SCHEMA: Schema = Schema::new(KeyType::U64, ValueType::U64, false).unwrap();
    const PARTS: (KeyType, ValueType, bool) = (SCHEMA.key(), SCHEMA.value(), SCHEMA.is_multi());
    typed! {
        any::<Passed<'a, u32>>() => (u32, u32);
        any::<Passed<'a, u64>>() => (u64, u64);
        any::<Passed<'a, i64>>() => (i64, i64);
        any::<Passed<'a, u128>>() => (u128, u128);
        any::<Passed<'a, ()>>() => ((), ());
        any::<Passed<'a, [u8]>>() => (&'a [u8], Vec<u8>);
        any::<Passed<'a, Any>>() => (Datum<'a>, Datum<'static>);
        [Datum::None, Datum::U32(0u32), Datum::U64(0u64), Datum::I64(0i64)] => [Datum<'a>; 4];
        [Datum::U128(0u128), Datum::Bytes(bytes), any::<&'a Datum>().as_ref()] => [Datum<'a>; 3];
        { use KeyType::*; [U32, U64, I64, U128, Bytes] } => [KeyType; 5];
        { use ValueType::*; [None, U32, U64, I64, Bytes] } => [ValueType; 5];
    }
    bounded! {
        [OrderedKey] u32, u64, i64, u128, Any;
        [Key] [u8];
        [Value] u32, u64, i64, (), [u8], Any;
        [Multiplicity + Copy + Debug] Unique, Multi, Any;
        [Clone + Debug + Ord + Hash + Send + Sync] Datum<'a>;
        [Copy + Debug + Display + Eq + Hash + Send + Sync] KeyType, ValueType, Schema;
        [FromStr<Err = UnknownType>] KeyType, ValueType;
    }
}

fn options_and_reports() {
    let (error, damage, stats): (&Error, Damage, Stats) = any();
    let (salvaged, lost): (Salvaged, LostRange) = any();
    typed! {
        Options::new() => Options;
        Options::seed(any::<Options>(), [0u8; 32]) => Options;
        Options::construction(any::<Options>(), any::<Construction>()) => Options;
        Options::schema(any::<Options>(), any::<Schema>()) => Options;
        Options::memory_cap(any::<Options>(), 0usize) => Options;
        Options::sweep(any::<Options>(), any::<SweepDriver>()) => Options;
        Options::read_only(any::<Options>(), true) => Options;
        SalvageOptions::keep_stale(SalvageOptions::new(), true) => SalvageOptions;
        [Construction::Amplified, Construction::Budget] => [Construction; 2];
        [SweepDriver::Thread, SweepDriver::Caller] => [SweepDriver; 2];
        any::<Result<u8>>() => std::result::Result<u8, Error>;
        any::<Result<u8, i8>>() => std::result::Result<u8, i8>;
        error.kind() => ErrorKind;
        error.damage() => Option<&Damage>;
        error.raw_os_error() => Option<i32>;
        {
            use ErrorKind::*;
            [Io, NotFound, AlreadyExists, DiskFull, NotAnIndex, NewerFormat, WrongSchema, InUse, Busy,
             Pinned, ReadOnly, Damaged, MissingLog, ForeignLog, StaleLog, TooLarge, InvalidInput, Poisoned]
        } => [ErrorKind; 18];
        { use Region::*; [Header, Directory, Skeleton, Storage, Log] } => [Region; 5];
        (damage.file, damage.region, damage.offset, damage.problem) => (PathBuf, Region, u64, String);
        (salvaged.entries, salvaged.expected_entries) => (u64, u64);
        (salvaged.lost, salvaged.stale) => (Vec<LostRange>, Option<Error>);
        (lost.keys, lost.rows, lost.damage) => (Option<RangeInclusive<Datum<'static>>>, u64, Damage);
        stats.sweep_next_set => Option<u64>;
        stats.fields().next() => Option<(&'static str, u64)>;
    }
    bounded! {
        [Clone + Debug + Default + Send + Sync] Options, SalvageOptions;
        [Copy + Debug + Default + Eq + Send + Sync] Construction, SweepDriver, Stats, TrieStats;
        [Copy + Debug + Eq + Hash + Send + Sync] Construction, ErrorKind, Region;
        [Clone + StdError + Send + Sync + 'static] Error, UnknownType, NodeFull;
        [Clone + Debug + Eq + Send + Sync] Damage, LostRange, UnknownType, NodeFull;
        [Clone + Debug + Send + Sync] Salvaged;
        [Debug + Send + Sync] Savepoint;
        [Display] Region, Damage;
        [From<Damage>] Error;
        [Copy] NodeFull;
    }
}

/// What the tries share, for keys passed as `$key`.
macro_rules! map {
    ($($Trie:ident, $key:ty, $Iter:ident;)*) => {$(
        typed! {
            $Trie::<V, R>::new(any::<R>()) => $Trie<V, R>;
            $Trie::<V>::default() => $Trie<V, SeededBits>;
            $Trie::<V>::from_iter(any::<Vec<($key, V)>>()) => $Trie<V>;
            any::<&$Trie<V, R>>().len() => usize;
            any::<&$Trie<V, R>>().is_empty() => bool;
            any::<&$Trie<V, R>>().get(any::<$key>()) => Option<V>;
            any::<&$Trie<V, R>>().contains_key(any::<$key>()) => bool;
            any::<&$Trie<V, R>>().iter() => $Iter<'_, V>;
            any::<&$Trie<V, R>>().into_iter() => $Iter<'_, V>;
            any::<&$Trie<V, R>>().stats() => TrieStats;
            any::<&$Trie<V, R>>().bin_loads() => Vec<usize>;
            any::<&mut $Trie<V, R>>().insert(any::<$key>(), any::<V>()) => Option<V>;
            any::<&mut $Trie<V, R>>().remove(any::<$key>()) => Option<V>;
            any::<&mut $Trie<V, R>>().extend(any::<Vec<($key, V)>>()) => ();
        }
        bounded! {
            [Debug + Send + Sync] $Trie<u8>, $Iter<'_, u8>;
            [ExactSizeIterator + FusedIterator + Debug] $Iter<'_, V>;
        }
    )*};
}

fn tries<V: Copy, R: RandomBits, B: AsRef<[u8]>>() {
    use trie::Iter;
    map! { RotatedTrie, u64, Iter; AmplifiedTrie, u64, Iter; BudgetTrie, u64, Iter; WideTrie, B, WideIter; }
    let (node, s): (&FusionNode<V>, TrieStats) = any();
    typed! {
        AmplifiedTrie::<V, R>::with_epsilon(any::<R>(), 0.5f64) => AmplifiedTrie<V, R>;
        any::<Iter<'_, V>>().next() => Option<(u64, V)>;
        any::<WideIter<'_, V>>().next() => Option<(&[u8], V)>;
        SeededBits::new([0u8; 32]) => SeededBits;
        [BIN_CAPACITY, FusionNode::<V>::CAPACITY] => [usize; 2];
        FusionNode::<V>::new() => FusionNode<V>;
        FusionNode::<V>::from_iter(any::<Vec<(u64, V)>>()) => FusionNode<V>;
        node.len() => usize;
        node.is_empty() => bool;
        node.get(0u64) => Option<V>;
        node.rank(0u64) => usize;
        node.select(0usize) => Option<(u64, V)>;
        node.iter().next_back() => Option<(u64, V)>;
        any::<&mut FusionNode<V>>().insert(0u64, any::<V>()) => Result<Option<V>, NodeFull>;
        any::<&mut FusionNode<V>>().remove(0u64) => Option<V>;
        any::<&mut FusionNode<V>>().extend(any::<Vec<(u64, V)>>()) => ();
        [s.random_bits, s.rebuilds] => [u64; 2];
        [s.bytes, s.most_steps, s.capacity, s.fanout, s.nodes] => [usize; 5];
        [s.bins, s.balls, s.max_bin_load, s.overflow_balls] => [usize; 4];
    }
    bounded! {
        [RandomBits] SeededBits, &mut R, Box<R>, &mut dyn RandomBits, Box<dyn RandomBits>;
        [Clone + Debug + Default + Send + Sync] SeededBits, FusionNode<u8>;
        [Clone + Default] FusionNode<V>;
    }
}

/// The one trait that users implement, so it can gain no required item.
struct Zeros;

impl RandomBits for Zeros {
    fn next_u64(&mut self) -> u64 {
        0
    }
}

/// Each is a field, and a name that C, SQL and `Stats::fields` give.
macro_rules! figures {
    ($($name:ident)*) => {$(
        let stats = Stats::default();
        assert!(stats.fields().any(|figure| figure == (stringify!($name), stats.$name)));
    )*};
}

fn main() {
    figures! {
        entries sets file_bytes live_bytes bound_bytes skeleton_bytes storage_bytes padding_bytes
        metadata_bytes free_bytes pinned_bytes log_bytes pending memory_bytes memory_cap_bytes
        backyard_entries backyard_bytes random_bits commits checkpoints merges merged_entries
        written_bytes syncs sweep_credit
    }
    const _: () = assert!(MAX_KEY_BYTES >= 4096usize && MAX_VALUE_BYTES >= 4096usize);
}
