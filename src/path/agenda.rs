//! Things to do, in the order of their times.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::model::Time;

/// Items that are due at the same time come out in the order in which they went in.
pub struct Agenda<T> {
    entries: BinaryHeap<Entry<T>>,
    added: u64,
}

struct Entry<T> {
    rank: (Time, u64),
    item: T,
}

impl<T> Agenda<T> {
    pub fn new() -> Self {
        Self { entries: BinaryHeap::new(), added: 0 }
    }

    pub fn add(&mut self, at: Time, item: T) {
        self.added += 1;
        self.entries.push(Entry { rank: (at, self.added), item });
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

impl<T> Ord for Entry<T> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.rank.cmp(&self.rank)
    }
}

impl<T> PartialOrd for Entry<T> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T> PartialEq for Entry<T> {
    fn eq(&self, other: &Self) -> bool {
        self.rank == other.rank
    }
}

impl<T> Eq for Entry<T> {}
