//! Receive-side bandwidth estimation: runs the estimator whose result is sent in REMB or TMMBR.

use crate::protocol::control::{ArrivedPacket, Estimator};
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{DataSize, Rate, RateWindow, Span, Ssrc, StreamKind, Time};
use crate::protocol::wire::{RateLimit, Rtcp, RtpPacket, SendTimeUnwrapper};

/// The receive-side bandwidth estimator, with the packet overhead that TMMBR must state.
pub struct RembGenerator {
    estimator: Box<dyn Estimator>,
    /// The name of the estimator's variant, until it has been logged.
    variant: Option<String>,
    send_clock: SendTimeUnwrapper,
    /// The rate of IP, UDP and RTP headers.
    overhead_rate: RateWindow,
    /// avg_OH of RFC 5104 §4.2.1.2, in bytes.
    mean_overhead: Option<f64>,
    /// A payload rate.
    pub last_estimate: Option<Rate>,
}

impl RembGenerator {
    pub fn new(estimator: Box<dyn Estimator>, variant: String) -> Self {
        Self {
            estimator,
            variant: Some(variant),
            send_clock: SendTimeUnwrapper::default(),
            overhead_rate: RateWindow::new(Span::secs(1)),
            mean_overhead: None,
            last_estimate: None,
        }
    }

    /// `wire` is the packet's size, including the IP and UDP headers.
    pub fn on_packet(&mut self, now: Time, kind: StreamKind, packet: &RtpPacket, wire: DataSize) {
        let payload = DataSize::of(&packet.payload);
        self.overhead_rate.add(now, wire - payload);
        let overhead = (wire - payload).as_bytes() as f64;
        self.mean_overhead =
            Some(self.mean_overhead.map_or(overhead, |mean| mean + (overhead - mean) / 16.0));
        let sent = packet.send_time.map(|sent| self.send_clock.extend(sent, now).since_unix());
        let &RtpPacket { ssrc, timestamp, marker, .. } = packet;
        self.estimator.handle_packet(
            now,
            ArrivedPacket { ssrc, kind, timestamp, marker, sent, payload, wire },
        );
    }

    pub fn set_rtt(&mut self, rtt: Span) {
        self.estimator.set_round_trip(rtt);
    }

    pub fn deadline(&self) -> Time {
        self.estimator.deadline()
    }

    /// The estimate to send now, if one is due, with its log event.
    pub fn poll_estimate(&mut self, now: Time) -> Option<(Rate, ReceiverEvent)> {
        let rate = self.estimator.poll_estimate(now)?;
        self.last_estimate = Some(rate);
        let state = self.estimator.state();
        Some((rate, ReceiverEvent::Estimate { rate, state, variant: self.variant.take() }))
    }

    /// A TMMBR from `ssrc` that limits the payload of `media`'s session to `rate`.
    pub fn tmmbr(&self, now: Time, ssrc: Ssrc, media: Ssrc, rate: Rate) -> Rtcp {
        let overhead = DataSize::bytes(self.mean_overhead.unwrap_or_default().round() as u64);
        let rate = rate + self.overhead_rate.rate(now);
        Rtcp::Tmmbr { ssrc, limits: vec![RateLimit { ssrc: media, rate, overhead }] }
    }
}
