//! The map from balls to bins, shared by frozen skeletons and the tries in memory.

/// The paper's ψ (§5): the bin of child `child` of a node rotated by `a` and `b`.
///
/// The bins form `fanout` groups of `group_bins` each. `fanout` is a power of two, and
/// `b < group_bins`. A node sends at most one ball to each group.
#[inline]
#[must_use]
pub fn psi(child: usize, a: usize, b: usize, fanout: usize, group_bins: usize) -> usize {
    ((child + a) & (fanout - 1)) * group_bins + b
}
