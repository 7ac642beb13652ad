//! Looks up events by a number that wraps around, such as a sequence number or an RTP timestamp.

use crate::lab::analysis::window::TimeWindow;
use crate::protocol::model::Time;

/// The times at which each number occurred, sorted for binary search.
#[derive(Debug, Clone, Default)]
pub struct WrappingIndex<K>(Vec<(K, Time)>);

impl<K: Ord + Copy> WrappingIndex<K> {
    pub fn new(events: &[(Time, K)]) -> Self {
        let mut entries: Vec<_> = events.iter().map(|&(t, key)| (key, t)).collect();
        entries.sort_unstable();
        Self(entries)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first time in `window` at which `key` occurred.
    pub fn find(&self, key: K, window: TimeWindow) -> Option<Time> {
        let &(found, t) =
            self.0.get(self.0.partition_point(|&entry| entry < (key, window.from)))?;
        (found == key && t < window.to).then_some(t)
    }
}
