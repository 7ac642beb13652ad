//! Generates per-packet congestion control feedback: TWCC or RFC 8888.

mod arrival_log;
mod scheduler;

use self::arrival_log::ArrivalLog;
use self::scheduler::FeedbackScheduler;
use crate::protocol::model::{DataSize, Ecn, FeedbackKind, Ssrc, Time};
use crate::protocol::wire::{Ccfb, Rtcp, RtpPacket, Twcc};

/// The limit on SSRCs reported on. A new one replaces the one that has been idle longest.
const MAX_STREAMS: usize = 8;

/// The limit on sequence numbers in a feedback packet, so that it fits behind a full report.
const MAX_PACKETS: usize = 320;

/// Records each packet's arrival, and builds the feedback packets that report it.
pub struct FeedbackGenerator {
    /// One for each SSRC under RFC 8888, and one in all under TWCC.
    logs: Vec<ArrivalLog>,
    is_twcc: bool,
    scheduler: FeedbackScheduler,
    /// TWCC's feedback packet count.
    feedback_count: u8,
}

impl FeedbackGenerator {
    pub fn new(now: Time) -> Self {
        Self {
            logs: Vec::new(),
            is_twcc: false,
            scheduler: FeedbackScheduler::new(now),
            feedback_count: 0,
        }
    }

    /// Records a packet of any stream, played or not, because the sender tracks them all.
    pub fn on_packet(&mut self, now: Time, kind: FeedbackKind, packet: &RtpPacket, ecn: Ecn) {
        let is_twcc = kind == FeedbackKind::Twcc;
        if is_twcc != self.is_twcc {
            self.is_twcc = is_twcc;
            self.logs.clear();
        }
        let sequence = if is_twcc { packet.transport_sequence } else { Some(packet.sequence) };
        let Some(sequence) = sequence else { return };
        // A reordered packet triggers no report. If a report of only such packets were lost, the
        // next report would show no gap, and the sender would count them as lost.
        let is_highest = self.log_for(now, packet.ssrc, sequence).insert(now, sequence, ecn);
        if is_highest {
            self.scheduler.on_packet(now, DataSize::of(&packet.payload), packet.marker);
        }
    }

    fn log_for(&mut self, now: Time, ssrc: Ssrc, sequence: u16) -> &mut ArrivalLog {
        let existing = self.logs.iter().position(|log| self.is_twcc || log.ssrc == ssrc);
        let index = existing.unwrap_or_else(|| {
            self.logs.sort_by_key(|log| std::cmp::Reverse(log.last_arrival));
            self.logs.truncate(MAX_STREAMS - 1);
            self.logs.push(ArrivalLog::new(now, ssrc, sequence));
            self.logs.len() - 1
        });
        &mut self.logs[index]
    }

    /// Charges an RTCP datagram of any kind to the RTCP bandwidth.
    pub fn on_rtcp_sent(&mut self, ip_size: DataSize) {
        self.scheduler.on_rtcp_sent(ip_size);
    }

    fn pending(&self) -> usize {
        self.logs.iter().map(ArrivalLog::pending).sum()
    }

    pub fn deadline(&self) -> Time {
        self.scheduler.deadline(self.pending() >= MAX_PACKETS)
    }

    /// The feedback packets that are due. Each needs a datagram of its own.
    pub fn take_due(&mut self, now: Time, local_ssrc: Ssrc) -> Vec<Rtcp> {
        let mut packets = Vec::new();
        if now >= self.deadline() {
            self.scheduler.on_report(now);
            while self.pending() > 0 {
                packets.push(self.take_packet(now, local_ssrc));
            }
        }
        packets
    }

    fn take_packet(&mut self, now: Time, local_ssrc: Ssrc) -> Rtcp {
        if self.is_twcc
            && let [log] = &mut self.logs[..]
        {
            self.feedback_count = self.feedback_count.wrapping_add(1);
            let run = log.take_run(now, MAX_PACKETS);
            return Rtcp::Twcc(Twcc::new(local_ssrc, self.feedback_count, now, run));
        }
        // A stream that has gone idle gets one more block, which is empty. From it the sender can
        // tell the loss of the stream's last packets from the loss of their feedback. Empty blocks
        // go first, because libwebrtc rejects a packet whose last block is empty.
        self.logs.sort_by_key(ArrivalLog::pending);
        let mut runs = Vec::new();
        let mut remaining = MAX_PACKETS;
        for log in &mut self.logs {
            if remaining > 0 && (log.pending() > 0 || log.was_reported) {
                let run = log.take_run(now, remaining);
                remaining -= usize::from(run.count);
                runs.push(run);
            }
        }
        Rtcp::Ccfb(Ccfb::new(local_ssrc, now, runs))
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
            let mut generator = FeedbackGenerator::new(at(0));
            let mut report = |sequence: u16, silent: Option<u32>| {
                let now = at(2 * i64::from(sequence));
                for ssrc in (1..=3).filter(|ssrc| Some(*ssrc) != silent) {
                    let packet = RtpPacket { ssrc: Ssrc(ssrc), sequence, ..RtpPacket::default() };
                    generator.on_packet(now, FeedbackKind::Rfc8888, &packet, Ecn::NotEct);
                }
                generator.take_due(now + Span::secs(1), Ssrc(9))
            };
            report(0, None);
            let packets = report(1, Some(idle));
            let [Rtcp::Ccfb(feedback)] = &packets[..] else { panic!("{packets:?}") };
            let counts: Vec<_> = feedback.runs.iter().map(|run| run.count).collect();
            assert_eq!((feedback.runs[0].ssrc, counts), (Ssrc(idle), vec![0, 1, 1]));
        }
    }
}
