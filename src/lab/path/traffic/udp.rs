//! Background UDP at a constant bit rate (RFC 8868 §5.3).

use super::{Message, Outgoing};
use crate::lab::path::packet::{Content, Packet};
use crate::lab::path::settings::CompetitorSettings;
use crate::protocol::model::{DataSize, Ecn, Span, Time};

/// Those of IPv4 and UDP.
const HEADERS: DataSize = DataSize::bytes(28);

pub struct ConstantUdp {
    settings: CompetitorSettings,
    start: Time,
    size: DataSize,
    next: Time,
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
            next: start,
            next_change: start,
            sent: 0,
            last_received: 0,
        }
    }

    pub fn deadline(&self) -> Time {
        self.next
    }

    pub fn handle_timeout(&mut self, now: Time, out: &mut Vec<Outgoing>) {
        let elapsed = now - self.start;
        if now >= self.next_change {
            let change = self.settings.udp_changes().filter(|&change| change > elapsed).min();
            self.next_change = change.map_or(Time::NEVER, |change| self.start + change);
        }
        let rate = self.settings.udp_rate(elapsed);
        let mut interval = Span::nanos(i64::MAX);
        if rate.as_bps() > 0.0 {
            self.sent += 1;
            let body = Message::Datagram { number: self.sent };
            let packet =
                Packet { size: self.size, ecn: Ecn::NotEct, content: Content::Background, body };
            out.push(Outgoing { connection: 0, packet });
            interval = self.size / rate;
        }
        self.next = (now + interval).min(self.next_change);
    }

    /// The payload that is new. A link's duplicate comes straight after its original.
    pub fn receive(&mut self, number: u64) -> DataSize {
        let repeated = std::mem::replace(&mut self.last_received, number) == number;
        if repeated { DataSize::ZERO } else { self.size - HEADERS }
    }
}
