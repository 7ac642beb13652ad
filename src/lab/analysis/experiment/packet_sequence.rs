//! Sequence number analysis of one stream at one end: duplicates, reordering, gaps and restarts.

use std::collections::BTreeMap;

use crate::lab::record::LoggedPacket;
use crate::protocol::model::{Span, Time};

/// An identical packet within this time is a duplicate. A later one may come from a restarted
/// sender.
const DUPLICATE_REACH: Span = Span::secs(2);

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
    pub holes: Vec<SequenceGap>,
    /// The indices of the packets at which the RTP timestamps jump.
    breaks: Vec<usize>,
}

impl PacketSequence {
    pub fn new(mut packets: Vec<LoggedPacket>) -> Self {
        if !packets.is_sorted_by_key(LoggedPacket::at) {
            packets.sort_by_key(LoggedPacket::at);
        }
        let (mut trace, mut kept) = (Self::default(), 0);
        let Some(mut run) = packets.first().map(SequenceTracker::new) else { return trace };
        // For each sequence number, the index of its latest packet.
        let mut places = vec![0_u32; SEQUENCES as usize];
        for place in 0..packets.len() {
            let packet = packets[place];
            let earlier = places[usize::from(packet.sequence)] as usize;
            let twin = packets[..kept].get(earlier).filter(|twin| {
                (twin.sequence, twin.timestamp) == (packet.sequence, packet.timestamp)
                    && kept - earlier < SEQUENCES as usize / 2
            });
            let step = match twin {
                Some(twin) if packet.at() - twin.at() <= DUPLICATE_REACH => SequenceStep::Stray,
                _ if place == 0 => SequenceStep::First,
                _ => run.step(&packet, packets.get(place + 1)),
            };
            match step {
                SequenceStep::Stray if twin.is_some() => {
                    trace.duplicates.push(packet.at());
                    continue;
                }
                SequenceStep::First | SequenceStep::Stray => {}
                SequenceStep::Ahead(by) => {
                    if !run.timestamps_go_on(&packet) {
                        trace.breaks.push(kept);
                    }
                    run.advance(&packet, by);
                }
                SequenceStep::Behind(by) => {
                    trace.reordered.push(packet.at());
                    run.fill(&packet, by);
                }
                SequenceStep::Restart => {
                    trace.breaks.push(kept);
                    trace
                        .holes
                        .extend(std::mem::replace(&mut run, SequenceTracker::new(&packet)).holes());
                }
            }
            places[usize::from(packet.sequence)] = kept as u32;
            packets[kept] = packet;
            kept += 1;
        }
        trace.holes.extend(run.holes());
        trace.holes.sort_by_key(|hole| hole.at);
        packets.truncate(kept);
        Self { packets, ..trace }
    }

    /// The ranges of packets whose RTP timestamps are continuous.
    pub fn stretches(&self) -> impl Iterator<Item = std::ops::Range<usize>> {
        let starts = [0].into_iter().chain(self.breaks.iter().copied());
        starts
            .zip(self.breaks.iter().copied().chain([self.packets.len()]))
            .map(|(from, to)| from..to)
    }

    pub fn restate(&mut self, convert: &impl Fn(Time) -> Time) {
        self.packets.iter_mut().for_each(|packet| packet.set_at(convert(packet.at())));
        let holes = self.holes.iter_mut().map(|hole| &mut hole.at);
        holes.chain(&mut self.duplicates).chain(&mut self.reordered).for_each(|t| *t = convert(*t));
    }
}

/// How a packet's sequence number relates to the highest one so far.
enum SequenceStep {
    First,
    Ahead(i64),
    Behind(i64),
    Restart,
    /// It fits nowhere, and the next packet does not continue from it.
    Stray,
}

/// Tracks the extended sequence numbers and their gaps since the sender last started.
struct SequenceTracker {
    began: Time,
    lowest: i64,
    highest: i64,
    /// The packet with the highest number.
    head: LoggedPacket,
    /// Maps each gap's first sequence number to its exclusive end and its time.
    holes: BTreeMap<i64, (i64, Time)>,
}

impl SequenceTracker {
    fn new(first: &LoggedPacket) -> Self {
        let number = first.sequence.into();
        Self {
            began: first.at(),
            lowest: number,
            highest: number,
            head: *first,
            holes: BTreeMap::new(),
        }
    }

    fn step(&self, packet: &LoggedPacket, next: Option<&LoggedPacket>) -> SequenceStep {
        let lead = |packet: &LoggedPacket, over: &LoggedPacket| {
            i64::from(packet.sequence.wrapping_sub(over.sequence))
        };
        let ahead = lead(packet, &self.head);
        if (1..=MAX_MISORDER).contains(&ahead) {
            return SequenceStep::Ahead(ahead);
        }
        let (behind, goes_on) = (SEQUENCES - ahead, self.timestamps_go_on(packet));
        let (number, is_near) = (self.highest - behind, behind <= MAX_MISORDER);
        let follows =
            |earlier| next.is_some_and(|next| (0..=MAX_MISORDER).contains(&lead(next, earlier)));
        if ahead > 0 && goes_on && ahead <= self.longest_gap(packet) && !follows(&self.head) {
            SequenceStep::Ahead(ahead)
        } else if (self.hole_of(number).is_some() && (is_near || goes_on))
            || (number < self.lowest && is_near && goes_on)
        {
            SequenceStep::Behind(behind)
        } else if next.is_some() && (ahead == 0 || !follows(&self.head)) {
            SequenceStep::Restart
        } else {
            SequenceStep::Stray
        }
    }

    fn timestamps_go_on(&self, packet: &LoggedPacket) -> bool {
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
        self.open(self.highest + 1, self.highest + by, packet.at());
        (self.highest, self.head) = (self.highest + by, *packet);
    }

    fn fill(&mut self, packet: &LoggedPacket, behind: i64) {
        let number = self.highest - behind;
        if let Some((first, (end, at))) = self.hole_of(number) {
            self.holes.remove(&first);
            self.open(first, number, at);
            self.open(number + 1, end, at);
        } else {
            self.open(number + 1, self.lowest, packet.at());
            self.lowest = number;
        }
    }

    fn open(&mut self, first: i64, end: i64, at: Time) {
        if first < end {
            self.holes.insert(first, (end, at));
        }
    }

    fn hole_of(&self, number: i64) -> Option<(i64, (i64, Time))> {
        let (&first, &hole) = self.holes.range(..=number).next_back()?;
        (number < hole.0).then_some((first, hole))
    }

    fn holes(self) -> impl Iterator<Item = SequenceGap> {
        let hole = |(first, (end, at)): (i64, (i64, Time))| SequenceGap {
            at,
            first: first as u16,
            count: (end - first) as u16,
        };
        self.holes.into_iter().map(hole)
    }
}
