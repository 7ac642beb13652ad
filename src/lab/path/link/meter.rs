//! Counts what happens on a link, one sample at a time.

use crate::lab::path::packet::{Content, Packet};
use crate::protocol::model::{DataSize, LinkSample, Span, Ssrc, StreamSample};

/// The SSRCs that are followed at once on one link. Others count in the link's totals alone.
const MAX_STREAMS: usize = 512;
/// How many sequence numbers back a repeat is known for one: seconds of any stream worth repair.
const REPEAT_WINDOW: usize = 2048;

#[derive(Default)]
pub struct LinkMeter {
    pub sample: LinkSample,
    waited: Span,
    waits: u32,
    streams: Vec<StreamCounters>,
}

struct StreamCounters {
    ssrc: Ssrc,
    payload_type: u8,
    /// The latest sequence number with each remainder.
    seen: Vec<Option<u16>>,
    bytes: DataSize,
    waits_us: Vec<u32>,
}

impl LinkMeter {
    pub fn count_offered<B>(&mut self, packet: &Packet<B>) {
        self.sample.offered += packet.size;
        if let Content::Rtp { .. } = packet.content {
            self.sample.rtp_offered += packet.size;
        }
    }

    /// `wait` is none on a link without a queue.
    pub fn count_carried<B>(&mut self, packet: &Packet<B>, wait: Option<Span>) {
        self.sample.carried += packet.size;
        if let Some(wait) = wait {
            self.sample.wait_max = self.sample.wait_max.max(wait);
            self.waited += wait;
            self.waits += 1;
        }
        match packet.content {
            Content::Tcp => self.sample.tcp += packet.size,
            Content::Background => self.sample.udp += packet.size,
            Content::Rtp { ssrc, payload_type, sequence, padded: false } => {
                let Some(stream) = self.stream(ssrc) else { return };
                let seen = &mut stream.seen[usize::from(sequence) % REPEAT_WINDOW];
                if seen.replace(sequence) != Some(sequence) {
                    stream.bytes += packet.size;
                    stream.payload_type = payload_type;
                    let micros = |wait: Span| wait.as_micros().try_into().unwrap_or(u32::MAX);
                    stream.waits_us.extend(wait.map(micros));
                }
            }
            Content::Rtp { .. } | Content::Other => {}
        }
    }

    /// The counts since the last call.
    pub fn take(&mut self) -> LinkSample {
        let mut sample = std::mem::take(&mut self.sample);
        sample.wait_mean = Span::micros(self.waited.as_micros() / i64::from(self.waits.max(1)));
        sample.wait_max = Span::micros(sample.wait_max.as_micros());
        (self.waited, self.waits) = (Span::ZERO, 0);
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

    fn stream(&mut self, ssrc: Ssrc) -> Option<&mut StreamCounters> {
        let known = self.streams.iter().position(|stream| stream.ssrc == ssrc);
        let index = known.unwrap_or(self.streams.len());
        if known.is_none() && index < MAX_STREAMS {
            let seen = vec![None; REPEAT_WINDOW];
            self.streams.push(StreamCounters {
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
