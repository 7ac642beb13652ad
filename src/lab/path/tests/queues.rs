//! Each AQM holds its target delay.

use super::*;

/// CoDel's target is for the minimum delay. TCP's sawtooth adds up to one RTT to it.
const CODEL_MEAN_MS: RangeInclusive<f64> = 5.0..=15.0;

/// 10 Mbit/s with a 20 ms round trip and room for 300 ms, shared by four Reno flows.
fn loaded(queue: &str, tcp: &str, probes: &[Probe]) -> Observed {
    let link = "capacity = '10M'\ndelay = '10ms'\njitter = 0";
    simulate(
        &format!("[[link]]\n{link}\n{queue}\n[[competitor]]\nkind = 'tcp'\ncount = 4\n{tcp}"),
        30,
        probes,
    )
}

fn share_of_capacity(outcome: &Observed) -> f64 {
    outcome.link(10).map(|it| it.carried).sum::<DataSize>() / Span::secs(20) / Rate::kbps(10_000.0)
}

#[test]
fn each_queue_holds_tcp_at_its_target_and_keeps_the_link_full() {
    for (queue, wait_ms) in [
        ("discipline = 'drop-tail'", 200.0..=300.0),
        ("discipline = 'fq-codel'", CODEL_MEAN_MS),
        ("discipline = 'pie'", 13.0..=17.0),
        ("discipline = 'pie'\ntarget = '40ms'", 36.0..=44.0),
        ("discipline = 'l4s'", 13.0..=17.0),
    ] {
        let outcome = loaded(queue, "", &[]);
        assert_within(&format!("{queue:?}: mean wait, ms"), mean(&outcome.waits_ms(10)), wait_ms);
        assert_within("share of the capacity", share_of_capacity(&outcome), 0.95..=1.001);
    }
}

#[test]
fn codel_holds_the_standing_queue_under_its_target() {
    for target in [5.0, 40.0] {
        let queue = format!("discipline = 'codel'\ntarget = '{target}ms'");
        let outcome = loaded(&queue, "", &[Probe { bytes: 125, ..probe(100.0) }]);
        let waits: Vec<_> = outcome.delays(0, 10.0).iter().map(|ms| ms - 10.1).collect();
        let floors: Vec<_> = waits.chunks(100).map(|second| quantile(second, 0.0)).collect();
        assert_within("CoDel: least wait in each second, ms", mean(&floors), target / 5.0..=target);
        assert_within("CoDel: mean wait, ms", mean(&waits), 0.8 * target..=target + 10.0);
        assert_within("share of the capacity", share_of_capacity(&outcome), 0.95..=1.001);
    }
}

#[test]
fn with_ecn_the_queues_mark_in_place_of_dropping() {
    for (discipline, wait_ms) in [
        ("codel", CODEL_MEAN_MS),
        ("fq-codel", CODEL_MEAN_MS),
        ("pie", 13.0..=17.0),
        ("l4s", 13.0..=17.0),
    ] {
        let outcome =
            loaded(&format!("discipline = '{discipline}'\necn = true"), "ecn = true", &[]);
        assert_within(
            &format!("{discipline} with ECN: mean wait, ms"),
            mean(&outcome.waits_ms(10)),
            wait_ms,
        );
        assert_eq!(outcome.link(10).map(|it| it.dropped).sum::<u32>(), 0);
        assert_within(
            "marks",
            outcome.link(10).map(|it| f64::from(it.marked)).sum(),
            100.0..=1500.0,
        );
    }
}

#[test]
fn codel_drops_at_the_times_of_its_control_law() {
    let text =
        "[[link]]\ncapacity = '10M'\nqueue = 20\njitter = 0\ndelay = 0\ndiscipline = 'codel'";
    let outcome = simulate(text, 2, &[probe(20_000.0)]);
    let after_gap =
        outcome.arrivals[0].windows(2).filter(|pair| pair[1].number > pair[0].number + 1);
    let drops: Vec<_> = after_gap.map(|pair| pair[0].sent * 1e3 + pair[0].delay_ms).collect();
    // The wait reaches 5 ms at 10 ms. The first drop is an interval later.
    let mut expected = 110.0;
    for (count, &at) in (1..=50).zip(&drops[..50]) {
        assert!(
            (0.0..=1.0).contains(&(at - expected + 1e-6)),
            "drop {count} at {at}, not {expected}"
        );
        expected += 100.0 / f64::from(count).sqrt();
    }
}

#[test]
fn pie_and_l4s_hold_their_targets_against_a_sender_that_ignores_them() {
    for (discipline, ecn) in
        [("pie", Ecn::NotEct), ("pie", Ecn::Ect0), ("l4s", Ecn::NotEct), ("l4s", Ecn::Ect1)]
    {
        let text = format!("[[link]]\ncapacity = '10M'\ndiscipline = '{discipline}'\necn = true");
        let outcome = simulate(&text, 30, &[Probe { ecn, ..probe(15_000.0) }]);
        assert_near(
            &format!("{discipline}, {ecn:?} at 150%: mean wait, ms"),
            mean(&outcome.waits_ms(10)),
            15.0,
            1.5,
        );
        assert_near("loss", outcome.loss(0), 1.0 / 3.0, 0.005);
    }
}

#[test]
fn fq_codel_shares_by_bytes_and_lets_a_sparse_flow_pass() {
    let text = "[[link]]\ncapacity = '2M'\njitter = 0\ndiscipline = 'fq-codel'";
    let small = |kbps| Probe { bytes: 250, ..probe(kbps) };
    let outcome = simulate(text, 20, &[probe(4000.0), small(1500.0), small(40.0)]);
    assert_near("the fast flow, kbit/s", 4000.0 * (1.0 - outcome.loss(0)), 980.0, 20.0);
    assert_near("the flow of small packets, kbit/s", 1500.0 * (1.0 - outcome.loss(1)), 980.0, 20.0);
    assert_eq!(outcome.loss(2), 0.0);
    // It waits for the one packet that is being sent.
    assert_within(
        "the sparse flow's longest wait, ms",
        quantile(&outcome.delays(2, 1.0), 1.0) - 51.0,
        1.0..=5.0,
    );
}

#[test]
fn l4s_traffic_passes_the_classic_queue_and_is_marked_by_the_coupling() {
    let outcome = loaded("discipline = 'l4s'", "", &[Probe { ecn: Ecn::Ect1, ..probe(1000.0) }]);
    // It waits for the Classic packet that is being sent, and at times for one more.
    assert_within(
        "L4S wait at p99, ms",
        quantile(&outcome.delays(0, 10.0), 0.99) - 11.0,
        0.1..=2.4 + 1e-9,
    );
    let settled: Vec<_> = outcome.arrivals[0].iter().filter(|it| it.sent >= 10.0).collect();
    assert_eq!(settled.len(), 2000);
    let marked =
        settled.iter().filter(|it| it.ecn == Ecn::Ce).count() as f64 / settled.len() as f64;
    let dropped: f64 = outcome.link(10).map(|it| f64::from(it.dropped)).sum();
    let carried: f64 = outcome.link(10).map(|it| it.tcp.as_bytes() as f64 / 1500.0).sum();
    assert_near(
        "L4S marks over 2·√(Classic drops)",
        marked / (2.0 * (dropped / (dropped + carried)).sqrt()),
        1.0,
        0.1,
    );
}

#[test]
fn l4s_marks_as_soon_as_its_own_queue_builds() {
    let text = "[[link]]\ncapacity = '10M'\ndiscipline = 'l4s'\n";
    let marks = |text: &str, kbps| {
        simulate(text, 1, &[Probe { ecn: Ecn::Ect1, ..probe(kbps) }]).marked(0) as f64
    };
    assert_eq!(marks(text, 9900.0), 0.0);
    // At 1% over, the third packet joins the queue after 200 ms.
    assert_near("marks in a second at 101%", marks(text, 10_100.0), 800.0, 20.0);
    assert_eq!(marks(&format!("{text}bleach_ecn = true"), 10_100.0), 0.0);
}

#[test]
fn a_full_drop_front_queue_loses_as_much_and_delivers_fresher_packets() {
    for (discipline, wait_ms) in [("drop-tail", 300.0), ("drop-front", 150.0)] {
        let link = "[[link]]\ncapacity = '1M'\ndelay = 0\njitter = 0";
        let outcome =
            simulate(&format!("{link}\ndiscipline = '{discipline}'"), 30, &[probe(2000.0)]);
        assert_near("loss", outcome.loss(0), 0.5, 0.01);
        assert_near(discipline, quantile(&outcome.delays(0, 5.0), 0.5), wait_ms, 15.0);
    }
}
