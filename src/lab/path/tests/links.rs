//! Capacity, delay and the drop-tail queue, against their closed forms.

use proptest::prelude::*;

use super::*;
use crate::lab::path::settings::Route;

const MEGABIT: &str = "[[link]]\njitter = 0\ncapacity = '1M'\n";

#[test]
fn under_capacity_the_delay_is_propagation_and_serialization() {
    let outcome = simulate(MEGABIT, 10, &[probe(800.0)]);
    assert_eq!(outcome.delays(0, 0.0), vec![60.0; 800]);
}

#[test]
fn over_capacity_the_queue_fills_at_the_excess_rate_and_drops_the_excess() {
    let outcome = simulate(MEGABIT, 100, &[probe(1250.0)]);
    // The wait grows by R/C − 1 seconds a second, and reaches 300 ms after 1.2 s.
    for arrival in outcome.arrivals[0].iter().take_while(|it| it.sent < 1.2) {
        assert!((arrival.delay_ms - 60.0 - 250.0 * arrival.sent).abs() < 1e-6, "{arrival:?}");
    }
    let full = outcome.delays(0, 2.0);
    assert_near("least delay with a full queue, ms", quantile(&full, 0.0), 355.0, 5.0);
    assert_near("most delay with a full queue, ms", quantile(&full, 1.0), 360.0, 1e-6);
    assert_near("loss at 125% of capacity", outcome.loss(0), 0.2 * (100.0 - 1.2) / 100.0, 1e-4);
}

#[test]
fn the_record_accounts_for_every_packet() {
    let outcome = simulate(&format!("{MEGABIT}loss = 0.1"), 10, &[probe(1250.0)]);
    let packets = |size: DataSize| size.as_bytes() as u32 / 1250;
    let left: u32 = outcome.link(0).map(|it| packets(it.carried) + it.dropped + it.lost).sum();
    let last = outcome.link(0).last().unwrap();
    assert_eq!(outcome.link(0).map(|it| packets(it.rtp_offered)).sum::<u32>(), 1250);
    assert_eq!((left + packets(last.queue), outcome.link(0).count()), (1250, 50));
    assert_eq!((last.capacity, last.wait_max), (Some(Rate::kbps(1000.0)), Span::millis(300)));
    let waits = outcome.link(0).flat_map(|it| &it.streams[0].waits_us);
    for (&wait, arrival) in waits.zip(&outcome.arrivals[0]) {
        assert_eq!(f64::from(wait) / 1e3 + 60.0, arrival.delay_ms);
    }
}

#[test]
fn repeats_and_padding_are_carried_but_are_not_media() {
    let mut path = Path::new(&plan(MEGABIT).unwrap(), Seed(1), START);
    let flow = path.add_flow(&Route::default()).unwrap();
    for (first, second, sequence) in [(0x80, 0xe0, 7), (0x80, 96, 7), (0xa0, 96, 8), (0x80, 200, 9)]
    {
        let content =
            TrafficKind::from_udp_payload(&[first, second, 0, sequence, 0, 0, 0, 0, 0, 0, 0, 5]);
        let packet = Packet { size: DataSize::bytes(100), ecn: Ecn::NotEct, content, body: () };
        path.send(START, Direction::Forward, flow, packet);
    }
    path.finish(START + Span::millis(100));
    let events: Vec<_> = std::iter::from_fn(|| path.poll_event()).collect();
    let [_, _, PathEvent::Link(sample), PathEvent::Ended { .. }] = &events[..] else {
        panic!("{events:?}")
    };
    assert_eq!((sample.carried.as_bytes(), sample.rtp_offered.as_bytes()), (400, 300));
    let bytes = DataSize::bytes(100);
    assert_eq!(
        sample.streams,
        [StreamSample { ssrc: Ssrc(5), payload_type: 96, bytes, waits_us: vec![0] }]
    );
}

#[test]
fn the_link_follows_its_steps_and_survives_one_to_zero() {
    let text = "[[link]]\ncapacity = [[0, '1M'], [4, '2.5M'], [8, 0], [12, '600k']]";
    let outcome = simulate(text, 16, &[probe(3000.0)]);
    for (from, kbps) in [(1, 1000.0), (5, 2500.0), (9, 0.0), (13, 600.0)] {
        let carried: DataSize = outcome.link(from).take(10).map(|it| it.carried).sum();
        assert_near("carried, kbit/s", (carried / Span::secs(2)).as_kbps(), kbps, 5.0);
        assert_eq!(outcome.link(from).next().unwrap().capacity, Some(Rate::kbps(kbps)));
    }
}

#[test]
fn a_queue_shorter_than_a_packet_still_passes_packets() {
    assert_eq!(simulate(&format!("{MEGABIT}queue = '1ms'"), 5, &[probe(500.0)]).loss(0), 0.0);
}

#[test]
fn links_in_a_row_add_their_delays_and_the_slowest_sets_the_rate() {
    let text = format!("{MEGABIT}[[link]]\njitter = 0\ncapacity = '500k'\ndelay = '20ms'");
    let shortcut =
        Probe { route: Route { via: vec!["forward".into()], delay: None }, ..probe(100.0) };
    assert_eq!(simulate(&text, 1, &[probe(100.0)]).delays(0, 0.0), [50.0 + 10.0 + 20.0 + 20.0; 10]);
    assert_eq!(simulate(&text, 1, &[shortcut]).delays(0, 0.0), [60.0; 10]);
    assert_near(
        "loss at the second link",
        simulate(&text, 100, &[probe(800.0)]).loss(0),
        0.375,
        0.003,
    );
}

#[test]
fn the_way_back_has_the_same_delay_and_no_limit_unless_it_is_given() {
    let back = [Probe { direction: Direction::Backward, ..probe(5000.0) }];
    let forward = format!("{MEGABIT}delay = '100ms'\nloss = 0.5\n");
    assert_eq!(simulate(&forward, 1, &back).delays(0, 0.0), [100.0; 500]);
    let both = format!("{forward}[[link]]\ndirection = 'backward'\ncapacity = '4M'");
    assert_near("loss on the way back", simulate(&both, 100, &back).loss(0), 0.2, 0.003);
}

#[test]
fn a_flow_may_have_its_own_delay_and_a_route_may_change() {
    let own =
        Probe { route: Route { via: Vec::new(), delay: Some(Span::millis(150)) }, ..probe(10.0) };
    let text = "[[link]]\njitter = 0\ndelay = [[0, '20ms'], [2, '120ms']]\n[[link]]\njitter = 0\ndelay = 0";
    let outcome = simulate(text, 4, &[probe(10.0), own]);
    assert_eq!(outcome.delays(0, 0.0), [20.0, 20.0, 120.0, 120.0]);
    assert_eq!(outcome.delays(1, 0.0), [150.0; 4]);
}

#[test]
fn a_trace_sends_1500_bytes_at_each_of_its_times_and_saves_none_up() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "10\n10\n40\n100\n").unwrap();
    let text = format!("[[link]]\njitter = 0\ndelay = 0\ntrace = {:?}", file.path());
    let arrivals = |probe| -> Vec<f64> {
        let outcome = simulate(&text, 1, &[probe]);
        outcome.arrivals[0].iter().take(7).map(|it| (it.sent * 1e3 + it.delay_ms).round()).collect()
    };
    assert_eq!(
        arrivals(Probe { bytes: 1000, ..probe(8000.0) }),
        [10.0, 10.0, 10.0, 40.0, 100.0, 100.0, 110.0]
    );
    assert_eq!(
        arrivals(Probe { bytes: 1000, ..probe(160.0) }),
        [10.0, 100.0, 110.0, 200.0, 210.0, 300.0, 310.0]
    );
    let outcome = simulate(&text, 100, &[probe(960.0)]);
    assert_near("loss at twice a trace's mean", outcome.loss(0), 0.5, 0.003);
    assert!(outcome.link(1).all(|it| it.capacity == Some(Rate::kbps(480.0))));
}

#[test]
fn a_policer_passes_its_rate_and_its_burst_and_adds_no_delay() {
    let text = "[[link]]\njitter = 0\npolicer = { rate = '500k', burst_bytes = 25000 }";
    let outcome = simulate(text, 10, &[probe(1000.0)]);
    assert_eq!(outcome.delays(0, 0.0), [50.0; 500 + 20 - 1]);
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(48))]

    #[test]
    fn every_queue_keeps_a_flow_in_order_and_within_the_capacity(
        discipline in prop::sample::select(&["drop-tail", "codel", "fq-codel", "pie", "l4s"][..]),
        (capacity, kbps) in (200..3000_u32, 50.0..4000.0),
        (bytes, queue_ms, seed) in (64..3000_u64, 1..500, any::<u64>()),
    ) {
        let text = format!(
            "[[link]]\ncapacity = '{capacity}k'\nqueue = '{queue_ms}ms'\ndiscipline = '{discipline}'\n\
             [[competitor]]\nkind = 'short-tcp'\nconnections = 3\nidle = 0.1"
        );
        let outcome = simulate_seeded(&text, 2, &[Probe { bytes, ..probe(kbps) }], Seed(seed));
        prop_assert!(outcome.arrivals[0].is_sorted_by(|a, b| a.number < b.number));
        prop_assert!(outcome.arrivals[0].iter().all(|it| it.delay_ms > 50.0));
        let carried: DataSize = outcome.link(0).map(|it| it.carried).sum();
        prop_assert!(carried.as_bytes() <= u64::from(capacity) * 250 + 3000);
    }
}

#[test]
fn the_delay_follows_its_file_from_the_offset_and_repeats() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("orbit.delay");
    std::fs::write(&file, "20\n".repeat(100) + &"80\n".repeat(100)).unwrap();
    let delays = |offset: &str, seed| {
        let link = format!("[[link]]\njitter = 0\ndelay_trace = {file:?}\ntrace_offset = {offset}");
        let arrivals = &simulate_seeded(&link, 4, &[probe(20.0)], Seed(seed)).arrivals[0];
        [1, 3, 5].map(|number| arrivals[number].delay_ms.round())
    };
    assert_eq!(delays("0", 2), [20.0, 80.0, 20.0]);
    assert_eq!(delays("1", 1), [80.0, 20.0, 80.0]);
    assert_eq!(delays("'seed'", 1), [20.0, 80.0, 20.0]);
    assert_eq!(delays("'seed'", 2), [80.0, 20.0, 80.0]);
}
