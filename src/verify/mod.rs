//! Finding damage, and saving what it has spared. Nothing here writes to the file that it reads.

mod check;
mod salvage;

pub(crate) use check::{check_file, check_version};
pub(crate) use salvage::salvage_file;
pub use salvage::{LostRange, SalvageOptions, Salvaged};

/// Calls a function that is generic over the word, with the word that `schema` needs.
macro_rules! with_word {
    ($schema:expr, $function:ident($($argument:expr),*)) => {
        match $schema.key() {
            rotrie_format::KeyType::U128 => $function::<u128>($($argument),*),
            _ => $function::<u64>($($argument),*),
        }
    };
}
pub(crate) use with_word;
