//! Ranges that have no entry, so that removed rows are not walked over again and again.

use rotrie_format::{Row, Schema};

use super::span::is_below;
use super::{Direction, OwnedRow, RowTree, Span};

/// Spans that neither overlap nor touch, by their lower ends. A clone takes constant time.
#[derive(Clone)]
pub(crate) struct Gaps(RowTree<u128, Span>);

impl Gaps {
    /// A read that starts with this many tombstones is worth a gap.
    pub const TOMBSTONES: usize = 8;

    pub fn new(schema: Schema) -> Self {
        Self(RowTree::new(schema))
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// The heap that they take, apart from the bytes of their ends.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.0.len() * 2 * size_of::<(OwnedRow, Span)>()
    }

    pub fn spans(&self) -> Vec<Span> {
        let mut spans = Vec::new();
        self.0.visit(None, Direction::Forward, |_, gap| {
            spans.push(gap.clone());
            true
        });
        spans
    }

    /// The last gap that starts at or below `row`.
    fn floor(&self, row: Row<'_>) -> Option<&Span> {
        let below = || self.0.next(Some(row), Direction::Backward).map(|(_, gap)| gap);
        self.0.get(row).map(|(_, gap)| gap).or_else(below)
    }

    #[inline]
    pub fn contains(&self, row: Row<'_>) -> bool {
        !self.is_empty() && self.floor(row).is_some_and(|gap| gap.contains(row, self.0.schema()))
    }

    /// The gap that a reader enters at once from `start`.
    pub fn at(&self, start: Option<Row<'_>>, direction: Direction) -> Option<&Span> {
        let schema = self.0.schema();
        match direction {
            Direction::Forward => {
                let start = start?;
                self.floor(start).filter(|gap| gap.contains(start, schema))
            }
            Direction::Backward => (self.0.next(start, direction).map(|(_, gap)| gap))
                .filter(|gap| gap.upper().is_none_or(|upper| !is_below(upper, start, schema))),
        }
    }

    /// The next gap for a reader at `start` who enters none at once.
    pub fn ahead(&self, start: Option<Row<'_>>, direction: Direction) -> Option<&Span> {
        self.0.next(start, direction).map(|(_, gap)| gap)
    }

    /// Adds a span that has no entry, and joins those that it touches.
    pub fn add(&mut self, mut span: Span) {
        let schema = self.0.schema();
        if span.is_empty(schema) {
            return;
        }
        loop {
            let last = match span.upper() {
                Some(upper) => self.floor(upper),
                None => self.0.next(None, Direction::Backward).map(|(_, gap)| gap),
            };
            let touches = |gap: &&Span| {
                gap.upper().is_none_or(|upper| upper.compare(span.lower.row(), schema).is_ge())
            };
            let Some(old) = last.filter(touches).cloned() else { break };
            self.0.remove(old.lower.row());
            if span.upper().is_some_and(|upper| is_below(upper, old.upper(), schema)) {
                span.upper = old.upper;
            }
            if old.lower.row().compare(span.lower.row(), schema).is_lt() {
                span.lower = old.lower;
            }
        }
        self.0.put(span.lower.clone(), span);
    }

    /// Takes `row` out of the gap that has it, if one does.
    #[inline]
    pub fn split_at(&mut self, row: Row<'_>) {
        if self.is_empty() {
            return;
        }
        let schema = self.0.schema();
        let Some(span) = self.floor(row).filter(|gap| gap.contains(row, schema)).cloned() else {
            return;
        };
        self.0.remove(span.lower.row());
        self.add(Span { lower: span.lower, upper: Some(row.into()) });
        if let Some(lower) = OwnedRow::after(row, schema) {
            self.add(Span { lower, upper: span.upper });
        }
    }
}
