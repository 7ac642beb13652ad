//! The Wi-Fi medium, against ns-3.

use super::*;

/// The UDP goodput in Mbit/s of `senders` flows that together offer more than the channel carries.
fn saturated_mbps(wifi: &str, senders: usize) -> f64 {
    let link = format!("[[link]]\ndelay = 0\njitter = 0\nwifi = {{ {wifi} }}");
    let probes = vec![Probe { bytes: 1228, ..probe(60_000.0 / senders as f64) }; senders];
    let arrivals = simulate(&link, 4, &probes).arrivals.concat();
    let is_counted = |it: &&Arrival| (1.0..4.0).contains(&(it.sent + it.delay_ms / 1e3));
    arrivals.iter().filter(is_counted).count() as f64 * 1200.0 * 8.0 / 3e6
}

/// The figures are those of ns-3.37 with MCS 11 and payloads of 1,200 bytes.
#[test]
fn the_saturated_goodput_is_within_a_tenth_of_ns_3() {
    for (wifi, senders, ns_3) in [
        ("hop = 'uplink'", 1, 24.5),
        ("hop = 'downlink'", 16, 24.5),
        ("hop = 'uplink'", 16, 21.7),
        ("hop = 'uplink', aggregation = true", 1, 47.2),
        ("hop = 'downlink', aggregation = true", 16, 47.2),
    ] {
        let what = format!("{senders} flows, {wifi}, Mbit/s");
        assert_near(&what, saturated_mbps(wifi, senders), ns_3, ns_3 / 10.0);
    }
    // ns-3 gives 31.6, or 25.1 with its default queue lifetime, and Bianchi's formula 34.8.
    let contended = saturated_mbps("hop = 'uplink', aggregation = true", 16);
    assert_within("16 flows with A-MPDU, Mbit/s", contended, 25.0..=38.0);
}

#[test]
fn a_corrupted_frame_is_tried_seven_times_and_none_overtakes() {
    for aggregation in [false, true] {
        let wifi = format!("hop = 'uplink', frame_errors = 0.6, aggregation = {aggregation}");
        let link = format!("[[link]]\njitter = 0\nwifi = {{ {wifi} }}");
        let outcome = simulate(&link, 60, &[probe(1000.0)]);
        assert_near("loss", outcome.loss(0), 0.6_f64.powi(7), 0.007);
        assert!(outcome.arrivals[0].is_sorted_by_key(|arrival| arrival.number));
    }
}

#[test]
fn the_access_point_wins_the_channel_no_more_often_than_one_station() {
    let links = "[[link]]\nwifi = { hop = 'uplink' }\n\
                 [[link]]\ndirection = 'backward'\nwifi = { hop = 'downlink' }";
    let down = Probe { direction: Direction::Backward, ..probe(10_000.0) };
    let outcome = simulate(links, 10, &[vec![probe(10_000.0); 4], vec![down; 4]].concat());
    let [up, down] = [0, 4].map(|first| outcome.arrivals[first..][..4].concat().len() as f64);
    assert_near("the uplink over the downlink", up / down, 4.0, 0.6);
}
