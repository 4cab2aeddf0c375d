//! Where readers have found a set empty, for the newest commits and for a few older snapshots.

use rotrie_format::Seq;
use rotrie_format::bits::Word;

use super::Set;
use crate::base::rows::{Gaps, OwnedRow, Reading};
use crate::base::steps;

/// More gaps than this are all forgotten. A full tail's tombstones make fewer.
const MOST_GAPS: usize = 512;
const MOST_ERAS: usize = 4;

#[derive(Clone)]
struct Era {
    /// The first commit for which the gaps hold.
    since: Seq,
    gaps: Gaps,
    /// The tail's first slots, whose puts have been taken out of the gaps.
    checked: u32,
}

/// From the oldest.
#[derive(Default)]
pub(super) struct KnownGaps(Vec<Era>);

impl KnownGaps {
    /// The far end of the gap that `reading`, of commit `seq`, starts in, if it starts in one.
    #[inline(never)]
    pub fn end_of_gap<W: Word>(
        &mut self,
        set: &Set<W>,
        reading: &Reading<'_>,
        seq: Seq,
    ) -> Option<Option<OwnedRow>> {
        let Era { gaps, checked, .. } = self.0.iter_mut().rfind(|era| era.since <= seq)?;
        if let Some(tail) = set.tail() {
            let slots = std::mem::replace(checked, tail.len())..*checked;
            steps::count(slots.len());
            tail.replay(slots, |row, is_live, _| {
                if is_live {
                    gaps.split_at(row.cast());
                }
                if gaps.len() > MOST_GAPS {
                    *gaps = Gaps::new(reading.schema);
                }
            });
        }
        let gap = gaps.at(reading.span.start(reading.direction), reading.direction)?;
        Some(gap.end(reading.direction).map(Into::into))
    }

    /// Notes that commit `seq` has no entry before the first that `reading` has found.
    #[cold]
    pub fn learn<W: Word>(&mut self, set: &Set<W>, reading: &Reading<'_>, seq: Seq) {
        let Reading { span, direction, schema, .. } = *reading;
        let (visible, at) = (set.slots_at(seq), self.0.partition_point(|era| era.since <= seq));
        let known = self.0[..at].last().filter(|era| era.gaps.len() <= MOST_GAPS);
        let mut gaps = known.map_or_else(|| Gaps::new(schema), |era| era.gaps.clone());
        gaps.add(reading.out.gap(span.start(direction), reading.end(), direction, schema));
        let era = Era {
            since: seq,
            gaps,
            checked: known.map_or(visible, |era| era.checked.min(visible)),
        };
        // The newest era moves on with the commits. An older one stays for the snapshot that made it.
        match at.checked_sub(1).filter(|&last| at == self.0.len() || self.0[last].since == seq) {
            Some(last) => self.0[last] = era,
            None => self.0.insert(at, era),
        }
        if self.0.len() > MOST_ERAS {
            self.0.remove(usize::from(at == 0));
        }
    }
}
