//! TCP's throughput under heavy packet loss: the `Sims:Drops` columns of RFC 3714's Tables 1 and 2.

use crate::protocol::model::{DataSize, Rate, Span};

/// The IP, UDP and RTP headers that §5 adds to each packet. Every rate here counts them.
pub const HEADERS: DataSize = DataSize::bytes(40);

/// The lowest drop rate in the tables. No flow has to stop at a lower loss.
pub const MIN_LOSS: f64 = 0.1;

/// P + 40, the packet of the TCP flow that §5 compares with.
const TCP_PACKET: DataSize = DataSize::bytes(1500);

/// Rows of a drop rate, and TCP's packets per round trip at that rate.
type DropTable = [(f64, f64); 16];

/// Table 1, for a retransmission timeout of 2 round trips.
#[rustfmt::skip]
const TIMEOUT_OF_2: DropTable = [
    (0.10, 2.32), (0.20, 0.82), (0.25, 0.44), (0.35, 0.11), (0.40, 0.054), (0.45, 0.029),
    (0.50, 0.018), (0.55, 0.011), (0.60, 0.0068), (0.65, 0.0034), (0.70, 0.0022), (0.75, 0.0011),
    (0.80, 0.00072), (0.85, 0.00034), (0.90, 0.00010), (0.95, 0.000037),
];

/// Table 2, for a retransmission timeout of 10 round trips.
#[rustfmt::skip]
const TIMEOUT_OF_10: DropTable = [
    (0.10, 1.64), (0.20, 0.31), (0.25, 0.13), (0.30, 0.059), (0.35, 0.029), (0.40, 0.014),
    (0.45, 0.0080), (0.50, 0.0053), (0.55, 0.0030), (0.60, 0.0018), (0.65, 0.0013),
    (0.75, 0.00071), (0.80, 0.00030), (0.85, 0.00014), (0.90, 0.000025), (0.95, 0.000013),
];

/// TCP's timeout is at least 100 ms (§5.1), so Table 1 fits round trips from 50 ms and Table 2
/// fits 10 ms. This is their geometric mean.
const TABLE_BOUNDARY: Span = Span::millis(22);

/// On a shorter path, TCP's retransmission timeout limits it to its throughput at this RTT.
const MIN_ROUND_TRIP: Span = Span::millis(10);

/// The rows for this round trip: each drop rate, with TCP's rate.
fn rows(round_trip: Span) -> impl Iterator<Item = (f64, Rate)> {
    let table = if round_trip < TABLE_BOUNDARY { TIMEOUT_OF_10 } else { TIMEOUT_OF_2 };
    let one_packet = TCP_PACKET / round_trip.max(MIN_ROUND_TRIP);
    table.into_iter().map(move |(loss, packets)| (loss, one_packet * packets))
}

/// The packet loss above which a flow at this rate must stop. As in §5.1, it is the drop rate of
/// the first row in which TCP sends no more than the flow.
pub fn loss_limit(rate: Rate, round_trip: Span) -> f64 {
    rows(round_trip).find(|(_, tcp)| *tcp <= rate).map_or(1.0, |(loss, _)| loss)
}

/// TCP's rate in the last row whose drop rate is at most `loss`.
pub fn tcp_rate(loss: f64, round_trip: Span) -> Option<Rate> {
    rows(round_trip).take_while(|(row, _)| *row <= loss).last().map(|(_, tcp)| tcp)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(payload_kbps: f64, packets_per_second: f64, round_trip_ms: i64) -> f64 {
        let rate = Rate::kbps(payload_kbps) + HEADERS * packets_per_second / Span::secs(1);
        loss_limit(rate, Span::millis(round_trip_ms))
    }

    #[test]
    fn the_limits_are_those_of_sections_5_1_and_5_2() {
        assert_eq!(limit(4.75, 20.0, 100), 0.40);
        assert_eq!(limit(4.75, 20.0, 10), 0.45);
        assert_eq!(limit(64.0, 50.0, 100), 0.25);
        assert_eq!(limit(64.0, 50.0, 10), 0.30);
    }

    #[test]
    fn the_limit_is_never_under_ten_percent_nor_lifted_by_a_short_path() {
        assert_eq!(limit(100_000.0, 10_000.0, 2000), MIN_LOSS);
        assert_eq!(limit(64.0, 50.0, 0), 0.30);
        assert_eq!(tcp_rate(0.099, Span::millis(100)), None);
        assert_eq!(
            tcp_rate(0.22, Span::millis(100)).map(|rate| rate.as_bps().round()),
            Some(98_400.0)
        );
    }
}
