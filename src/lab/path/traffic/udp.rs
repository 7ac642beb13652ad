//! Constant-bitrate UDP cross traffic (RFC 8868 §5.3).

use super::message::{CompetitorMessage, CompetitorOutput};
use crate::lab::path::packet::{Packet, TrafficKind};
use crate::lab::path::settings::CompetitorSettings;
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// The IPv4 and UDP headers.
const HEADER_SIZE: DataSize = DataSize::bytes(28);

/// The sender and receiver of a UDP flow whose rate follows a schedule.
pub struct ConstantUdp {
    settings: CompetitorSettings,
    start: Time,
    size: DataSize,
    next_send: Time,
    /// The first time after the last packet at which the rate may change.
    next_change: Time,
    sent: u64,
    last_received: u64,
}

impl ConstantUdp {
    pub fn new(settings: &CompetitorSettings, start: Time) -> Self {
        let size = settings.packet_size();
        Self {
            settings: settings.clone(),
            start,
            size,
            next_send: start,
            next_change: start,
            sent: 0,
            last_received: 0,
        }
    }

    pub fn deadline(&self) -> Time {
        self.next_send
    }

    pub fn handle_timeout(&mut self, now: Time, out: &mut Vec<CompetitorOutput>) {
        let elapsed = now - self.start;
        if now >= self.next_change {
            let change = self.settings.udp_changes().filter(|&change| change > elapsed).min();
            self.next_change = change.map_or(Time::NEVER, |change| self.start + change);
        }
        let rate = self.settings.udp_rate(elapsed);
        let mut interval = Span::nanos(i64::MAX);
        if rate.as_bps() > 0.0 {
            self.sent += 1;
            let body = CompetitorMessage::Datagram { number: self.sent };
            let packet = Packet {
                size: self.size,
                ecn: Ecn::NotEct,
                content: TrafficKind::UdpCrossTraffic,
                body,
            };
            out.push(CompetitorOutput { connection: 0, packet });
            interval = self.size / rate;
        }
        self.next_send = (now + interval).min(self.next_change);
    }

    /// Returns the goodput: zero for a duplicate, which always directly follows its original.
    pub fn handle_packet(&mut self, number: u64) -> DataSize {
        let is_duplicate = std::mem::replace(&mut self.last_received, number) == number;
        if is_duplicate { DataSize::ZERO } else { self.size - HEADER_SIZE }
    }
}
