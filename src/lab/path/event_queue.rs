//! The priority queue of a discrete-event simulation.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::protocol::model::Time;

/// A queue of events ordered by time. Events with the same time keep their insertion order.
pub struct EventQueue<T> {
    entries: BinaryHeap<ScheduledEvent<T>>,
    pushed: u64,
}

/// A heap entry. Its order is reversed, so that the earliest event is on top.
struct ScheduledEvent<T> {
    key: (Time, u64),
    item: T,
}

impl<T> EventQueue<T> {
    pub fn new() -> Self {
        Self { entries: BinaryHeap::new(), pushed: 0 }
    }

    pub fn push(&mut self, at: Time, item: T) {
        self.pushed += 1;
        self.entries.push(ScheduledEvent { key: (at, self.pushed), item });
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn deadline(&self) -> Time {
        self.entries.peek().map_or(Time::NEVER, |entry| entry.key.0)
    }

    pub fn pop(&mut self) -> Option<T> {
        self.entries.pop().map(|entry| entry.item)
    }
}

impl<T> Ord for ScheduledEvent<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.key.cmp(&self.key)
    }
}

impl<T> PartialOrd for ScheduledEvent<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for ScheduledEvent<T> {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl<T> Eq for ScheduledEvent<T> {}
