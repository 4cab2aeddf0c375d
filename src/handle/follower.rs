//! The read-only handle: one checkpoint, pinned, with the log replayed into tails of its own.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arc_swap::ArcSwap;
use rotrie_format::bits::Word;
use rotrie_format::header::Commit;

use super::{Handle, Reader};
use crate::error::{Doing, Error, ErrorKind, Result};
use crate::guest::Mutex;
use crate::live::Queue;
use crate::options::Options;
use crate::recover::{Opened, Recovered, writer_state};
use crate::rewrite::entries_paid_for;
use crate::stats::Stats;
use crate::store::locks;
use crate::version::Version;

pub(super) struct Follower<W> {
    published: ArcSwap<Version<W>>,
    state: Mutex<State<W>>,
    /// As it was given, with its links: swapping one puts another index in this one's place too.
    path: PathBuf,
    options: Options,
}

struct State<W> {
    recovered: Recovered<W>,
    /// A replay has failed, and may have gone too far or stopped halfway.
    is_spoiled: bool,
}

fn recover<W: Word>(opened: Opened, options: &Options) -> Result<Recovered<W>> {
    let recovered = Recovered::open(opened, options.tuning, false)?;
    let home = &recovered.opened.home;
    locks::pin_pages(&*home.file, &recovered.extents).doing("lock", &home.path)?;
    Ok(recovered)
}

impl<W: Word> Follower<W> {
    pub fn open(opened: Opened, path: &Path, options: &Options) -> Result<Self> {
        let path = std::path::absolute(path).doing("open", path)?;
        let recovered = recover(opened, options)?;
        let published = ArcSwap::from_pointee(recovered.live.version.clone());
        let state = Mutex::new(State { recovered, is_spoiled: false });
        Ok(Self { published, state, path, options: options.clone() })
    }

    fn reopen(&self, old: &Opened) -> Result<Recovered<W>> {
        Opened::pinned(&self.options.disk, &self.path, |opened| {
            if opened.header.identity != old.header.identity {
                return Err(Error::at(
                    ErrorKind::NotFound,
                    &self.path,
                    "another index has taken its name",
                ));
            }
            recover(opened, &self.options)
        })
    }
}

impl<W: Word> Handle for Follower<W> {
    fn snapshot(&self) -> Arc<dyn Reader> {
        self.published.load_full()
    }

    fn get_word(&self, word: u128) -> Result<Option<u64>> {
        super::value_of_word(&**self.published.load(), word)
    }

    fn stats(&self) -> Stats {
        let Recovered { opened, live, log, .. } = &mut self.state.lock().recovered;
        let file_bytes = opened.home.file.size().unwrap_or(0);
        Stats {
            log_bytes: log.as_ref().and_then(|reader| reader.log.file.size().ok()).unwrap_or(0),
            sweep_credit: entries_paid_for(opened.header.sweep_credit),
            sweep_next_set: live.front(Queue::Oldest).map(|position| position as u64),
            ..Stats::of(&self.published.load(), opened.header.metadata_pages(), file_bytes)
        }
    }

    fn durable(&self) -> Option<Commit> {
        Some(self.state.lock().recovered.opened.durable())
    }

    fn refresh(&self) -> Result<bool> {
        let State { recovered, is_spoiled } = &mut *self.state.lock();
        let home = &recovered.opened.home;
        let (slots, acknowledged) = writer_state(home)?;
        // Under the same checkpoint only the log's end is new. If a checkpoint has come during the
        // replay, the chain may have ended early in a recycled segment.
        *is_spoiled = *is_spoiled
            || !home.has_name(&*home.file, &self.path).doing("find", &self.path)?
            || slots != [Ok(recovered.opened.header); 2]
            || recovered.replay(acknowledged).is_err()
            || acknowledged.is_none()
                && !writer_state(&recovered.opened.home).is_ok_and(|now| now.0 == slots);
        if *is_spoiled {
            *recovered = self.reopen(&recovered.opened)?;
            *is_spoiled = false;
        }
        let version = recovered.live.version.clone();
        let seq = version.commit.seq;
        Ok(self.published.swap(Arc::new(version)).commit.seq != seq)
    }
}
