//! Sorted runs in temporary files, which have no name and so outlive no crash. An index in memory
//! keeps them there, and frees each part as it is read.

use std::collections::VecDeque;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use rotrie_format::bits::Word;
use rotrie_format::{Schema, checksum};

use crate::base::error::{Doing, Error, ErrorKind, Result};
use crate::base::rows::{Batch, Source};
use crate::file::{File, Pager};

/// The most that a block weighs, which is more than its bytes. A merge holds one of each run.
pub(super) const BLOCK_WEIGHT: usize = 32 << 10;
/// A block starts with its rows, its length and its checksum.
const BLOCK_HEADER_BYTES: usize = 12;

enum Run {
    /// What has yet to be read.
    InFile(Arc<dyn File>, Range<u64>),
    /// Parts of whole blocks.
    InMemory(VecDeque<VecDeque<u8>>),
}

/// Runs, one after another in one file.
pub(super) struct RunFile {
    file: Option<Arc<dyn File>>,
    runs: Vec<Run>,
    end: u64,
}

impl RunFile {
    pub fn create(pager: &Pager) -> Result<Self> {
        let file = pager.file.as_ref().map(|index| index.create_side_file()).transpose();
        let file = file.doing("make a sort file beside it", pager.path())?;
        Ok(Self { file, runs: Vec::new(), end: 0 })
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
        let (mut batch, mut bytes) = (Batch::new(schema), Vec::new());
        let (mut parts, mut end, mut has_more) = (VecDeque::new(), self.end, true);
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
                match &self.file {
                    Some(file) => file
                        .write_at(&bytes, end)
                        .doing("write a sort file beside it", pager.path())?,
                    None => parts.extend((!bytes.is_empty()).then(|| bytes.clone().into())),
                }
                end += bytes.len() as u64;
                bytes.clear();
            }
        }
        let range = std::mem::replace(&mut self.end, end)..end;
        self.runs
            .push(self.file.clone().map_or(Run::InMemory(parts), |file| Run::InFile(file, range)));
        Ok(())
    }

    /// The runs, oldest first. Those in memory can be read once, which cannot fail.
    pub fn readers(&mut self, pager: &Arc<Pager>) -> impl Iterator<Item = RunReader> {
        self.runs.iter_mut().map(|run| RunReader {
            run: match run {
                Run::InFile(file, range) => Run::InFile(file.clone(), range.clone()),
                Run::InMemory(parts) => Run::InMemory(std::mem::take(parts)),
            },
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
    run: Run,
    pager: Arc<Pager>,
    bytes: Vec<u8>,
}

impl RunReader {
    fn read(&mut self, len: usize) -> Result<()> {
        self.bytes.resize(len, 0);
        let read = match &mut self.run {
            Run::InFile(file, remaining) => {
                remaining.start += len as u64;
                file.read_at(&mut self.bytes, remaining.start - len as u64)
            }
            Run::InMemory(parts) => {
                let read = parts.front_mut().map_or(Ok(0), |part| part.read(&mut self.bytes));
                parts.pop_front_if(|part| part.is_empty());
                read
            }
        };
        let read = read.doing("read a sort file beside it", self.pager.path())?;
        if read == len { Ok(()) } else { Err(self.damaged()) }
    }

    fn is_over(&self) -> bool {
        match &self.run {
            Run::InFile(_, remaining) => remaining.is_empty(),
            Run::InMemory(parts) => parts.is_empty(),
        }
    }

    fn damaged(&self) -> Error {
        Error::at(ErrorKind::Io, self.pager.path(), "a sort file beside it reads back wrong")
    }
}

impl<W: Word> Source<W> for RunReader {
    fn fill(&mut self, out: &mut Batch<W>, _: usize) -> Result<bool> {
        if self.is_over() {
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
        Ok(!self.is_over())
    }
}
