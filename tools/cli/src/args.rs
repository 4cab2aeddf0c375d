//! The command line.

use std::ffi::OsString;
use std::num::NonZeroU64;
use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use rotrie::ValueType;

use crate::formats::{ByteOrder, Format};
use crate::input::InputOptions;
use crate::types::KeyTypes;

/// Loads, queries and explains rotrie indexes
#[derive(Parser)]
#[command(
    name = "rotrie",
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  rotrie load ids.rotrie pairs.tsv     Make an index of KEY<TAB>VALUE lines
  rotrie get ids.rotrie 42             Look a key up
  rotrie stats ids.rotrie              See where the bytes go
  rotrie check ids.rotrie              Verify every page

Exit status: 0 on success; 1 if a key is absent or check finds damage; 2 for any error."
)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// One of the file's named indexes [default: the unnamed index, or the only one]
    #[arg(long, value_name = "NAME", global = true, help_heading = None, display_order = 0)]
    pub index: Option<String>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Add rows to an index, creating it if need be
    #[command(after_help = "\
The last value of a repeated key wins. The load is all or nothing, unless --commit-every is given.

Examples:
  rotrie load ids.rotrie pairs.tsv
  rotrie load users.rotrie export.csv.gz --key uuid --key-column uuid --value-column row
  rotrie load words.rotrie words.txt --key str --value none
  rotrie load shop.rotrie prices.csv --index prices --key u32,time --value f64
  mdb_dump -a db | rotrie load db.rotrie")]
    Load(Load),
    /// Print the entries of some keys
    #[command(after_help = "\
Examples:
  rotrie get ids.rotrie 42 0x2b
  rotrie get shop.rotrie --index prices 7,2024-03-01
  cut -f1 pairs.tsv | rotrie get ids.rotrie")]
    Get(Keys),
    /// Set the value of one key, or add one more to a --multi index
    #[command(after_help = "\
Examples:
  rotrie put ids.rotrie 42 7
  rotrie put words.rotrie 'hex\"00ff\"' 7")]
    Put(Put),
    /// Remove some keys, in one commit
    #[command(after_help = "\
Examples:
  rotrie delete ids.rotrie 42 43
  rotrie delete tags.rotrie 42 --only-value 7
  rotrie dump ids.rotrie --to 999 | rotrie delete ids.rotrie --key-column 1")]
    Delete(Delete),
    /// Print entries, in key order
    #[command(after_help = "\
Examples:
  rotrie dump ids.rotrie --from 100 --to 199
  rotrie dump paths.rotrie --prefix /usr/
  rotrie dump ids.rotrie --format mdb | mdb_load db")]
    Dump(Dump),
    /// Show each index of a file, with its types and entries
    #[command(after_help = "Examples:\n  rotrie list shop.rotrie")]
    List(Examine),
    /// Give the index that --index names another name
    #[command(after_help = "Examples:\n  rotrie rename shop.rotrie --index prices old_prices")]
    Rename {
        /// The file
        file: PathBuf,
        /// The new name
        new: String,
    },
    /// Remove the index that --index names, with all its entries
    #[command(after_help = "Examples:\n  rotrie drop shop.rotrie --index old_prices")]
    Drop {
        /// The file
        file: PathBuf,
    },
    /// Show the entries, the size against the bound, and where the bytes go
    #[command(after_help = "Examples:\n  rotrie stats ids.rotrie --json | jq .entries")]
    Stats(Examine),
    /// Verify every checksum and structure, and list all damage
    #[command(after_help = "\
Examples:
  rotrie check ids.rotrie || rotrie salvage ids.rotrie rescued.rotrie")]
    Check(Examine),
    /// Draw the file's regions, free space and damage
    #[command(
        after_help = "Examples:\n  rotrie map ids.rotrie\n  rotrie map ids.rotrie --svg map.svg"
    )]
    Map(Map),
    /// Decode one part of an index, even a damaged one
    #[command(subcommand_value_name = "PART", subcommand_help_heading = "Parts")]
    #[command(
        disable_help_subcommand = true,
        after_help = "\
Examples:
  rotrie inspect ids.rotrie header
  rotrie inspect ids.rotrie set 0 --json
  rotrie inspect ids.rotrie key 42"
    )]
    Inspect(Inspect),
    /// Copy one consistent state to a new file, while the index is in use
    #[command(after_help = "Examples:\n  rotrie backup ids.rotrie monday.rotrie")]
    Backup(CopyTo),
    /// Copy all that is provably current from a damaged index to a new one
    #[command(after_help = "Examples:\n  rotrie salvage ids.rotrie rescued.rotrie")]
    Salvage {
        #[command(flatten)]
        files: CopyTo,
        /// If the log is missing or damaged, copy what can be read, though it may be out of date
        #[arg(long)]
        keep_stale: bool,
    },
    /// Merge what is pending and give free space back, in place
    #[command(after_help = "Examples:\n  rotrie compact ids.rotrie")]
    Compact {
        /// The index
        file: PathBuf,
    },
    /// Rewrite a file of format 1, packed anew and with its byte keys in order
    #[command(after_help = "\
It is safe to kill at any moment. An older release cannot open the result.

Examples:
  rotrie upgrade words.rotrie")]
    Upgrade {
        /// The index
        file: PathBuf,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Examples:\n  source <(rotrie completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Load {
    /// The index
    pub file: PathBuf,
    /// The rows [default: standard input]
    pub input: Option<PathBuf>,
    /// Commit after every N rows, and print `committed ROWS_SO_FAR` once each is durable
    #[arg(long, value_name = "N")]
    pub commit_every: Option<NonZeroU64>,
    /// Cap on the memory for updates, such as 256M or 2G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory: Option<usize>,
    #[command(flatten)]
    pub creation: Creation,
    #[command(flatten)]
    pub reading: InputOptions,
}

#[derive(Args)]
#[command(next_help_heading = "A new index (an existing one must agree)")]
pub struct Creation {
    /// Key type: u64, u32, i64, u128, f64, str, bytes, uuid, ip, hex or time; or a tuple of up to
    /// six, such as u32,str [default: u64]
    #[arg(long, value_name = "TYPE")]
    pub key: Option<KeyTypes>,
    /// Value type: u64, u32, i64, f64, str, bytes or none [default: u64]
    #[arg(long, value_name = "TYPE")]
    pub value: Option<ValueType>,
    /// Keep every value of a repeated key
    #[arg(long)]
    pub multi: bool,
    /// Seed of up to 64 hex digits [default: from the operating system]
    #[arg(long, value_name = "HEX", value_parser = seed)]
    pub seed: Option<[u8; 32]>,
    /// Which of the paper's tries is the backyard [default: amplified]
    #[arg(long, value_name = "KIND")]
    pub construction: Option<Construction>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Construction {
    Amplified,
    Budget,
}

#[derive(Args)]
pub struct Keys {
    /// The index
    pub file: PathBuf,
    /// The keys [default: standard input, one a line]
    #[arg(value_name = "KEY", allow_negative_numbers = true)]
    pub keys: Vec<OsString>,
    #[command(flatten)]
    pub reading: InputOptions,
}

#[derive(Args)]
pub struct Put {
    /// The index
    pub file: PathBuf,
    /// The key
    #[arg(allow_negative_numbers = true)]
    pub key: OsString,
    /// The value, unless the index holds none
    #[arg(allow_negative_numbers = true)]
    pub value: Option<OsString>,
}

#[derive(Args)]
pub struct Delete {
    /// Remove only the entries with this value
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true)]
    pub only_value: Option<OsString>,
    #[command(flatten)]
    pub keys: Keys,
}

#[derive(Args)]
pub struct Dump {
    /// The index
    pub file: PathBuf,
    /// Start at this key, inclusive
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    pub from: Option<OsString>,
    /// Stop at this key, inclusive
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    pub to: Option<OsString>,
    /// Only the keys that start with this text, or with these fields of a tuple
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    pub prefix: Option<OsString>,
    /// Format of the output
    #[arg(long, value_name = "F", default_value = "tsv")]
    pub format: Format,
    /// Byte order of integers in the mdb format [default: native for u32 and u64 keys, else big]
    #[arg(long, value_name = "ORDER")]
    pub byte_order: Option<ByteOrder>,
}

#[derive(Args)]
pub struct Examine {
    /// The index
    pub file: PathBuf,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Map {
    /// The index
    pub file: PathBuf,
    /// Write an SVG that also shows key density and bits an entry; `-` is standard output
    #[arg(long, value_name = "OUT")]
    pub svg: Option<PathBuf>,
}

#[derive(Args)]
pub struct Inspect {
    /// The index
    pub file: PathBuf,
    #[command(subcommand)]
    pub part: Part,
    /// Print JSON
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Subcommand)]
pub enum Part {
    /// Both header slots, with the seed
    Header,
    /// Every set's fence, size and place
    Directory,
    /// The log, record by record
    Log,
    /// One set: its widths, nodes, rotations and bin loads
    Set {
        /// The set's number, from 0
        n: usize,
    },
    /// One page, decoded beside its hex
    Page {
        /// The page's number, from 0
        n: u32,
    },
    /// A lookup, step by step
    Key {
        /// The key
        #[arg(allow_negative_numbers = true)]
        key: OsString,
    },
}

#[derive(Args)]
pub struct CopyTo {
    /// The index, which is only read
    pub file: PathBuf,
    /// The new index, which must not exist
    pub new: PathBuf,
}

fn seed(text: &str) -> Result<[u8; 32], &'static str> {
    let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    let mut seed = [0; 32];
    match hex::decode_to_slice(format!("{digits:0>64}"), &mut seed) {
        Ok(()) if !digits.is_empty() => Ok(seed),
        _ => Err("expected 1 to 64 hex digits"),
    }
}

fn size(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a whole number of bytes, or of K, M or G, such as 256M";
    let (digits, unit) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let shift = match unit.trim().to_ascii_lowercase().as_str() {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 10,
        "m" | "mb" | "mib" => 20,
        "g" | "gb" | "gib" => 30,
        _ => return Err(EXPECTED),
    };
    digits.parse::<usize>().ok().and_then(|n| n.checked_mul(1 << shift)).ok_or(EXPECTED)
}
