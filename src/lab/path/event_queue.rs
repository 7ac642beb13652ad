//! Things to do, in the order of their times.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::protocol::model::Time;

/// Items that are due at the same time come out in the order in which they went in.
pub struct EventQueue<T> {
    entries: BinaryHeap<ScheduledEvent<T>>,
    added: u64,
}

struct ScheduledEvent<T> {
    rank: (Time, u64),
    item: T,
}

impl<T> EventQueue<T> {
    pub fn new() -> Self {
        Self { entries: BinaryHeap::new(), added: 0 }
    }

    pub fn add(&mut self, at: Time, item: T) {
        self.added += 1;
        self.entries.push(ScheduledEvent { rank: (at, self.added), item });
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn deadline(&self) -> Time {
        self.entries.peek().map_or(Time::NEVER, |entry| entry.rank.0)
    }

    pub fn take_first(&mut self) -> Option<T> {
        self.entries.pop().map(|entry| entry.item)
    }
}

impl<T> Ord for ScheduledEvent<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank.cmp(&self.rank)
    }
}

impl<T> PartialOrd for ScheduledEvent<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for ScheduledEvent<T> {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl<T> Eq for ScheduledEvent<T> {}
