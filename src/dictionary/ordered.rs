//! Ordered reads of one commit: a stretch of one set at a time, past the gaps that are known.

use rotrie_format::bits::Word;
use rotrie_format::{Row, Seq};

use super::{Contents, Set};
use crate::base::cpu::{Vectors, tuned};
use crate::base::error::Result;
use crate::base::rows::{Direction, Gaps, OwnedRow, Reading};

impl<W: Word> Set<W> {
    /// Reads the set's layers as of commit `seq`.
    #[inline(always)]
    fn read(&self, reading: &mut Reading<'_>, seq: Seq, vectors: Vectors) -> Result<()> {
        let (span, direction) = (reading.span, reading.direction);
        let past_gap =
            self.gaps.get().and_then(|known| known.lock().end_of_gap(self, reading, seq));
        let start =
            past_gap.as_ref().map_or(span.start(direction), |end| end.as_ref().map(OwnedRow::row));
        let start: Option<Row<'_, W>> = start.map(Row::cast);
        if let Some(start) = start {
            if let Some(body) = &self.body {
                body.prefetch_read(start.word, reading.most, direction);
            }
            if let Some(run) = &self.run {
                run.prefetch_read(start.word, 4, direction);
            }
        }
        // This is found while the rows are on their way, and without holding a lock over their pages.
        let tail = self.tail().filter(|tail| tail.oldest() <= seq);
        let nearest = tail.and_then(|tail| tail.nearest(start.map(|start| start.word), direction));
        if let Some(body) = &self.body {
            body.read(start, reading, vectors)?;
        }
        if let Some(run) = &self.run {
            reading.correct(|put| {
                run.visit(start, direction, |row, is_live| put(row.cast(), is_live))
            })?;
            run.require_progress(reading)?;
        }
        let end = reading.end().map(|end| W::truncate(end.word));
        if let Some(tail) =
            tail.filter(|_| nearest.is_some_and(|nearest| nearest.may_precede(end, direction)))
        {
            reading.correct(|put| {
                tail.visit((start, end), direction, seq, |row, is_live| put(row.cast(), is_live));
                Ok(())
            })?;
        }
        if reading.take_tombstones() >= Gaps::TOMBSTONES {
            self.gaps.get_or_init(Box::default).lock().learn(self, reading, seq);
        }
        Ok(())
    }
}

impl<W: Word> Contents<W> {
    /// The set that a reader enters at `start`, and its position.
    fn set_entered(
        &self,
        start: Option<Row<'_, W>>,
        direction: Direction,
    ) -> Option<(&Set<W>, usize)> {
        let (directory, schema) = (&self.directory, self.schema());
        let position = match start.map(|start| (start, directory.find(start, schema))) {
            None => directory.len() - 1,
            Some((start, (set, before))) => {
                if direction == Direction::Forward || set.fence.row().compare(start, schema).is_lt()
                {
                    return Some((set, before.sets));
                }
                before.sets.checked_sub(1)?
            }
        };
        Some((directory.get(position)?, position))
    }

    /// Reads one stretch, which ends with its set at the latest.
    pub fn read_stretch(&self, reading: &mut Reading<'_>) -> Result<()> {
        let (span, direction) = (reading.span, reading.direction);
        let start = span.start(direction).map(Row::cast);
        // A word that is not a fence's tells the set.
        let by_word =
            start.map(|start: Row<'_, W>| (start.word, &**self.directory.find_word(start.word)));
        let by_word = by_word.filter(|(word, set)| *word != set.fence.word).map(|(_, set)| set);
        let Some(set) = by_word.or_else(|| Some(self.set_entered(start, direction)?.0)) else {
            return Ok(());
        };
        tuned(
            #[inline(always)]
            |vectors| set.read(reading, self.seq, vectors),
        )?;
        if reading.is_full {
            return Ok(());
        }
        if !reading.is_forward() {
            reading.stop_at(Some(set.fence.row().cast()));
        } else if !reading.end().is_some_and(|end| self.ends_within(set, W::truncate(end.word))) {
            let next =
                self.set_entered(start, direction).and_then(|(_, at)| self.directory.get(at + 1));
            reading.stop_at(next.map(|next| next.fence.row().cast()));
        }
        Ok(())
    }

    #[inline]
    fn ends_within(&self, set: &Set<W>, end: W) -> bool {
        std::ptr::eq(&**self.directory.find_word(end), set)
    }
}
