//! The two header slots, pages 0 and 1 of the file.

use crate::fields::{Fields, put_optional, require, seal};
use crate::log::Position;
pub use crate::units::{Commit, SLOTS};
use crate::{
    Extent, Generation, KeyType, MAX_FIELDS, Malformed, PAGE_BYTES, PageNo, Schema, Seq, Shape,
    ValueType, checksum,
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
    /// Whether the backyard is a budget trie, not an amplified one.
    pub budget: bool,
}

/// Where the directory lies: two copies, each starting a page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DirectoryRef {
    /// The first page of the first copy.
    pub first: PageNo,
    /// The length of a copy.
    pub bytes: u64,
    /// The length of its last part, which lists the named indexes.
    pub named_bytes: u64,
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
    /// That of the unnamed index, if the file has one.
    pub unnamed: Option<Shape>,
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
        let (types, fields) = self.unnamed.map(|shape| shape.schema.encode()).unwrap_or_default();
        let mut out = Vec::with_capacity(PAGE_BYTES);
        out.extend(MAGIC);
        out.extend([0; 4]);
        out.extend(self.version.to_le_bytes());
        out.extend(identity.file_id.to_le_bytes());
        out.extend(identity.seed);
        out.extend(self.unnamed.map_or(0, |shape| shape.modulus).to_le_bytes());
        out.extend(types);
        out.push(identity.budget.into());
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
        out.extend(directory.named_bytes.to_le_bytes());
        out.extend(fields);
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
        let (file_id, seed) = (fields.u128()?, fields.array()?);
        let (modulus, types) = (fields.u64()?, fields.array::<3>()?);
        let mut header = Self {
            version,
            identity: Identity { file_id, seed, budget: fields.flag()? },
            unnamed: None,
            generation: Generation(fields.counter()?),
            commit: Commit {
                seq: Seq(fields.counter()?),
                entries: fields.counter()?,
                host_position: fields.optional()?,
            },
            directory: DirectoryRef {
                first: PageNo(fields.u32()?),
                bytes: fields.u64()?,
                named_bytes: 0,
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
        let mut of_key = [0; MAX_FIELDS];
        if version > 1 {
            (header.directory.named_bytes, of_key) = (fields.u64()?, fields.array()?);
        }
        if types != [0; 3] || version == 1 {
            header.unnamed = Some(Shape { schema: Schema::decode(types, of_key)?, modulus });
        }
        header.validate()?;
        Ok(header)
    }

    fn validate(&self) -> Result<(), Malformed> {
        let directory = self.directory;
        require(directory.extent().is_placeable(), "the directory is out of place")?;
        require(directory.named_bytes <= directory.bytes, "the directory is too short")?;
        let Some(Shape { schema, modulus }) = self.unnamed else {
            return require(self.commit.entries == 0, "it counts the entries of no index");
        };
        let is_hashed = schema.key() == KeyType::Bytes
            && (1 << 46..1 << 48).contains(&modulus)
            && modulus % 2 == 1;
        require(is_hashed || modulus == 0, "the modulus is out of range")?;
        let is_old = schema.key() != KeyType::F64
            && !matches!(schema.value(), ValueType::F64 | ValueType::Str)
            && (is_hashed || !schema.has_bytes());
        require(is_old || self.version > 1, "version 1 does not have these types")
    }
}
