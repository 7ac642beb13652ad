//! The receiver's half of congestion control: the estimator, and its word as a REMB or a TMMBR.

use crate::protocol::control::{ArrivedPacket, Estimator};
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{DataSize, Rate, RateWindow, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{RateLimit, Rtcp, RtpPacket, SendClock};

pub struct RembGenerator {
    estimator: Box<dyn Estimator>,
    /// The estimator's variant, until it has gone on record.
    variant: Option<String>,
    send_clock: SendClock,
    /// What the headers down to IP's take.
    overhead_rate: RateWindow,
    /// avg_OH of RFC 5104 §4.2.1.2, in bytes.
    mean_overhead: Option<f64>,
    /// Payload.
    pub last: Option<Rate>,
}

impl RembGenerator {
    pub fn new(estimator: Box<dyn Estimator>, variant: String) -> Self {
        let overhead_rate = RateWindow::new(Span::secs(1));
        Self {
            estimator,
            variant: Some(variant),
            send_clock: SendClock::default(),
            overhead_rate,
            mean_overhead: None,
            last: None,
        }
    }

    /// `wire` is the packet's size with every header down to IP's.
    pub fn note_packet(&mut self, now: Time, kind: StreamKind, packet: &RtpPacket, wire: DataSize) {
        let payload = DataSize::of(&packet.payload);
        self.overhead_rate.add(now, wire - payload);
        let overhead = (wire - payload).as_bytes() as f64;
        self.mean_overhead =
            Some(self.mean_overhead.map_or(overhead, |mean| mean + (overhead - mean) / 16.0));
        let sent = packet.send_time.map(|sent| self.send_clock.extend(sent, now).since_unix());
        let (ssrc, timestamp, marker) = (packet.ssrc, packet.timestamp, packet.marker);
        self.estimator.handle_packet(
            now,
            ArrivedPacket { ssrc, kind, timestamp, marker, sent, payload, wire },
        );
    }

    pub fn set_round_trip(&mut self, round_trip: Span) {
        self.estimator.set_round_trip(round_trip);
    }

    pub fn deadline(&self) -> Time {
        self.estimator.deadline()
    }

    /// A limit to send now, and its record.
    pub fn poll(&mut self, now: Time) -> Option<(Rate, ReceiverEvent)> {
        let rate = self.estimator.poll_estimate(now)?;
        self.last = Some(rate);
        let (state, variant) = (self.estimator.state(), self.variant.take());
        Some((rate, ReceiverEvent::Estimate { rate, state, variant }))
    }

    /// A TMMBR from `ssrc` that limits the payload of `media`'s session to `rate`.
    pub fn tmmbr(&self, now: Time, ssrc: Ssrc, media: Ssrc, rate: Rate) -> Rtcp {
        let overhead = DataSize::bytes(self.mean_overhead.unwrap_or_default().round() as u64);
        let rate = rate + self.overhead_rate.rate(now);
        Rtcp::Tmmbr { ssrc, limits: vec![RateLimit { ssrc: media, rate, overhead }] }
    }
}
