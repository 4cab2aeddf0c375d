//! The processor's own instructions, each with a portable twin under the same tests.

mod prefetch;

pub(crate) use prefetch::prefetch;
