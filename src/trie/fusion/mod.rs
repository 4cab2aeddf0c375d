//! Dynamic fusion nodes, which are the bins and the proxies of every trie.

mod forest;
mod node;
mod short;
mod sketched;

pub(crate) use forest::{Forest, Tree};
pub use node::{FusionNode, NodeFull};
pub(crate) use short::ShortNode;
