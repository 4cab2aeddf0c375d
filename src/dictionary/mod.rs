//! §6's dictionary: a directory of sets, each a body, a run and a tail; and reading one commit.
//!
//! It uses `base`, `file` and `trie`, and knows of no log. Start at `catalog`, `contents` and `set`.

mod body;
mod catalog;
mod contents;
mod count;
mod directory;
mod known_gaps;
mod many_sets;
mod ordered;
mod queues;
mod reader;
mod rewrite;
mod row_rules;
mod set;
mod shared;
mod tail;
mod working;

pub(crate) use body::{Body, BodySource, Freezer};
pub(crate) use catalog::{Catalog, Place, SetOf};
pub(crate) use contents::{Contents, UntypedContents};
pub(crate) use directory::Directory;
pub use many_sets::Construction;
pub(crate) use queues::Queue;
pub(crate) use reader::{Committed, Reader, Refusal, value_of_word};
pub(crate) use rewrite::{LEAST_STEP_WEIGHT, PASSES, Rewrite, SpareRewrite, entries_paid_for};
pub(crate) use row_rules::RowRules;
pub(crate) use set::{Set, UntypedSet};
pub(crate) use shared::{SharedContents, Unpublished};
pub(crate) use working::{Arrived, CHUNK, Update, WorkingContents};
