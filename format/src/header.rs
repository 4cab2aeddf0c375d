//! The two header slots, pages 0 and 1 of the file.

use crate::fields::{Fields, put_optional, require, seal};
use crate::log::Position;
pub use crate::units::{Commit, SLOTS};
use crate::{
    Extent, Generation, KeyType, Malformed, PAGE_BYTES, PageNo, Schema, Seq, ValueType, checksum,
};

/// The first bytes of each slot.
pub const MAGIC: [u8; 8] = *b"\x89ROTRIE\n";
/// The newest version, which every new checkpoint has.
pub const VERSION: u32 = 2;

/// What is fixed for a file's life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Identity {
    /// Random, and shared only with the file's log.
    pub file_id: u128,
    /// The source of every random bit of the paper's structures.
    pub seed: [u8; 32],
    /// The key and value types.
    pub schema: Schema,
    /// Whether the backyard is a budget trie, not an amplified one.
    pub budget: bool,
    /// The product of primes that reduces hashed byte keys; zero for keys that are in order.
    pub modulus: u64,
}

impl Identity {
    /// Whether the keys are bytes in no useful order, as all byte keys are in version 1.
    #[must_use]
    pub fn has_hashed_keys(&self) -> bool {
        self.modulus != 0
    }
}

/// Where the directory lies: two copies, each starting a page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DirectoryRef {
    /// The first page of the first copy.
    pub first: PageNo,
    /// The length of a copy.
    pub bytes: u64,
    /// The checksum of a copy, without its padding.
    pub checksum: u32,
}

impl DirectoryRef {
    /// How many copies there are.
    pub const COPIES: u32 = 2;

    /// The pages of one copy.
    #[must_use]
    pub fn copy(self, copy: u32) -> Extent {
        let pages = u32::try_from(self.bytes.div_ceil(PAGE_BYTES as u64)).unwrap_or(u32::MAX);
        Extent { first: PageNo(self.first.0.saturating_add(pages.saturating_mul(copy))), pages }
    }

    /// The pages of all the copies.
    #[must_use]
    pub fn extent(self) -> Extent {
        Extent { first: self.first, pages: self.copy(0).pages.saturating_mul(Self::COPIES) }
    }
}

/// The log that belongs to a checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LogRef {
    /// Whether the log is needed. If not, the other fields describe the last one.
    pub open: bool,
    /// The log's salt, or zero if there has been none.
    pub salt: u64,
    /// Where replay starts.
    pub start: Position,
    /// The last commit in the log that was synced before this checkpoint, or zero.
    pub synced: Seq,
}

/// One checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The version of the format.
    pub version: u32,
    /// What never changes.
    pub identity: Identity,
    /// The checkpoint's number.
    pub generation: Generation,
    /// The last commit that the checkpoint and its log are known to hold.
    pub commit: Commit,
    /// The directory.
    pub directory: DirectoryRef,
    /// The log.
    pub log: LogRef,
    /// Work that updates have paid for and the sweep has not done.
    pub sweep_credit: u64,
}

/// Why a slot holds no header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SlotError {
    /// It does not start with [`MAGIC`].
    #[error("no magic number")]
    NoMagic,
    /// It claims a version above [`VERSION`].
    #[error("format version {version}")]
    Newer {
        /// The version claimed.
        version: u32,
        /// Whether the checksum bears the claim out.
        intact: bool,
    },
    /// It is damaged.
    #[error(transparent)]
    Malformed(#[from] Malformed),
}

impl Header {
    /// The pages of the slots and the directory.
    #[must_use]
    pub fn metadata_pages(&self) -> u64 {
        SLOTS as u64 + u64::from(self.directory.extent().pages)
    }

    /// The page that holds this header.
    #[must_use]
    pub fn encode(&self) -> Vec<u8> {
        let Self { identity, commit, directory, log, .. } = self;
        let schema = identity.schema;
        let mut out = Vec::with_capacity(PAGE_BYTES);
        out.extend(MAGIC);
        out.extend([0; 4]);
        out.extend(self.version.to_le_bytes());
        out.extend(identity.file_id.to_le_bytes());
        out.extend(identity.seed);
        out.extend(identity.modulus.to_le_bytes());
        out.extend([schema.key() as u8, schema.value() as u8]);
        out.extend([u8::from(schema.is_multi()), identity.budget.into()]);
        out.extend(self.generation.0.to_le_bytes());
        out.extend(commit.seq.0.to_le_bytes());
        out.extend(commit.entries.to_le_bytes());
        put_optional(&mut out, commit.host_position);
        out.extend(directory.first.0.to_le_bytes());
        out.extend(directory.bytes.to_le_bytes());
        out.extend(directory.checksum.to_le_bytes());
        out.push(log.open.into());
        out.extend(log.salt.to_le_bytes());
        out.extend(log.start.offset.to_le_bytes());
        out.extend(log.start.link.to_le_bytes());
        out.extend(log.synced.0.to_le_bytes());
        out.extend(self.sweep_credit.to_le_bytes());
        out.resize(PAGE_BYTES, 0);
        seal(&mut out, MAGIC.len());
        out
    }

    /// Reads a slot, given as much of its page as the file has.
    pub fn decode(page: &[u8]) -> Result<Self, SlotError> {
        let mut fields = Fields(page);
        if fields.array() != Ok(MAGIC) {
            return Err(SlotError::NoMagic);
        }
        let intact = fields.u32()? == checksum(fields.0) && page.len() == PAGE_BYTES;
        let version = fields.u32()?;
        if version > VERSION {
            return Err(SlotError::Newer { version, intact });
        }
        require(intact, "the checksum does not match")?;
        require(version > 0, "format version 0")?;
        let header = Self {
            version,
            identity: decode_identity(&mut fields, version)?,
            generation: Generation(fields.counter()?),
            commit: Commit {
                seq: Seq(fields.counter()?),
                entries: fields.counter()?,
                host_position: fields.optional()?,
            },
            directory: DirectoryRef {
                first: PageNo(fields.u32()?),
                bytes: fields.u64()?,
                checksum: fields.u32()?,
            },
            log: LogRef {
                open: fields.flag()?,
                salt: fields.u64()?,
                start: Position { offset: fields.counter()?, link: fields.u32()? },
                synced: Seq(fields.counter()?),
            },
            sweep_credit: fields.counter()?,
        };
        require(header.directory.extent().is_placeable(), "the directory is out of place")?;
        Ok(header)
    }
}

fn decode_identity(fields: &mut Fields<'_>, version: u32) -> Result<Identity, Malformed> {
    let (file_id, seed, modulus) = (fields.u128()?, fields.array()?, fields.u64()?);
    let key = KeyType::from_code(fields.u8()?).ok_or(Malformed("unknown key type"))?;
    let value = ValueType::from_code(fields.u8()?).ok_or(Malformed("unknown value type"))?;
    let schema =
        Schema::new(key, value, fields.flag()?).ok_or(Malformed("the types do not go together"))?;
    let is_hashed =
        schema.has_byte_keys() && (1 << 46..1 << 48).contains(&modulus) && modulus % 2 == 1;
    require(is_hashed || modulus == 0, "the modulus is out of range")?;
    require(
        is_hashed || version > 1 || !schema.has_bytes(),
        "version 1 has bytes only with hashed keys",
    )?;
    Ok(Identity { file_id, seed, schema, budget: fields.flag()?, modulus })
}
