//! The rate that a TCP flow would reach on a path (RFC 5348 §3.1, RFC 8083 §4.3).

use serde::{Deserialize, Serialize};

use super::codec::named;
use super::units::{DataSize, Rate, Span};

/// A model of TCP Reno's throughput, with b = 1 and t_RTO = 4 round trips.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TcpEquation {
    /// Mathis's, which leaves out timeouts.
    #[default]
    Simple,
    /// Padhye's, which TFRC uses.
    Full,
}
named!(TcpEquation { Simple = "simple", Full = "full" });

impl TcpEquation {
    /// X for packets of size s, a round trip R and a loss rate p. It counts headers if `packet`
    /// does, and is infinite without loss.
    pub fn throughput(self, packet: DataSize, round_trip: Span, loss: f64) -> Rate {
        let timeouts = match self {
            Self::Simple => 0.0,
            Self::Full => 4.0 * 3.0 * (3.0 * loss / 8.0).sqrt() * loss * (1.0 + 32.0 * loss * loss),
        };
        let round_trips_per_packet = (2.0 * loss / 3.0).sqrt() + timeouts;
        Rate::bps(packet.as_bits() / (round_trip.as_secs() * round_trips_per_packet))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_equations_match_values_worked_by_hand() {
        let at = |equation: TcpEquation, loss| {
            equation.throughput(DataSize::bytes(1000), Span::millis(100), loss).as_kbps()
        };
        assert!((at(TcpEquation::Simple, 0.06) - 400.0).abs() < 0.01);
        assert!((at(TcpEquation::Full, 0.06) - 249.65).abs() < 0.01);
        assert_eq!(at(TcpEquation::Full, 0.0), f64::INFINITY);
    }
}
