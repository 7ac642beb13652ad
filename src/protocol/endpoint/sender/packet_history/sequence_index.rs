//! Maps the sequence numbers in feedback to entries of the packet history.

use std::collections::VecDeque;
use std::ops::Range;

use crate::protocol::model::Ssrc;
use crate::protocol::wire::PacketRun;

/// The extended sequence numbers of one stream, or the transport-wide ones.
pub struct SequenceIndex {
    /// The transport-wide numbering has none.
    pub ssrc: Option<Ssrc>,
    /// In ascending order, each with the index of its entry. A packet that is not in the history
    /// leaves a hole.
    packets: VecDeque<(i64, u64)>,
    newest: i64,
    /// The first sequence number beyond all feedback so far.
    covered: i64,
}

/// The sequence numbers that a run of feedback covers.
pub struct Coverage {
    pub begin: i64,
    /// The numbers between earlier feedback and the run. Feedback on them was lost, or is late.
    pub skipped: Range<i64>,
    /// The part of the run that is new. Feedback that is late or repeated has none.
    pub fresh: Range<i64>,
}

impl SequenceIndex {
    /// Begins at a packet that is yet to be [added](Self::add).
    pub fn new(ssrc: Option<Ssrc>, first: u16) -> Self {
        Self { ssrc, packets: VecDeque::new(), newest: first.into(), covered: first.into() }
    }

    pub fn add(&mut self, sequence: u16, entry: u64) {
        self.newest += i64::from(sequence.wrapping_sub(self.newest as u16));
        self.packets.push_back((self.newest, entry));
    }

    pub fn forget_before(&mut self, entry: u64) {
        while self.packets.front().is_some_and(|(_, index)| *index < entry) {
            self.packets.pop_front();
        }
    }

    /// Marks the run as covered. It cannot begin after the newest packet.
    pub fn cover(&mut self, run: &PacketRun) -> Coverage {
        let begin = self.newest - i64::from((self.newest as u16).wrapping_sub(run.begin));
        // A run of no packets names the highest that has come (RFC 8888 §3.1).
        let start = begin + i64::from(run.count == 0);
        let end = (start + i64::from(run.count)).min(self.newest + 1);
        let covered = self.covered;
        self.covered = covered.max(end);
        Coverage { begin, skipped: covered..start, fresh: covered.max(start)..end }
    }

    pub fn entries(&self, sequences: Range<i64>) -> impl Iterator<Item = u64> {
        let first = self.packets.partition_point(|(number, _)| *number < sequences.start);
        let within =
            self.packets.range(first..).take_while(move |(number, _)| *number < sequences.end);
        within.map(|(_, index)| *index)
    }
}
