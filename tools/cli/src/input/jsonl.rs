//! Reads rows from JSON Lines: an object or an array a line.

use std::borrow::Cow;
use std::fmt;

use anyhow::{Context, Result, anyhow, bail};
use rotrie::Datum;
use serde::de::{Deserialize, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::field::{Field, Shape};
use super::number::{DecimalMark, Notation};
use super::options::{Column, InputOptions};
use super::sample::starts_comment;
use super::window::Window;
use super::{Row, Sink};
use crate::console::note;
use crate::text::excerpt;

/// Whether a file that starts with `line` is JSON, well formed or not.
pub fn recognizes(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    matches!(line.first(), Some(b'{' | b'['))
        && !line.contains(&b'\t')
        && serde_json::from_slice::<IgnoredAny>(line).err().is_none_or(|error| error.is_eof())
}

/// Gives each row to `sink`.
pub fn read(
    window: &mut Window,
    shape: Shape,
    options: &InputOptions,
    sink: Sink<'_>,
) -> Result<()> {
    while let Some(length) =
        window.load_filled_line()?.filter(|&length| starts_comment(&window.rest()[..length]))
    {
        let comment = excerpt(&window.rest()[..length]);
        note(format_args!("line {}: skipped as a comment: {comment}", window.line()));
        window.skip_line(length);
    }
    while let Some(length) = window.load_filled_line()? {
        let line = &window.rest()[..length];
        let (key, value) =
            entry(line, shape, options).with_context(|| format!("line {}", window.line()))?;
        sink(Row { key, value })?;
        window.skip_line(length);
    }
    Ok(())
}

fn entry<'a>(
    line: &'a [u8],
    shape: Shape,
    options: &InputOptions,
) -> Result<(Datum<'a>, Datum<'a>)> {
    const ONE_A_LINE: &str = "each line must be one row, as `jq -c '.[]'` writes them";
    if str::from_utf8(line).is_err() {
        bail!("the line is not UTF-8; name the code page, as in --encoding windows-1252");
    }
    let members: Members<'_> = serde_json::from_slice(line).map_err(|error| {
        let cause = error.to_string().replace(" at line 1 column ", " at column ");
        anyhow!("not valid JSON ({cause}); {ONE_A_LINE}")
    })?;
    let [key_column, value_column] = options.columns();
    if let Members::Array(items) = &members {
        if items.first().is_some_and(|item| item.get().starts_with(['{', '['])) && items.len() != 2
        {
            bail!("this is a list of rows; {ONE_A_LINE}");
        }
        let chosen = key_column.is_some() && (value_column.is_some() || shape.value.is_none());
        if items.len() > shape.fields().count() && !chosen {
            bail!("there are {} items; choose with --key-column and --value-column", items.len());
        }
    }
    let read =
        |field: Field, column, usual| datum(members.find(field, column, usual)?, field, options);
    let is_at = |column, at| matches!(column, Some(&Column::Position(chosen)) if chosen == at);
    let key = read(shape.key, key_column, usize::from(is_at(value_column, 0)))?;
    let usual = usize::from(!is_at(key_column, 1));
    Ok((key, shape.value.map_or(Ok(Datum::None), |field| read(field, value_column, usual))?))
}

fn datum<'a>(json: &'a RawValue, field: Field, options: &InputOptions) -> Result<Datum<'a>> {
    let raw = json.get();
    let refuse = |what| anyhow!("the {} {} is not {what}", field.role, excerpt(raw.as_bytes()));
    let string = || serde_json::from_str::<Text<'_>>(raw).map_err(|_| refuse("valid Unicode"));
    match (raw.as_bytes()[0], field.is_text()) {
        (b'"', true) => field.bytes(match string()?.0 {
            Cow::Borrowed(text) => Cow::Borrowed(text.as_bytes()),
            Cow::Owned(text) => Cow::Owned(text.into_bytes()),
        }),
        (b'"', false) => {
            let notation = Notation { mark: options.decimal_mark, grouped: true };
            field.integer(string()?.0.as_bytes(), notation)
        }
        (b'-' | b'0'..=b'9', true) => field.bytes(Cow::Borrowed(raw.as_bytes())),
        // Read from its digits: a double would round it.
        (b'-' | b'0'..=b'9', false) => field
            .integer(raw.as_bytes(), Notation { mark: Some(DecimalMark::Point), grouped: false }),
        (_, true) => field
            .bytes(hex_object(raw).ok_or_else(|| refuse(r#"a string or {"hex": "..."}"#))?.into()),
        (_, false) => Err(refuse("an integer")),
    }
}

fn hex_object(json: &str) -> Option<Vec<u8>> {
    let Members::Object(members) = serde_json::from_str(json).ok()? else { return None };
    let [(name, digits)] = &members[..] else { return None };
    hex::decode(serde_json::from_str::<&str>(digits.get()).ok().filter(|_| name.0 == "hex")?).ok()
}

/// A row's members in order, unparsed, and with any repeated names.
enum Members<'a> {
    Object(Vec<(Text<'a>, &'a RawValue)>),
    Array(Vec<&'a RawValue>),
}

impl<'a> Members<'a> {
    fn find(&self, field: Field, column: Option<&Column>, usual: usize) -> Result<&'a RawValue> {
        let role = field.role;
        let missing = |at: usize| format!("there is no item {} for the {role}", at + 1);
        let (members, name) = match (self, column) {
            (Self::Array(_), Some(Column::Name(name))) => {
                bail!("an array has no member `{name}`; give --{role}-column a number")
            }
            (Self::Array(items), Some(&Column::Position(at))) => {
                return items.get(at).copied().with_context(|| missing(at));
            }
            (Self::Array(items), None) => {
                return items.get(usual).copied().with_context(|| missing(usual));
            }
            (Self::Object(members), Some(&Column::Position(at))) => {
                return members.get(at).map(|member| member.1).with_context(|| missing(at));
            }
            (Self::Object(members), Some(Column::Name(name))) => (members, name.as_str()),
            (Self::Object(members), None) => (members, role),
        };
        let exact = members.iter().any(|(other, _)| other.0 == name);
        let mut named = members.iter().filter(|(Text(other), _)| {
            if exact { other == name } else { other.eq_ignore_ascii_case(name) }
        });
        match (named.next(), named.next()) {
            (Some(member), None) => Ok(member.1),
            (Some(_), Some(_)) => bail!("the member `{name}` occurs twice"),
            (None, _) => {
                let names: Vec<_> = members.iter().take(20).map(|(name, _)| &*name.0).collect();
                bail!(
                    "there is no member `{name}`; give --{role}-column one of: {}",
                    names.join(", ")
                )
            }
        }
    }
}

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        json.deserialize_any(MembersVisitor)
    }
}

struct MembersVisitor;

impl<'de> Visitor<'de> for MembersVisitor {
    type Value = Members<'de>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object or an array")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let members = std::iter::from_fn(|| map.next_entry().transpose());
        members.collect::<Result<_, _>>().map(Members::Object)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.collect::<Result<_, _>>().map(Members::Array)
    }
}

/// A string that is borrowed unless it holds escapes.
struct Text<'a>(Cow<'a, str>);

impl<'de> Deserialize<'de> for Text<'de> {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        let raw = <&RawValue>::deserialize(json)?.get();
        let borrowed = serde_json::from_str(raw).map(Cow::Borrowed);
        let text = borrowed.or_else(|_| serde_json::from_str(raw).map(Cow::Owned));
        text.map(Self).map_err(serde::de::Error::custom)
    }
}
