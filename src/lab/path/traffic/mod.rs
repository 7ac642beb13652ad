//! Cross traffic (RFC 8868 §5): long TCP, short TCP and constant-bitrate UDP.

mod downloads;
mod message;
mod tcp;
mod udp;
mod workload;

pub use message::{CompetitorInput, CompetitorMessage, CompetitorOutput};
pub use workload::Workload;

use self::downloads::Downloads;
use self::udp::ConstantUdp;
use super::settings::CompetitorSettings;
use crate::protocol::model::{CompetitorKind, CompetitorSample, DataSize, Direction, Time};

/// One source of cross traffic, with both its sender and its receiver.
pub struct Competitor {
    /// The direction of its data.
    pub direction: Direction,
    source: CompetitorSource,
    sample: CompetitorSample,
}

/// The generator of a competitor's packets.
enum CompetitorSource {
    Udp(Box<ConstantUdp>),
    Tcp(Box<Downloads>),
    /// Real TCP, which the path only counts.
    Kernel,
}

impl Competitor {
    pub fn new(
        settings: &CompetitorSettings,
        workload: Workload,
        kernel_tcp: bool,
        start: Time,
    ) -> Self {
        let source = match settings.kind {
            CompetitorKind::Udp => {
                CompetitorSource::Udp(Box::new(ConstantUdp::new(settings, start)))
            }
            _ if kernel_tcp => CompetitorSource::Kernel,
            CompetitorKind::Tcp | CompetitorKind::ShortTcp => {
                CompetitorSource::Tcp(Box::new(Downloads::new(settings, workload, start)))
            }
        };
        Self { direction: settings.direction, source, sample: CompetitorSample::default() }
    }

    pub fn deadline(&self) -> Time {
        match &self.source {
            CompetitorSource::Udp(udp) => udp.deadline(),
            CompetitorSource::Tcp(tcp) => tcp.deadline(),
            CompetitorSource::Kernel => Time::NEVER,
        }
    }

    pub fn handle_timeout(&mut self, now: Time, out: &mut Vec<CompetitorOutput>) {
        match &mut self.source {
            CompetitorSource::Udp(udp) => udp.handle_timeout(now, out),
            CompetitorSource::Tcp(tcp) => tcp.handle_timeout(now, out),
            CompetitorSource::Kernel => {}
        }
    }

    pub fn handle_packet(
        &mut self,
        now: Time,
        packet: CompetitorInput,
        out: &mut Vec<CompetitorOutput>,
    ) {
        self.sample.goodput += match (&mut self.source, packet.message) {
            (CompetitorSource::Tcp(tcp), _) => tcp.handle_packet(now, packet, out),
            (CompetitorSource::Udp(udp), CompetitorMessage::Datagram { number }) => {
                udp.handle_packet(number)
            }
            (CompetitorSource::Udp(_) | CompetitorSource::Kernel, _) => DataSize::ZERO,
        };
    }

    pub fn count_sent(&mut self, size: DataSize) {
        self.sample.sent += size;
        self.sample.packets += 1;
    }

    pub fn count_goodput(&mut self, payload: DataSize) {
        self.sample.goodput += payload;
    }

    pub fn count_lost(&mut self) {
        self.sample.lost += 1;
    }

    /// The sample for the interval that began at `t`, unless it was idle.
    pub fn sample(&mut self, t: Time, competitor: usize) -> Option<CompetitorSample> {
        let counts = std::mem::take(&mut self.sample);
        if counts == CompetitorSample::default() {
            return None;
        }
        Some(CompetitorSample { t, competitor, ..counts })
    }
}
