//! Sorted runs in temporary files, which have no name and so outlive no crash.

use std::ops::Range;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{Schema, checksum};

use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::rows::{Batch, Source};
use crate::file::{File, IndexFile, Pager};

/// The most that a block weighs, which is more than its bytes. A merge holds one of each run.
pub(super) const BLOCK_WEIGHT: usize = 32 << 10;
/// A block starts with its rows, its length and its checksum.
const BLOCK_HEADER_BYTES: usize = 12;

/// Runs, one after another in one file.
pub(super) struct RunFile {
    file: Arc<dyn File>,
    runs: Vec<Range<u64>>,
}

impl RunFile {
    pub fn create(index: &IndexFile) -> Result<Self> {
        let file = index.create_side_file().doing("make a sort file beside it", &index.path)?;
        Ok(Self { file, runs: Vec::new() })
    }

    pub fn len(&self) -> usize {
        self.runs.len()
    }

    pub fn append<W: Word>(
        &mut self,
        mut rows: impl Source<W>,
        schema: Schema,
        pager: &Pager,
    ) -> Result<()> {
        let start = self.runs.last().map_or(0, |last| last.end);
        let (mut batch, mut bytes) = (Batch::new(schema), Vec::new());
        let (mut end, mut has_more) = (start, true);
        while has_more {
            batch.clear();
            while has_more && batch.weight() < BLOCK_WEIGHT / 2 {
                has_more = rows.fill(&mut batch, BLOCK_WEIGHT)?;
            }
            // A merge of runs can give the sum of their blocks at once. Left whole, blocks would
            // grow with each level.
            let mut rest = 0..batch.len();
            while !rest.is_empty() {
                let rows = batch.prefix(rest.clone(), BLOCK_WEIGHT);
                rest.start = rows.end;
                encode_block(&batch, rows, &mut bytes);
            }
            if !has_more || bytes.len() >= 4 * BLOCK_WEIGHT {
                self.file
                    .write_at(&bytes, end)
                    .doing("write a sort file beside it", pager.path())?;
                end += bytes.len() as u64;
                bytes.clear();
            }
        }
        self.runs.push(start..end);
        Ok(())
    }

    /// The runs, oldest first.
    pub fn readers(&self, pager: &Arc<Pager>) -> impl Iterator<Item = RunReader> {
        self.runs.iter().map(|run| RunReader {
            file: self.file.clone(),
            remaining: run.clone(),
            pager: pager.clone(),
            bytes: Vec::new(),
        })
    }
}

/// The columns as they are in memory: the file never leaves this process.
fn encode_block<W: Word>(batch: &Batch<W>, rows: Range<usize>, out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + BLOCK_HEADER_BYTES, 0);
    out.extend_from_slice(bytemuck::cast_slice(&batch.words[rows.clone()]));
    out.extend_from_slice(bytemuck::cast_slice(&batch.values[rows.clone()]));
    if batch.schema.has_bytes() {
        for row in rows.clone().map(|at| batch.row(at)) {
            out.extend((row.bytes.len() as u16).to_ne_bytes());
            out.extend(row.bytes);
        }
    }
    let (header, payload) = out[start..].split_at_mut(BLOCK_HEADER_BYTES);
    let fields = [rows.len() as u32, payload.len() as u32, checksum(payload)];
    header.copy_from_slice(bytemuck::cast_slice(&fields));
}

fn decode_block<W: Word>(rows: usize, mut bytes: &[u8], out: &mut Batch<W>) -> Option<()> {
    let words = bytes.split_off(..rows.checked_mul(size_of::<W>())?)?;
    let values = bytes.split_off(..rows * size_of::<u64>())?;
    out.words.extend(words.chunks_exact(size_of::<W>()).map(bytemuck::pod_read_unaligned::<W>));
    out.values
        .extend(values.chunks_exact(size_of::<u64>()).map(bytemuck::pod_read_unaligned::<u64>));
    out.live.resize(out.words.len(), true);
    for _ in 0..if out.schema.has_bytes() { rows } else { 0 } {
        let len: u16 = bytemuck::pod_read_unaligned(bytes.split_off(..2)?);
        out.push_bytes(bytes.split_off(..len.into())?);
    }
    bytes.is_empty().then_some(())
}

pub(super) struct RunReader {
    file: Arc<dyn File>,
    remaining: Range<u64>,
    pager: Arc<Pager>,
    bytes: Vec<u8>,
}

impl RunReader {
    fn read(&mut self, len: usize) -> Result<()> {
        self.bytes.resize(len, 0);
        let read = self.file.read_at(&mut self.bytes, self.remaining.start);
        self.remaining.start += len as u64;
        let read = read.doing("read a sort file beside it", self.pager.path())?;
        if read == len { Ok(()) } else { Err(self.damaged()) }
    }

    fn damaged(&self) -> Error {
        Error::at(ErrorKind::Io, self.pager.path(), "a sort file beside it reads back wrong")
    }
}

impl<W: Word> Source<W> for RunReader {
    fn fill(&mut self, out: &mut Batch<W>, _: usize) -> Result<bool> {
        if self.remaining.is_empty() {
            return Ok(false);
        }
        self.read(BLOCK_HEADER_BYTES)?;
        let [rows, len, sum]: [u32; 3] = bytemuck::pod_read_unaligned(&self.bytes);
        self.read((len as usize).min(BLOCK_WEIGHT))?;
        let is_intact = checksum(&self.bytes) == sum;
        is_intact
            .then(|| decode_block(rows as usize, &self.bytes, out))
            .flatten()
            .ok_or_else(|| self.damaged())?;
        Ok(!self.remaining.is_empty())
    }
}
