//! `inspect key`: a lookup, from the directory to the value, through every layer that may hold it.

use std::ffi::OsStr;
use std::ops::Range;

use anyhow::Result;
use rotrie::{AnyIndex, Datum, Schema};
use rotrie_format::Row;
use rotrie_format::body::{Ball, FANOUT, Skeleton};
use rotrie_format::directory::SetRecord;
use rotrie_format::header::Header;
use serde_json::{Value, json};

use super::body::{self, Body};
use super::entry;
use super::image::Image;
use super::log::Log;
use crate::input::Shape;
use crate::output::json;
use crate::text;

/// A key of a multi-index may have millions of values, in many sets.
const MOST_SHOWN: usize = 8;

struct Trace<'a> {
    schema: Schema,
    /// The least row that the key can have.
    probe: Row<'a>,
    steps: Vec<Value>,
}

pub fn report(image: &Image, key: &OsStr) -> Result<Value> {
    let header = image.header()?;
    let schema = header.identity.schema;
    let key = Shape::of(schema)?.key.argument(key)?;
    let word = rotrie::inspect::word_of(&header.identity, &key)?;
    let bytes = if let Datum::Bytes(bytes) = &key { &**bytes } else { &[] };
    let value = if schema.value() == rotrie::ValueType::Bytes { bytes.len() as u64 } else { 0 };
    let mut trace = Trace { schema, probe: Row { word, value, bytes }, steps: Vec::new() };
    trace.step(
        "word",
        None,
        match schema.has_bytes() {
            true => {
                format!("the key reduces modulo {} and mixes to {word}", header.identity.modulus)
            }
            false => format!("the key is the word {word:#x}"),
        },
    );
    match image.sets() {
        Ok(sets) => trace.through_sets(image, header, &sets)?,
        Err(error) => trace.step("directory", Some(header.directory.first.0), error.to_string()),
    }
    let answer = answer(image, &key);
    Ok(json!({
        "key": json::datum(&key),
        "steps": trace.steps,
        "found": answer.as_ref().ok().map(|values| !values.is_empty()),
        "values": answer.iter().flatten().filter(|v| **v != Datum::None).map(json::datum).collect::<Value>(),
        "problem": answer.as_ref().err().map(ToString::to_string),
    }))
}

/// What the library itself says, so that the trace can never contradict `get`.
fn answer(image: &Image, key: &Datum<'_>) -> Result<Vec<Datum<'static>>, rotrie::Error> {
    let snapshot = AnyIndex::open_read_only(&image.path)?.snapshot();
    if !image.header.is_some_and(|header| header.identity.schema.is_multi()) {
        return Ok(snapshot.get(key.clone())?.into_iter().collect());
    }
    snapshot.values(key.clone()).take(MOST_SHOWN).map(|entry| Ok(entry?.1)).collect()
}

impl Trace<'_> {
    fn step(&mut self, step: &str, page: Option<u32>, detail: String) {
        self.steps.push(json!({ "step": step, "page": page, "detail": detail }));
    }

    fn matches(&self, row: Row<'_>) -> bool {
        row.compare_keys(self.probe, self.schema).is_eq()
    }

    fn through_sets(
        &mut self,
        image: &Image,
        header: &Header,
        sets: &[SetRecord<'_>],
    ) -> Result<()> {
        let set_of = |row: Row<'_>| {
            let at_or_below =
                |set: &SetRecord<'_>| set.fence.compare(row, header.identity.schema).is_le();
            sets.partition_point(at_or_below).saturating_sub(1)
        };
        let first = set_of(self.probe);
        let more = sets[first + 1..].iter().take_while(|set| self.matches(set.fence)).count();
        let fence = text::show(&entry::fence(sets[first].fence, self.schema));
        let mut detail = format!("set {first} of {}, whose fence is {fence}", sets.len());
        if more > 0 {
            detail += &format!("; the key's values go on through set {}", first + more);
        }
        self.step("directory", Some(header.directory.first.0), detail);

        let mut updates = std::collections::VecDeque::new();
        let log = Log::open(image)?;
        let problem = log.as_ref().map_or(Some("it is missing".into()), |log| log.problem(header));
        if let Some(log) = log.filter(|_| problem.is_none()) {
            log.walk(header, |record| {
                let seq = record.commit.seq;
                for (row, is_live) in record.updates.flatten() {
                    if self.matches(row) && seq > sets[set_of(row)].through {
                        let entry = entry::describe(row, is_live, self.schema);
                        updates.push_front(format!("commit {seq} in the log: {entry}"));
                        updates.truncate(MOST_SHOWN);
                    }
                }
            })?;
        }
        if updates.is_empty() {
            updates.push_back(match problem {
                _ if !header.log.open => "empty: the index is closed".into(),
                Some(problem) => format!("the log cannot be read: {problem}"),
                None => "no update of the key in the log".into(),
            });
        }
        updates.into_iter().for_each(|update| self.step("tail", None, update));

        for (name, part) in sets[first..=first + more.min(1)].iter().flat_map(body::parts) {
            self.through_body(name, &Body::read(image, part));
        }
        Ok(())
    }

    fn through_body(&mut self, name: &str, body: &Body) {
        let (step, page) = (format!("{name} skeleton"), Some(body.first_page));
        let Some(skeleton) = body.skeleton() else {
            let problem = body.skeleton_problem.as_deref().unwrap_or_default();
            return self.step(&step, page, format!("damaged: {problem}"));
        };
        let mut path = Vec::new();
        let rows = descend(skeleton, self.probe.word, &mut path);
        path.into_iter().for_each(|detail| self.step(&step, page, detail));
        if rows.is_empty() {
            return;
        }
        let step = format!("{name} storage");
        let page_of = |row| Some(body.storage_page(body.storage().span(&(row..row + 1)).start));
        let hits = rows.clone().filter_map(|at| Some((at, body.row(at)?)));
        let hits: Vec<_> =
            hits.filter(|(_, (row, _))| self.matches(*row)).take(MOST_SHOWN).collect();
        for &(at, (row, is_live)) in &hits {
            let entry = entry::describe(row, is_live, self.schema);
            self.step(&step, page_of(at), format!("row {at}: {entry}"));
        }
        match body.bad_page_under(&rows) {
            Some(page) => {
                self.step(&step, Some(page), "damaged: the checksum does not match".into())
            }
            None if hits.is_empty() => {
                self.step(&step, page_of(rows.start), "no row has the key".into())
            }
            None => {}
        }
    }
}

/// Follows `word` down the frozen trie to the rows that may hold it.
fn descend(skeleton: Skeleton<'_>, word: u128, path: &mut Vec<String>) -> Range<usize> {
    let layout = skeleton.layout;
    let (bits, balls) = (layout.suffix_bits, layout.root_balls);
    let Some(above) =
        word.checked_sub(layout.least_word).filter(|above| above >> bits < balls.into())
    else {
        path.push("the word is outside the range of the rows".into());
        return 0..0;
    };
    let (digit, suffix) = ((above >> bits) as usize, above & ((1 << bits) - 1));
    let rows = skeleton.root_ball(digit);
    let mut ball = skeleton.root_child(&rows).map_or(Ball::Rows(rows), Ball::Node);
    let mut detail = format!("digit {digit} of {balls}, {bits}-bit suffix {suffix:#x}");
    // The skeleton has been validated, so each node has a smaller shift than the one above it.
    loop {
        let number = match ball {
            Ball::Node(number) => number,
            Ball::Rows(rows) if rows.is_empty() => {
                path.push(format!("{detail}: no ball"));
                return rows;
            }
            Ball::Rows(rows) => {
                path.push(format!("{detail}: a ball of rows {} to {}", rows.start, rows.end - 1));
                return rows;
            }
        };
        path.push(format!("{detail}: a ball that points to node {number}"));
        let node = skeleton.node(number);
        let child = (suffix >> node.shift) as usize % FANOUT;
        let bin = node.bin_of(child, layout.group_bins);
        detail = format!(
            "node {number}, shift {}: child {child}, rotated by a = {}, b = {} to bin {bin}",
            node.shift, node.a, node.b
        );
        let found = skeleton.bin(bin).balls().find(|(source, _)| *source == number);
        ball = found.map_or(Ball::Rows(0..0), |(_, ball)| ball);
    }
}
