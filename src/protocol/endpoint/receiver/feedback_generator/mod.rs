//! A receiver's per-packet feedback: transport-wide, or that of RFC 8888.

mod arrival_log;
mod scheduler;

use self::arrival_log::ArrivalLog;
use self::scheduler::FeedbackScheduler;
use crate::protocol::model::{DataSize, Ecn, FeedbackKind, Ssrc, Time};
use crate::protocol::wire::{Ccfb, Rtcp, RtpPacket, Twcc};

/// The SSRCs reported on at most. The one silent longest gives way to a new one.
const MAX_STREAMS: usize = 8;

/// The sequence numbers in one feedback packet, which then fits a datagram behind a full report.
const MAX_PACKETS: usize = 320;

pub struct FeedbackGenerator {
    /// One for each SSRC, or one for them all where the numbering is transport-wide.
    logs: Vec<ArrivalLog>,
    is_transport_wide: bool,
    cadence: FeedbackScheduler,
    /// The transport-wide feedback packets sent.
    sent: u8,
}

impl FeedbackGenerator {
    pub fn new(now: Time) -> Self {
        Self {
            logs: Vec::new(),
            is_transport_wide: false,
            cadence: FeedbackScheduler::new(now),
            sent: 0,
        }
    }

    /// Takes a packet of any stream, played or not: the sender counts them all.
    pub fn note(&mut self, now: Time, feedback: FeedbackKind, packet: &RtpPacket, ecn: Ecn) {
        let is_wide = feedback == FeedbackKind::Twcc;
        if std::mem::replace(&mut self.is_transport_wide, is_wide) != is_wide {
            self.logs.clear();
        }
        let sequence = if is_wide { packet.transport_sequence } else { Some(packet.sequence) };
        let Some(sequence) = sequence else { return };
        // A straggler waits for a newer packet. If a report of stragglers alone were lost, the
        // next would not show it, and the sender would take them for lost.
        if self.log(now, packet.ssrc, sequence).note(now, sequence, ecn) {
            self.cadence.note_packet(now, DataSize::of(&packet.payload), packet.marker);
        }
    }

    fn log(&mut self, now: Time, ssrc: Ssrc, sequence: u16) -> &mut ArrivalLog {
        let known = self.logs.iter().position(|log| self.is_transport_wide || log.ssrc == ssrc);
        let index = known.unwrap_or_else(|| {
            self.logs.sort_by_key(|log| std::cmp::Reverse(log.last_arrival));
            self.logs.truncate(MAX_STREAMS - 1);
            self.logs.push(ArrivalLog::new(now, ssrc, sequence));
            self.logs.len() - 1
        });
        &mut self.logs[index]
    }

    /// An RTCP datagram of any kind left, of this size with every header.
    pub fn charge(&mut self, wire: DataSize) {
        self.cadence.charge(wire);
    }

    fn pending(&self) -> usize {
        self.logs.iter().map(ArrivalLog::pending).sum()
    }

    pub fn deadline(&self) -> Time {
        self.cadence.deadline(self.pending() >= MAX_PACKETS)
    }

    /// The feedback from `ssrc` that is due. Each packet needs a datagram of its own.
    pub fn take_due(&mut self, now: Time, ssrc: Ssrc) -> Vec<Rtcp> {
        if now < self.deadline() {
            return Vec::new();
        }
        self.cadence.note_report(now);
        std::iter::from_fn(|| (self.pending() > 0).then(|| self.take_packet(now, ssrc))).collect()
    }

    fn take_packet(&mut self, now: Time, ssrc: Ssrc) -> Rtcp {
        if let (true, [log]) = (self.is_transport_wide, &mut self.logs[..]) {
            self.sent = self.sent.wrapping_add(1);
            let run = log.take(now, MAX_PACKETS);
            return Rtcp::Twcc(Twcc::new(ssrc, self.sent, now, run));
        }
        // A stream that has fallen idle is named once more, with no packets. By that the sender
        // can tell the loss of the stream's last packets from the loss of their feedback.
        // Such blocks go first, because libwebrtc rejects a packet whose last block is empty.
        self.logs.sort_by_key(ArrivalLog::pending);
        let (mut runs, mut room) = (Vec::new(), MAX_PACKETS);
        for log in self.logs.iter_mut().filter(|log| log.pending() > 0 || log.was_reported) {
            if room > 0 {
                let run = log.take(now, room);
                room -= usize::from(run.count);
                runs.push(run);
            }
        }
        Rtcp::Ccfb(Ccfb::new(ssrc, now, runs))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::model::Span;

    #[test]
    fn the_empty_block_of_an_idle_stream_goes_before_the_others() {
        for idle in 1..=3 {
            let at = |secs| Time::from_unix(Span::secs(secs));
            let mut arrivals = FeedbackGenerator::new(at(0));
            let mut report = |sequence: u16, silent: Option<u32>| {
                let now = at(2 * i64::from(sequence));
                for ssrc in (1..=3).filter(|ssrc| Some(*ssrc) != silent) {
                    let packet = RtpPacket { ssrc: Ssrc(ssrc), sequence, ..RtpPacket::default() };
                    arrivals.note(now, FeedbackKind::Rfc8888, &packet, Ecn::NotEct);
                }
                arrivals.take_due(now + Span::secs(1), Ssrc(9))
            };
            report(0, None);
            let packets = report(1, Some(idle));
            let [Rtcp::Ccfb(feedback)] = &packets[..] else { panic!("{packets:?}") };
            let counts: Vec<_> = feedback.runs.iter().map(|run| run.count).collect();
            assert_eq!((feedback.runs[0].ssrc, counts), (Ssrc(idle), vec![0, 1, 1]));
        }
    }
}
