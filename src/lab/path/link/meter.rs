//! A link's statistics for the path log: bytes, drops and queuing delay in each sample interval.

use crate::lab::path::packet::{Packet, TrafficKind};
use crate::protocol::model::{DataSize, LinkSample, Span, Ssrc, StreamSample};

/// The number of SSRCs tracked on one link. Further streams count only in the link's totals.
const MAX_STREAMS: usize = 512;
/// The number of recent sequence numbers checked for duplicates. It covers seconds of any stream
/// that uses retransmission.
const DUPLICATE_WINDOW: usize = 2048;

/// The counters of one link for the current sample interval.
#[derive(Default)]
pub struct LinkMeter {
    pub sample: LinkSample,
    total_wait: Span,
    wait_count: u32,
    streams: Vec<LinkStreamCounters>,
}

/// The counters of one RTP stream on a link. They exclude duplicates and padding.
struct LinkStreamCounters {
    ssrc: Ssrc,
    payload_type: u8,
    /// The latest sequence number in each slot, indexed modulo [`DUPLICATE_WINDOW`].
    seen: Vec<Option<u16>>,
    bytes: DataSize,
    waits_us: Vec<u32>,
}

impl LinkMeter {
    pub fn count_offered<B>(&mut self, packet: &Packet<B>) {
        self.sample.offered += packet.size;
        if let TrafficKind::Rtp { .. } = packet.content {
            self.sample.rtp_offered += packet.size;
        }
    }

    /// `wait` is the queuing delay, or `None` on a link without a queue.
    pub fn count_carried<B>(&mut self, packet: &Packet<B>, wait: Option<Span>) {
        self.sample.carried += packet.size;
        if let Some(wait) = wait {
            self.sample.wait_max = self.sample.wait_max.max(wait);
            self.total_wait += wait;
            self.wait_count += 1;
        }
        match packet.content {
            TrafficKind::Tcp => self.sample.tcp += packet.size,
            TrafficKind::UdpCrossTraffic => self.sample.udp += packet.size,
            TrafficKind::Rtp { ssrc, payload_type, sequence, padded: false } => {
                let Some(stream) = self.stream(ssrc) else { return };
                let seen = &mut stream.seen[usize::from(sequence) % DUPLICATE_WINDOW];
                if seen.replace(sequence) != Some(sequence) {
                    stream.bytes += packet.size;
                    stream.payload_type = payload_type;
                    if let Some(wait) = wait {
                        stream.waits_us.push(wait.as_micros().try_into().unwrap_or(u32::MAX));
                    }
                }
            }
            TrafficKind::Rtp { .. } | TrafficKind::Other => {}
        }
    }

    /// Returns the counts since the last call, and resets them.
    pub fn take_sample(&mut self) -> LinkSample {
        let mut sample = std::mem::take(&mut self.sample);
        sample.wait_mean =
            Span::micros(self.total_wait.as_micros() / i64::from(self.wait_count.max(1)));
        sample.wait_max = Span::micros(sample.wait_max.as_micros());
        self.total_wait = Span::ZERO;
        self.wait_count = 0;
        if self.streams.len() == MAX_STREAMS {
            self.streams.retain(|stream| stream.bytes > DataSize::ZERO);
        }
        for stream in self.streams.iter_mut().filter(|stream| stream.bytes > DataSize::ZERO) {
            sample.streams.push(StreamSample {
                ssrc: stream.ssrc,
                payload_type: stream.payload_type,
                bytes: std::mem::take(&mut stream.bytes),
                waits_us: std::mem::take(&mut stream.waits_us),
            });
        }
        sample
    }

    fn stream(&mut self, ssrc: Ssrc) -> Option<&mut LinkStreamCounters> {
        let known = self.streams.iter().position(|stream| stream.ssrc == ssrc);
        let index = known.unwrap_or(self.streams.len());
        if known.is_none() && index < MAX_STREAMS {
            let seen = vec![None; DUPLICATE_WINDOW];
            self.streams.push(LinkStreamCounters {
                ssrc,
                payload_type: 0,
                seen,
                bytes: DataSize::ZERO,
                waits_us: Vec::new(),
            });
        }
        self.streams.get_mut(index)
    }
}
