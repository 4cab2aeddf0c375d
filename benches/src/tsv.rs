//! Files of pairs: lines of a key, a tab and a decimal value.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};

use crate::data::Data;
use crate::key::{Key, Pair, Text};
use crate::report::Kind;

/// Shorter keys may be words that only happen to be hex.
const MIN_HEX_DIGITS: usize = 32;

/// A file's pairs, as the narrowest type that holds all their keys.
pub enum Set {
    Narrow(Data<u64>),
    Repeated(Data<u64>),
    Wide(Data<u128>),
    Bytes(Data<Text>),
}

impl Set {
    pub fn read(path: &Path) -> Result<Self> {
        let name = path.file_stem().unwrap_or_default().to_string_lossy();
        Self::parse(&name, read_file(path)?)
    }

    fn parse(name: &str, text: Text) -> Result<Self> {
        let hash = |field: Text| (field.len() >= MIN_HEX_DIGITS).then(|| Text::parse(field))?;
        Ok(if let Ok(pairs) = parse(text, u64::parse) {
            let data = Data::with_all_values(name, pairs.clone())?.arriving_as(pairs);
            if data.has_repeats() { Self::Repeated(data) } else { Self::Narrow(data) }
        } else if let Ok(pairs) = parse(text, u128::parse) {
            Self::Wide(distinct(name, Kind::Integers, pairs)?)
        } else if let Ok(pairs) = parse(text, hash) {
            Self::Bytes(distinct(name, Kind::Hashes, pairs)?)
        } else {
            Self::Bytes(distinct(name, Kind::Text, parse(text, Some)?)?)
        })
    }
}

fn distinct<K: Key>(name: &str, kind: Kind, lines: Vec<Pair<K>>) -> Result<Data<K>> {
    Ok(Data::new(name, kind, lines.clone())?.arriving_as(lines))
}

fn read_file(path: &Path) -> Result<Text> {
    Ok(fs::read(path).with_context(|| format!("cannot read {}", path.display()))?.leak())
}

fn parse<K>(text: Text, key: impl Fn(Text) -> Option<K>) -> Result<Vec<Pair<K>>> {
    let parse = |line: Text| {
        let tab = line.iter().rposition(|&byte| byte == b'\t')?;
        Some((key(&line[..tab])?, u64::parse(line[tab + 1..].trim_ascii_end())?))
    };
    (1..)
        .zip(text.split(|&byte| byte == b'\n'))
        .filter(|(_, line)| !line.is_empty())
        .map(|(number, line)| {
            parse(line).with_context(|| format!("line {number} is not a key, a tab and an integer"))
        })
        .collect()
}

/// Reads what [`write_pairs`] wrote.
pub fn read_pairs<K: Key>(path: &Path) -> Result<Vec<Pair<K>>> {
    parse(read_file(path)?, K::parse)
}

pub fn write_pairs<K: Key>(path: &Path, pairs: &[Pair<K>]) -> Result<()> {
    let mut file = BufWriter::new(File::create(path)?);
    for (key, value) in pairs {
        writeln!(file, "{}\t{value}", key.to_field())?;
    }
    // Left dirty, it would be written out in the middle of a trial.
    Ok(file.into_inner()?.sync_all()?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn set(key: impl Fn(u128) -> String) -> Set {
        let lines: String = (0..4000).map(|row| format!("{}\t{row}\n", key(row))).collect();
        Set::parse("set", lines.leak().as_bytes()).unwrap()
    }

    #[test]
    fn keys_get_the_narrowest_type() {
        assert!(matches!(set(|row| row.to_string()), Set::Narrow(_)));
        assert!(
            matches!(set(|row| (row / 3).to_string()), Set::Repeated(all) if all.len() == 4000)
        );
        assert!(matches!(set(|row| (row << 60).to_string()), Set::Wide(_)));
        let greatest = |set| match set {
            Set::Bytes(data) => data.greatest(),
            _ => panic!("the keys are not bytes"),
        };
        assert_eq!(greatest(set(|row| format!("{row:032x}"))), 3999_u128.to_be_bytes());
        assert_eq!(greatest(set(|row| format!("{row:04x}"))), b"0f9f");
    }
}
