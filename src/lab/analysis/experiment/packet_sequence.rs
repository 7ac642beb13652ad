//! Sequence number analysis of one stream at one end: duplicates, reordering, gaps and restarts.

use std::collections::BTreeMap;

use crate::lab::record::LoggedPacket;
use crate::protocol::model::{Span, Time};

/// An identical packet within this time is a duplicate. A later one may come from a restarted
/// sender.
const MAX_DUPLICATE_DELAY: Span = Span::secs(2);

/// RFC 3550 §A.1's MAX_MISORDER and MAX_DROPOUT.
const MAX_MISORDER: i64 = 100;
const MAX_DROPOUT: i64 = 3000;

/// A gap longer than [`MAX_DROPOUT`] is loss if the stream could have filled it at this multiple of
/// its mean packet rate.
const RATE_MARGIN: f64 = 4.0;

/// A timestamp is continuous with the previous one if it differs by at most
/// `FASTEST_CLOCK_HZ × (elapsed time + TIMESTAMP_SLACK)`.
const TIMESTAMP_SLACK: Span = Span::secs(10);
const FASTEST_CLOCK_HZ: f64 = 192_000.0;

const SEQUENCES: i64 = 1 << 16;

/// A run of consecutive sequence numbers that never arrived.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SequenceGap {
    /// When the packet after the gap arrived.
    pub at: Time,
    pub first: u16,
    pub count: u16,
}

/// A stream's packets at one end, in order of time and without duplicates.
#[derive(Debug, Clone, Default)]
pub struct PacketSequence {
    pub packets: Vec<LoggedPacket>,
    pub duplicates: Vec<Time>,
    /// The time of each packet that came after one with a higher sequence number.
    pub reordered: Vec<Time>,
    pub gaps: Vec<SequenceGap>,
    /// The indices of the packets at which the RTP timestamps jump.
    timestamp_jumps: Vec<usize>,
}

impl PacketSequence {
    pub fn new(mut packets: Vec<LoggedPacket>) -> Self {
        if !packets.is_sorted_by_key(LoggedPacket::at) {
            packets.sort_by_key(LoggedPacket::at);
        }
        let mut observed = Self::default();
        let mut kept = 0;
        let Some(mut tracker) = packets.first().map(SequenceTracker::new) else { return observed };
        // For each sequence number, the index of its latest packet.
        let mut indices = vec![0_u32; SEQUENCES as usize];
        for index in 0..packets.len() {
            let packet = packets[index];
            let earlier = indices[usize::from(packet.sequence)] as usize;
            let original = packets[..kept].get(earlier).filter(|original| {
                (original.sequence, original.timestamp) == (packet.sequence, packet.timestamp)
                    && kept - earlier < SEQUENCES as usize / 2
            });
            let step = match original {
                Some(original) if packet.at() - original.at() <= MAX_DUPLICATE_DELAY => {
                    SequenceStep::Outlier
                }
                _ if index == 0 => SequenceStep::First,
                _ => tracker.step(&packet, packets.get(index + 1)),
            };
            match step {
                SequenceStep::Outlier if original.is_some() => {
                    observed.duplicates.push(packet.at());
                    continue;
                }
                SequenceStep::First | SequenceStep::Outlier => {}
                SequenceStep::Ahead(by) => {
                    if !tracker.is_timestamp_continuous(&packet) {
                        observed.timestamp_jumps.push(kept);
                    }
                    tracker.advance(&packet, by);
                }
                SequenceStep::Behind(by) => {
                    observed.reordered.push(packet.at());
                    tracker.fill(&packet, by);
                }
                SequenceStep::Restart => {
                    observed.timestamp_jumps.push(kept);
                    observed.gaps.extend(tracker.into_gaps());
                    tracker = SequenceTracker::new(&packet);
                }
            }
            indices[usize::from(packet.sequence)] = kept as u32;
            packets[kept] = packet;
            kept += 1;
        }
        observed.gaps.extend(tracker.into_gaps());
        observed.gaps.sort_by_key(|gap| gap.at);
        packets.truncate(kept);
        Self { packets, ..observed }
    }

    /// The ranges of packets whose RTP timestamps are continuous.
    pub fn continuous_ranges(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let starts = [0].into_iter().chain(self.timestamp_jumps.iter().copied());
        starts
            .zip(self.timestamp_jumps.iter().copied().chain([self.packets.len()]))
            .map(|(from, to)| from..to)
    }

    pub fn convert_times(&mut self, convert: &impl Fn(Time) -> Time) {
        self.packets.iter_mut().for_each(|packet| packet.set_at(convert(packet.at())));
        let gaps = self.gaps.iter_mut().map(|gap| &mut gap.at);
        gaps.chain(&mut self.duplicates).chain(&mut self.reordered).for_each(|t| *t = convert(*t));
    }
}

/// How a packet's sequence number relates to the highest one so far.
enum SequenceStep {
    First,
    Ahead(i64),
    Behind(i64),
    Restart,
    /// It fits nowhere, and the next packet does not continue from it.
    Outlier,
}

/// Tracks the extended sequence numbers and their gaps since the sender last started.
struct SequenceTracker {
    began: Time,
    lowest: i64,
    highest: i64,
    /// The packet with the highest number.
    head: LoggedPacket,
    /// Maps each gap's first sequence number to its exclusive end and its time.
    gaps: BTreeMap<i64, (i64, Time)>,
}

impl SequenceTracker {
    fn new(first: &LoggedPacket) -> Self {
        let number = first.sequence.into();
        Self {
            began: first.at(),
            lowest: number,
            highest: number,
            head: *first,
            gaps: BTreeMap::new(),
        }
    }

    fn step(&self, packet: &LoggedPacket, next: Option<&LoggedPacket>) -> SequenceStep {
        let distance = |packet: &LoggedPacket, over: &LoggedPacket| {
            i64::from(packet.sequence.wrapping_sub(over.sequence))
        };
        let ahead = distance(packet, &self.head);
        if (1..=MAX_MISORDER).contains(&ahead) {
            return SequenceStep::Ahead(ahead);
        }
        let behind = SEQUENCES - ahead;
        let number = self.highest - behind;
        let is_near = behind <= MAX_MISORDER;
        let is_continuous = self.is_timestamp_continuous(packet);
        let follows = |earlier| {
            next.is_some_and(|next| (0..=MAX_MISORDER).contains(&distance(next, earlier)))
        };
        if ahead > 0 && is_continuous && ahead <= self.longest_gap(packet) && !follows(&self.head) {
            SequenceStep::Ahead(ahead)
        } else if (self.gap_containing(number).is_some() && (is_near || is_continuous))
            || (number < self.lowest && is_near && is_continuous)
        {
            SequenceStep::Behind(behind)
        } else if next.is_some() && (ahead == 0 || !follows(&self.head)) {
            SequenceStep::Restart
        } else {
            SequenceStep::Outlier
        }
    }

    fn is_timestamp_continuous(&self, packet: &LoggedPacket) -> bool {
        let ticks = packet.timestamp.wrapping_sub(self.head.timestamp).cast_signed().unsigned_abs();
        f64::from(ticks)
            <= FASTEST_CLOCK_HZ * (packet.at() - self.head.at() + TIMESTAMP_SLACK).as_secs()
    }

    /// The longest gap before this packet that can be loss rather than a restart.
    fn longest_gap(&self, packet: &LoggedPacket) -> i64 {
        let lasted = (self.head.at() - self.began).max(Span::secs(1));
        let due = (self.highest - self.lowest) as f64 * ((packet.at() - self.head.at()) / lasted);
        MAX_DROPOUT.max((due * RATE_MARGIN) as i64)
    }

    fn advance(&mut self, packet: &LoggedPacket, by: i64) {
        self.add_gap(self.highest + 1, self.highest + by, packet.at());
        self.highest += by;
        self.head = *packet;
    }

    fn fill(&mut self, packet: &LoggedPacket, behind: i64) {
        let number = self.highest - behind;
        if let Some((first, (end, at))) = self.gap_containing(number) {
            self.gaps.remove(&first);
            self.add_gap(first, number, at);
            self.add_gap(number + 1, end, at);
        } else {
            self.add_gap(number + 1, self.lowest, packet.at());
            self.lowest = number;
        }
    }

    fn add_gap(&mut self, first: i64, end: i64, at: Time) {
        if first < end {
            self.gaps.insert(first, (end, at));
        }
    }

    fn gap_containing(&self, number: i64) -> Option<(i64, (i64, Time))> {
        let (&first, &gap) = self.gaps.range(..=number).next_back()?;
        (number < gap.0).then_some((first, gap))
    }

    fn into_gaps(self) -> impl Iterator<Item = SequenceGap> {
        let gap = |(first, (end, at)): (i64, (i64, Time))| SequenceGap {
            at,
            first: first as u16,
            count: (end - first) as u16,
        };
        self.gaps.into_iter().map(gap)
    }
}
