//! The processor's own instructions, each with a portable twin under the same tests.

mod carryless;
mod extract;
mod lanes;
mod prefetch;
mod search;
mod tuned;
mod unpack;

pub(crate) use carryless::carryless_multiply;
pub(crate) use extract::extract_bits;
pub(crate) use lanes::match_u16x8;
pub(crate) use prefetch::{prefetch, prefetch_whole};
pub(crate) use search::{WINDOW_ROW_BITS, WINDOW_ROWS, Window};
pub(crate) use tuned::{Vectors, tuned};
pub(crate) use unpack::Columns;
