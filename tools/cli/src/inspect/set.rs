//! `inspect set`

use std::ops::Range;

use anyhow::{Context, Result};
use rotrie::Schema;
use rotrie_format::body::{BIN_SLOTS, FANOUT, Skeleton, Table};
use rotrie_format::directory::{BodyRef, IndexRecord};
use rotrie_format::{PAGE_BYTES, Row};
use serde_json::{Value, json};

use super::block::PlacedBlock;
use super::body::Body;
use super::entry;
use super::image::Image;
use super::overview::{joined, name};
use crate::output::{json, units};

pub fn report(image: &Image, index: &IndexRecord<'_>, number: usize) -> Result<Value> {
    let (shape, sets) = (index.shape, &index.sets);
    let schema = shape.schema;
    let set = sets.get(number).with_context(|| {
        format!(
            "{}: there is no set {number}; the last is {}",
            image.path.display(),
            sets.len() - 1
        )
    })?;
    Ok(json!({
        "index": name(index),
        "set": number,
        "fence": json::datum(&entry::fence(set.fence, shape)),
        "fence_value": entry::fence_value(set.fence, schema),
        "next_fence": sets.get(number + 1).map(|next| json::datum(&entry::fence(next.fence, shape))),
        "through_commit": set.through.0,
        "body": set.body.map(|body| part(image, body, schema)),
        "run": set.run.map(|run| part(image, run, schema)),
    }))
}

fn part(image: &Image, reference: BodyRef, schema: Schema) -> Value {
    let (body, layout) = (Body::read(image, reference, schema), reference.layout);
    let key_at = |row| body.row(row).map(|row| json::datum(&entry::key(row.row(), schema)));
    let least = Row { word: layout.least_word, value: layout.least_value, bytes: &[] };
    let (rows, used_bytes) =
        (usize::from(layout.rows), layout.skeleton_bytes() + layout.storage_bytes());
    let is_flat = !layout.has_blocks();
    let facts = json!({
        "layout": if is_flat { "flat" } else { "blocks" },
        "rows": rows,
        "first_key": key_at(0),
        "last_key": key_at(rows - 1),
        "page": reference.first.0,
        "skeleton_pages": layout.skeleton_pages(),
        "storage_pages": layout.storage_pages(),
        "skeleton_bytes": layout.skeleton_bytes(),
        "storage_bytes": layout.storage_bytes(),
        "padding_bytes": layout.pages() * PAGE_BYTES - used_bytes,
        "heap_bytes": schema.has_bytes().then_some(layout.heap_bytes),
        "least_word": least.word.to_string(),
        "least_value": least.value.to_string(),
        "suffix_bits": layout.suffix_bits,
        "value_bits": is_flat.then_some(layout.value_bits),
        "row_bits": is_flat.then(|| layout.row_bits()),
        "intact": body.bad_pages.is_empty(),
        "skeleton_problem": body.skeleton_problem,
        "damaged_pages": body.bad_pages,
    });
    let facts = joined(facts, body.skeleton().map(trie).unwrap_or_default());
    if is_flat { facts } else { joined(facts, blocks(&body)) }
}

fn blocks(body: &Body) -> Value {
    let block = |(number, block): (usize, PlacedBlock)| {
        let content = block.content.as_ref().ok();
        let first = content.and_then(|block| block.rows.first());
        json!({
            "block": number,
            "page": body.storage_page(block.bytes.start),
            "rows": block.rows.len(),
            "size_bytes": block.bytes.len(),
            "first_key": first.map(|row| json::datum(&entry::key(row.row(), body.schema))),
            "keys": content.map(|block| &block.keys),
            "values": content.map(|block| &block.values),
            "problem": block.content.as_ref().err(),
        })
    };
    json!({
        "block_count": body.layout.blocks,
        "numbered_values": body.layout.numbered_values,
        "blocks": body.blocks().enumerate().map(block).collect::<Value>(),
    })
}

fn trie(skeleton: Skeleton<'_>) -> Value {
    let layout = skeleton.layout;
    // Where there are blocks, a ball's rows are those of the blocks whose fences it has.
    let table = layout.has_blocks().then(|| Table::new(skeleton));
    let rows = |ball: Range<usize>| match table {
        Some(table) => table.start(ball.end).0 - table.start(ball.start).0,
        None => ball.len(),
    };
    let root_loads = || (0..layout.root_balls.into()).map(|digit| rows(skeleton.root_ball(digit)));
    let bins = || (0..FANOUT * usize::from(layout.group_bins)).map(|at| skeleton.bin(at));
    let mut balls = vec![0; layout.nodes.into()];
    let mut loads = [0; BIN_SLOTS + 1];
    for bin in bins() {
        loads[bin.balls().inspect(|(source, _)| balls[usize::from(*source)] += 1).count()] += 1;
    }
    let node = |number: u16| {
        let node = skeleton.node(number);
        let balls = balls[usize::from(number)];
        json!({ "node": number, "shift": node.shift, "rotation_a": node.a, "rotation_b": node.b, "balls": balls })
    };
    let loads = (0..).zip(loads).filter(|(_, bins)| *bins > 0);
    json!({
        "root_balls": layout.root_balls,
        "empty_root_balls": root_loads().filter(|&load| load == 0).count(),
        "mean_root_ball_rows": units::ratio(layout.rows.into(), layout.root_balls.into()),
        "largest_root_ball_rows": root_loads().max(),
        "node_count": layout.nodes,
        "bin_count": bins().count(),
        "nodes": (0..layout.nodes).map(node).collect::<Value>(),
        "bin_loads": loads.map(|(balls, bins)| json!({ "balls": balls, "bins": bins })).collect::<Value>(),
    })
}
