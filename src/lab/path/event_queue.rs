//! The priority queue of a discrete-event simulation.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use crate::protocol::model::Time;

/// A queue of events ordered by time. Events with the same time keep their insertion order.
pub struct EventQueue<T> {
    /// Most events come in order, and need no heap.
    in_order: VecDeque<ScheduledEvent<T>>,
    others: BinaryHeap<ScheduledEvent<T>>,
    pushed: u64,
}

/// A heap entry. Its order is reversed, so that the earliest event is on top.
struct ScheduledEvent<T> {
    key: (Time, u64),
    item: T,
}

impl<T> EventQueue<T> {
    pub fn new() -> Self {
        Self { in_order: VecDeque::new(), others: BinaryHeap::new(), pushed: 0 }
    }

    pub fn push(&mut self, at: Time, item: T) {
        self.pushed += 1;
        let event = ScheduledEvent { key: (at, self.pushed), item };
        if self.in_order.back().is_none_or(|last| last.key.0 <= at) {
            self.in_order.push_back(event);
        } else {
            self.others.push(event);
        }
    }

    pub fn len(&self) -> usize {
        self.in_order.len() + self.others.len()
    }

    pub fn deadline(&self) -> Time {
        let time = |event: Option<&ScheduledEvent<T>>| event.map_or(Time::NEVER, |it| it.key.0);
        time(self.in_order.front()).min(time(self.others.peek()))
    }

    pub fn pop(&mut self) -> Option<T> {
        let is_in_order = self.in_order.front() > self.others.peek();
        if is_in_order { self.in_order.pop_front() } else { self.others.pop() }.map(|it| it.item)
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
