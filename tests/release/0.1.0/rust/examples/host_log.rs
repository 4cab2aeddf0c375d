//! A small table with a log of its own, a primary and a secondary index, killed and recovered.
//!
//! ```text
//! cargo run --release --example host_log
//! ```
//!
//! The table syncs its own log once for each transaction. The indexes commit without a sync, each
//! carrying the log's position, and after a crash each is brought up from the position that it kept.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::{Command, Stdio};

use rotrie::{ErrorKind, Index, MultiIndex, Multiplicity};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const RECORD_BYTES: u64 = 16;

/// One transaction: a person's city has been set. Its position is its offset in the log.
#[derive(Clone, Copy)]
struct Record {
    id: u32,
    city: u32,
    /// Zero if the person is new. With it the secondary index can be replayed on its own.
    old_city: u32,
}

impl Record {
    fn encode(self) -> Vec<u8> {
        let mut bytes = [self.id, self.city, self.old_city].map(u32::to_le_bytes).concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// `None` at the log's end, which may be torn.
    fn read(log: &File, position: u64) -> Option<Self> {
        let mut bytes = [[0; 4]; 4];
        log.read_exact_at(bytes.as_flattened_mut(), position).ok()?;
        let [id, city, old_city, checksum] = bytes.map(u32::from_le_bytes);
        (checksum == crc32fast::hash(bytes[..3].as_flattened())).then_some(Self {
            id,
            city,
            old_city,
        })
    }
}

struct Table {
    log: File,
    end: u64,
    /// From an id to the position of its newest record.
    by_id: Index<u32, u64>,
    /// From a city to its people.
    by_city: MultiIndex<u32, u32>,
}

fn open_or_create<V: rotrie::Value, M: Multiplicity>(
    path: &Path,
) -> rotrie::Result<Index<u32, V, M>> {
    Index::open(path).or_else(|error| match error.kind() {
        ErrorKind::NotFound => Index::create(path),
        _ => Err(error),
    })
}

impl Table {
    /// Returns the table, and how many records had to be replayed.
    fn open(folder: &Path) -> Result<(Self, u64)> {
        let log = File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(folder.join("people.log"))?;
        // What the last process wrote may not be durable yet, and no index may be ahead of the log.
        log.sync_data()?;
        File::open(folder)?.sync_all()?;
        let by_id = open_or_create(&folder.join("by_id.rotrie"))?;
        let by_city = open_or_create(&folder.join("by_city.rotrie"))?;
        let mut table = Self { log, end: 0, by_id, by_city };
        let start = table.positions().into_iter().min().unwrap_or(0);
        table.end = start;
        while let Some(record) = Record::read(&table.log, table.end) {
            table.index(record)?;
        }
        let replayed = (table.end - start) / RECORD_BYTES;
        Ok((table, replayed))
    }

    fn positions(&self) -> [u64; 2] {
        [self.by_id.snapshot().position(), self.by_city.snapshot().position()]
            .map(|at| at.unwrap_or(0))
    }

    /// Enters the record at the log's end in each index that lacks it.
    fn index(&mut self, record: Record) -> Result<()> {
        let ([by_id_at, by_city_at], position) = (self.positions(), self.end);
        self.end += RECORD_BYTES;
        if by_id_at < self.end {
            let mut tx = self.by_id.write()?;
            tx.insert(record.id, position)?;
            tx.set_position(self.end);
            tx.commit_deferred()?;
        }
        if by_city_at < self.end {
            let mut tx = self.by_city.write()?;
            tx.remove_entry(record.old_city, record.id)?;
            tx.insert(record.city, record.id)?;
            tx.set_position(self.end);
            tx.commit_deferred()?;
        }
        Ok(())
    }

    fn city_of(&self, id: u32) -> Result<Option<u32>> {
        Ok(self
            .by_id
            .get(id)?
            .and_then(|position| Record::read(&self.log, position))
            .map(|record| record.city))
    }

    fn set_city(&mut self, id: u32, city: u32) -> Result<()> {
        let record = Record { id, city, old_city: self.city_of(id)?.unwrap_or(0) };
        self.log.write_all_at(&record.encode(), self.end)?;
        self.log.sync_data()?; // The transaction's only sync.
        self.index(record)
    }

    /// Compares both indexes with what the whole log says.
    fn verify(&self) -> Result<()> {
        let records = (0..).map_while(|number| Record::read(&self.log, number * RECORD_BYTES));
        let cities: BTreeMap<u32, u32> = records.map(|record| (record.id, record.city)).collect();
        let mut agrees = [self.by_id.len(), self.by_city.len()] == [cities.len() as u64; 2];
        for (&id, &city) in &cities {
            agrees &=
                self.city_of(id)? == Some(city) && self.by_city.snapshot().contains(city, id)?;
        }
        if agrees { Ok(()) } else { Err("an index disagrees with the table".into()) }
    }
}

/// The child: writes until it is killed, and prints the log's end after each transaction.
fn write_for_ever(folder: &Path) -> Result<()> {
    let (mut table, _) = Table::open(folder)?;
    loop {
        let number = (table.end / RECORD_BYTES) as u32;
        table.set_city(number.wrapping_mul(7919) % 500, 1 + number % 13)?;
        println!("{}", table.end);
    }
}

fn main() -> Result<()> {
    if let Some(folder) = std::env::args_os().nth(1) {
        return write_for_ever(folder.as_ref());
    }
    let folder = tempfile::tempdir()?;
    for round in 1..=5 {
        let mut command = Command::new(std::env::current_exe()?);
        let mut child = command.arg(folder.path()).stdout(Stdio::piped()).spawn()?;
        let mut lines = BufReader::new(child.stdout.take().ok_or("no pipe")?).lines();
        let acknowledged: u64 = lines.nth(round * 97).ok_or("the writer died")??.parse()?;
        child.kill()?;
        child.wait()?;

        // The last round stands for the worst loss: one index is gone, and replays the whole log.
        if round == 5 {
            std::fs::remove_file(folder.path().join("by_city.rotrie"))?;
            std::fs::remove_file(folder.path().join("by_city.rotrie-wal"))?;
        }
        let (table, replayed) = Table::open(folder.path())?;
        table.verify()?;
        if table.end < acknowledged {
            return Err("an acknowledged transaction was lost".into());
        }
        let transactions = table.end / RECORD_BYTES;
        println!(
            "kill {round}: {transactions} transactions, {replayed} replayed, both indexes agree"
        );
    }
    Ok(())
}
