//! The reception reports (RFC 3550 §6.4) in one RTCP datagram, as a sender reads them.

use super::send_streams::SendStreams;
use crate::protocol::breaker::ReceivedReport;
use crate::protocol::control::Report;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::model::event::SenderEvent;
use crate::protocol::model::{EcnCount, ReportBlock, Span, Ssrc, Time};
use crate::protocol::wire::{Rtcp, round_trip};

/// The report blocks and ECN counts of all SRs and RRs in a compound packet.
pub struct CompoundReport {
    reporter: Ssrc,
    blocks: Vec<ReportBlock>,
    ecn: Vec<EcnCount>,
    /// The compound packet also holds a NACK, PLI or FIR.
    has_request: bool,
}

impl CompoundReport {
    /// Returns none for reduced-size RTCP, which has no SR or RR.
    pub fn collect(packets: &[Rtcp]) -> Option<Self> {
        let mut reporter = None;
        let mut all_blocks = Vec::new();
        let mut ecn = Vec::new();
        let mut has_request = false;
        for packet in packets {
            match packet {
                Rtcp::Report { ssrc, blocks, .. } => {
                    reporter.get_or_insert(*ssrc);
                    all_blocks.extend(blocks);
                }
                Rtcp::Ecn(count) => ecn.push(*count),
                Rtcp::Nack { .. } | Rtcp::Pli { .. } | Rtcp::Fir { .. } | Rtcp::LtrReport(_) => {
                    has_request = true
                }
                _ => {}
            }
        }
        Some(Self { reporter: reporter?, blocks: all_blocks, ecn, has_request })
    }

    /// Whether the report is empty and only precedes a request. GStreamer sends such a report with
    /// all early feedback, whatever it has received, and under steady loss it may send no other.
    pub fn is_only_a_header(&self) -> bool {
        self.has_request && self.blocks.is_empty()
    }

    /// Logs each block on our streams, and returns their mean loss and shortest round trip.
    pub fn summarize(
        &self,
        now: Time,
        arrival: Time,
        streams: &mut SendStreams,
        outputs: &mut OutputQueue,
    ) -> Report {
        let mut lost = 0.0;
        let mut expected = 0;
        let mut shortest: Option<Span> = None;
        for stream in streams.iter_mut() {
            let Some(block) = self.blocks.iter().find(|block| block.ssrc == stream.ssrc) else {
                continue;
            };
            let packets = stream.newly_reported(block);
            lost += block.loss() * packets as f64;
            expected += packets;
            let round_trip = round_trip(block, arrival);
            if let Some(sample) = round_trip {
                shortest = Some(shortest.map_or(sample, |shortest| shortest.min(sample)));
            }
            let event = SenderEvent::Report {
                loss: block.loss(),
                cumulative_lost: block.cumulative_lost,
                jitter: stream.kind.clock().span(block.jitter.into()),
                round_trip,
            };
            outputs.log_sender(now, stream.ssrc, event);
        }
        Report { loss: lost / expected.max(1) as f64, expected, round_trip: shortest }
    }

    pub fn for_breakers(&self, round_trip: Option<Span>, at_minimum: bool) -> ReceivedReport<'_> {
        ReceivedReport {
            reporter: self.reporter,
            blocks: &self.blocks,
            round_trip,
            ecn: &self.ecn,
            at_minimum,
        }
    }
}
