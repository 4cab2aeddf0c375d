//! The members of a JSON object or array, and the choice of one.

use std::borrow::Cow;
use std::fmt;

use anyhow::{Context, Result, bail};
use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::input::options::Column;

/// Members in order, unparsed, and with any repeated names.
pub enum Members<'a> {
    Object(Vec<(Text<'a>, &'a RawValue)>),
    Array(Vec<&'a RawValue>),
}

impl<'a> Members<'a> {
    pub fn of(json: &'a RawValue) -> Option<Self> {
        serde_json::from_str(json.get()).ok()
    }

    /// The member for `role`: the chosen one, or else the one of that name, or at the `usual` place.
    pub fn find(&self, role: &str, column: Option<&Column>, usual: usize) -> Result<&'a RawValue> {
        let at = match (self, column) {
            (_, Some(Column::Name(name))) => return self.require(role, name),
            (Self::Object(_), None) => return self.require(role, role),
            (_, Some(&Column::Position(at))) => at,
            (Self::Array(_), None) => usual,
        };
        self.at(at).with_context(|| format!("there is no item {} for the {role}", at + 1))
    }

    fn at(&self, at: usize) -> Option<&'a RawValue> {
        match self {
            Self::Object(members) => members.get(at).map(|member| member.1),
            Self::Array(items) => items.get(at).copied(),
        }
    }

    fn require(&self, role: &str, path: &str) -> Result<&'a RawValue> {
        self.follow(path)?.with_context(|| match self {
            Self::Array(_) => {
                format!("an array has no member `{path}`; give --{role}-column a number")
            }
            Self::Object(_) => {
                let paths: Vec<_> = self.paths(4).into_iter().take(20).collect();
                format!(
                    "there is no member `{path}`; give --{role}-column one of: {}",
                    paths.join(", ")
                )
            }
        })
    }

    /// The member at `path`, whose steps are joined by points. A name may have points of its own.
    fn follow(&self, path: &str) -> Result<Option<&'a RawValue>> {
        if let Some(member) = self.named(path)? {
            return Ok(Some(member));
        }
        for (at, _) in path.rmatch_indices('.') {
            match self.named(&path[..at])? {
                Some(member) if member.get() == "null" => return Ok(Some(member)),
                Some(member) => {
                    return Self::of(member).map_or(Ok(None), |it| it.follow(&path[at + 1..]));
                }
                None => {}
            }
        }
        Ok(None)
    }

    fn named(&self, name: &str) -> Result<Option<&'a RawValue>> {
        let Self::Object(members) = self else {
            return Ok(name
                .parse::<usize>()
                .ok()
                .and_then(|number| self.at(number.checked_sub(1)?)));
        };
        let exact = members.iter().any(|(other, _)| other.0 == name);
        let mut named = members.iter().filter(|(Text(other), _)| {
            if exact { other == name } else { other.eq_ignore_ascii_case(name) }
        });
        match (named.next(), named.next()) {
            (Some(_), Some(_)) => bail!("the member `{name}` occurs twice"),
            (member, _) => Ok(member.map(|member| member.1)),
        }
    }

    /// The paths of the members, through `depth` levels of objects.
    fn paths(&self, depth: usize) -> Vec<String> {
        let Self::Object(members) = self else { return Vec::new() };
        let paths = |(Text(name), json): &(Text<'_>, &'a RawValue)| {
            let inner = Self::of(json).filter(|_| depth > 0).map(|inner| inner.paths(depth - 1));
            match inner.filter(|paths| !paths.is_empty()) {
                Some(paths) => paths.iter().map(|path| format!("{name}.{path}")).collect(),
                None => vec![name.to_string()],
            }
        };
        members.iter().flat_map(paths).collect()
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
pub struct Text<'a>(pub Cow<'a, str>);

impl<'de> Deserialize<'de> for Text<'de> {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        let raw = <&RawValue>::deserialize(json)?.get();
        let borrowed = serde_json::from_str(raw).map(Cow::Borrowed);
        let text = borrowed.or_else(|_| serde_json::from_str(raw).map(Cow::Owned));
        text.map(Self).map_err(serde::de::Error::custom)
    }
}
