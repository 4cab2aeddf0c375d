//! `inspect header` and `inspect directory`, and the figures that they alone can give.

use anyhow::Result;
use rotrie::Schema;
use rotrie_format::directory::{IndexRecord, SetRecord};
use rotrie_format::header::Header;
use serde_json::{Map, Value, json};

use super::image::Image;
use super::regions::{Kind, regions};
use super::{body, entry};
use crate::output::{json, units};
use crate::types::KeyTypes;

/// The members of a report that give an index's types.
pub fn schema_members(schema: Option<Schema>) -> Value {
    json!({
        "key_type": schema.map(|schema| KeyTypes::of(schema).to_string()),
        "value_type": schema.map(|schema| schema.value().to_string()),
        "multi": schema.map(Schema::is_multi),
    })
}

/// The name of an index as a member of a report. The unnamed one has none.
pub fn name<'a>(index: &IndexRecord<'a>) -> Option<&'a str> {
    Some(index.name).filter(|name| !name.is_empty())
}

/// The members of `first`, then those of `second`.
pub fn joined(first: impl Into<Value>, second: impl Into<Value>) -> Value {
    let members = |value| if let Value::Object(members) = value { members } else { Map::new() };
    members(first.into()).into_iter().chain(members(second.into())).collect::<Map<_, _>>().into()
}

pub fn header(image: &Image) -> Value {
    let slot = |number: usize| match &image.slots[number] {
        Ok(header) => {
            let state = json!({ "intact": true, "current": Some(*header) == image.header });
            joined(state, header_fields(header))
        }
        Err(error) => json!({ "intact": false, "current": false, "problem": error.to_string() }),
    };
    json!({ "slot_a": slot(0), "slot_b": slot(1) })
}

pub fn header_fields(header: &Header) -> Value {
    let Header { identity, commit, directory, log, .. } = header;
    let identity_fields = json!({
        "format_version": header.version,
        "file_id": format!("{:032x}", identity.file_id),
        "seed": hex::encode(identity.seed),
        "modulus": header.unnamed.filter(|shape| shape.has_hashed_keys()).map(|shape| shape.modulus),
    });
    let state = json!({
        "construction": if identity.budget { "budget" } else { "amplified" },
        "generation": header.generation.0,
        "commit": commit.seq.0,
        "entries": commit.entries,
        "host_position": commit.host_position.map(|position| position.to_string()),
        "directory_page": directory.first.0,
        "directory_bytes": directory.bytes,
        "directory_checksum": format!("{:08x}", directory.checksum),
        "log_open": log.open,
        "log_salt": format!("{:016x}", log.salt),
        "log_start_offset": log.start.offset,
        "log_start_link": format!("{:08x}", log.start.link),
        "log_synced_commit": log.synced.0,
        "sweep_credit": header.sweep_credit,
        "named_indexes_bytes": directory.named_bytes,
    });
    joined(joined(identity_fields, schema_members(header.unnamed.map(|shape| shape.schema))), state)
}

pub fn directory(image: &Image, asked: Option<&str>) -> Result<Value> {
    let header = image.header()?;
    let copy = |(number, bytes): (u32, &Result<_, String>)| {
        let page = header.directory.copy(number).first.0;
        json!({ "copy": number, "page": page, "intact": bytes.is_ok(), "problem": bytes.as_ref().err() })
    };
    let indexes = image.narrowed(asked)?;
    let named = indexes.iter().filter(|index| name(index).is_some()).map(|index| {
        let identity = json!({ "index": index.name, "id": format!("{:016x}", index.id.0) });
        let figures = json!({ "entries": index.entries, "sets": index.sets.len() });
        joined(joined(identity, schema_members(Some(index.shape.schema))), figures)
    });
    let sets = indexes.iter().flat_map(|index| {
        index.sets.iter().enumerate().map(move |(number, set)| set_summary(index, number, set))
    });
    Ok(json!({
        "generation": header.generation.0,
        "directory_bytes": header.directory.bytes,
        "copies": (0..).zip(&image.directories).map(copy).collect::<Value>(),
        "named_indexes": named.collect::<Value>(),
        "sets": sets.collect::<Value>(),
    }))
}

fn set_summary(index: &IndexRecord<'_>, number: usize, set: &SetRecord<'_>) -> Value {
    let shape = index.shape;
    let rows = set.body.map_or(0, |body| u64::from(body.layout.rows));
    let size_bytes = set.body.map_or(0, |body| body.extent().bytes());
    json!({
        "index": name(index),
        "set": number,
        "fence": json::datum(&entry::fence(set.fence, shape)),
        "fence_value": entry::fence_value(set.fence, shape.schema),
        "through_commit": set.through.0,
        "rows": rows,
        "blocks": set.body.map(|body| body.layout.blocks).filter(|&blocks| blocks > 0),
        "page": set.body.map(|body| body.first.0),
        "size_bytes": size_bytes,
        "bits_a_row": units::ratio(8 * size_bytes, rows),
        "run_rows": set.run.map(|run| run.layout.rows),
        "run_page": set.run.map(|run| run.first.0),
    })
}

/// What `stats` can still say of an index that does not open.
pub fn checkpoint_stats(
    image: &Image,
    asked: Option<&str>,
    error: &rotrie::Error,
) -> Result<Value> {
    let mut indexes = image.narrowed(asked)?;
    let sets = image
        .indexes()
        .is_ok()
        .then(|| Vec::from_iter(indexes.iter().flat_map(|it| it.sets.clone())));
    indexes.extend(image.unnamed().filter(|_| sets.is_none()));
    let entries = indexes.iter().map(|index| index.entries).reduce(u64::saturating_add);
    let sum = |size: fn(&rotrie_format::body::Layout) -> usize| {
        let parts = sets.as_ref()?.iter().flat_map(body::parts);
        Some(parts.map(|(_, part)| size(&part.layout)).sum::<usize>())
    };
    let free = regions(image).into_iter().filter(|region| region.kind == Kind::Free);
    let free_bytes = sets.as_ref().map(|_| free.map(|region| region.extent.bytes()).sum::<u64>());
    let figures = json!({
        "entries": entries,
        "sets": sets.as_ref().map(Vec::len),
        "file_bytes": image.file_bytes,
        "live_bytes": free_bytes.map(|free| image.file_bytes.saturating_sub(free)),
        "bound_bytes": null,
        "skeleton_bytes": sum(|layout| layout.skeleton_bytes()),
        "storage_bytes": sum(|layout| layout.storage_bytes()),
        "free_bytes": free_bytes,
        "log_bytes": super::log_path(&image.path).metadata().map_or(0, |log| log.len()),
        "pending": null,
        "problem": error.to_string(),
    });
    let schema = indexes.first().filter(|_| indexes.len() == 1).map(|index| index.shape.schema);
    Ok(joined(schema_members(schema), figures))
}
