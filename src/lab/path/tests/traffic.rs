//! Competing traffic, against Linux and against theory.

use super::*;

fn tcp(link: &str, competitor: &str, seconds: i64) -> Observed {
    simulate(&format!("[[link]]\n{link}\n[[competitor]]\nkind = 'tcp'\n{competitor}"), seconds, &[])
}

/// The kernel's figures are of one flow through TUN, for 120 s at 2 Mbit/s and a 100 ms round trip.
#[test]
fn one_flow_fills_the_link_and_its_queue_as_linux_does() {
    for (algorithm, queue_ms, linux_waits) in [
        ("reno", 300, [101.0, 208.0, 288.0]),
        ("cubic", 300, [184.0, 241.0, 290.0]),
        ("cubic", 1000, [528.0, 871.0, 993.0]),
    ] {
        let link = format!("capacity = '2M'\njitter = 0\nqueue = '{queue_ms}ms'");
        let outcome = tcp(&link, &format!("algorithm = '{algorithm}'"), 120);
        assert_near(
            &format!("{algorithm}, {queue_ms} ms: goodput, kbit/s"),
            outcome.goodput_kbps(0, 0, 120),
            1927.0,
            10.0,
        );
        for (share, linux) in [0.05, 0.5, 0.95].into_iter().zip(linux_waits) {
            assert_near(
                &format!("wait at {share}, ms"),
                quantile(&outcome.waits_ms(0), share),
                linux,
                0.1 * linux,
            );
        }
    }
}

#[test]
fn under_random_loss_reno_follows_the_square_root_law() {
    for loss in [0.002, 0.01] {
        let outcome = tcp(&format!("capacity = '100M'\njitter = 0\nloss = {loss}"), "", 600);
        let law = 1448.0 * 8.0 / 0.1 * (1.5_f64 / loss).sqrt() / 1e3;
        assert_near(
            &format!("goodput over the law at {loss}"),
            outcome.goodput_kbps(0, 10, 600) / law,
            1.0,
            0.15,
        );
        let (lost, sent) =
            outcome.competitor(0).fold((0, 0), |sum, it| (sum.0 + it.lost, sum.1 + it.packets));
        assert_near("recorded loss", f64::from(lost) / f64::from(sent), loss, 0.2 * loss);
    }
}

#[test]
fn two_flows_share_evenly_until_one_stops() {
    let outcome =
        tcp("capacity = '2M'", "[[competitor]]\nkind = 'tcp'\nstart = 10\nstop = 200", 230);
    assert_eq!((outcome.goodput_kbps(1, 0, 10), outcome.goodput_kbps(1, 201, 230)), (0.0, 0.0));
    assert_near("the later flow, kbit/s", outcome.goodput_kbps(1, 40, 200), 965.0, 150.0);
    assert_near(
        "the first flow alone again, kbit/s",
        outcome.goodput_kbps(0, 210, 230),
        1931.0,
        10.0,
    );
}

#[test]
fn tcp_comes_back_after_an_outage_by_doubling_its_timeout() {
    let outcome = tcp("capacity = '2M'\noutages = [[10, 20]]", "", 50);
    let tries: u32 = outcome
        .competitor(0)
        .filter(|it| (11.0..20.0).contains(&(it.t - START).as_secs()))
        .map(|it| it.packets)
        .sum();
    assert_within("packets into the outage", tries.into(), 2.0..=5.0);
    assert_near("goodput after it, kbit/s", outcome.goodput_kbps(0, 35, 50), 1931.0, 10.0);
}

#[test]
fn a_stall_that_loses_nothing_costs_tcp_no_window() {
    let outcome = tcp("capacity = [[0, '2M'], [10, 0], [13, '2M']]\nqueue_bytes = 75000", "", 20);
    let sent: DataSize =
        outcome.competitor(0).filter(|it| it.t >= START + Span::secs(13)).map(|it| it.sent).sum();
    assert_near("sent after the stall, kbit/s", (sent / Span::secs(7)).as_kbps(), 2000.0, 60.0);
    assert_near("goodput after the stall, kbit/s", outcome.goodput_kbps(0, 13, 20), 1900.0, 31.0);
}

#[test]
fn tcp_bears_reordering_duplicates_and_lost_acknowledgments() {
    let link = "capacity = '2M'\nreorder = 0.02\nduplicate = 0.02\njitter_model = 'rbpdv'\n\
                [[link]]\ndirection = 'backward'\nloss = 0.1";
    assert_within("goodput, kbit/s", tcp(link, "", 60).goodput_kbps(0, 10, 60), 1850.0..=1932.0);
}

#[test]
fn a_download_of_40_kb_takes_a_handshake_and_two_rounds() {
    let text = "[[link]]\ncapacity = '1G'\njitter = 0\ndelay = '100ms'\n[[competitor]]\nkind = 'short-tcp'\n\
                connections = 1\nmin_bytes = 40000\nmax_bytes = 40000\nidle = '1000h'";
    let goodput: Vec<_> =
        simulate(text, 5, &[]).competitor(0).map(|it| it.goodput.as_bytes()).collect();
    assert_eq!(goodput, [0, 10 * 1448, 40_000 - 10 * 1448]);
}

#[test]
fn short_tcp_draws_its_sizes_and_pauses_as_the_rfc_says() {
    let text = "[[link]]\ncapacity = '1G'\njitter = 0\ndelay = '1ms'\n[[competitor]]\nkind = 'short-tcp'\nconnections = 2";
    // An ON period lasts 6 ms, so nearly every sample holds one.
    let sizes: Vec<_> =
        simulate(text, 10_000, &[]).competitor(0).map(|it| it.goodput.as_bytes() as f64).collect();
    assert_near("ON periods in 10,000 s", sizes.len() as f64, 1000.0, 130.0);
    assert_near("median bytes of two downloads", quantile(&sizes, 0.5), 80_000.0, 1500.0);
    assert_near(
        "their lower quartile",
        quantile(&sizes, 0.25),
        60_000.0 + 20_000.0 / 2_f64.sqrt(),
        1800.0,
    );
}

#[test]
fn every_download_of_a_crowded_burst_ends_with_its_exact_size() {
    let text = "[[link]]\ncapacity = '2M'\nloss = 0.05\n[[competitor]]\nkind = 'short-tcp'\n\
                min_bytes = 40000\nmax_bytes = 40000\nidle = '1000h'\nalgorithm = 'cubic'";
    for seed in 0..10 {
        let outcome = simulate_seeded(text, 60, &[], Seed(seed));
        assert_eq!(outcome.competitor(0).map(|it| it.goodput.as_bytes()).sum::<u64>(), 30 * 40_000);
        assert_within(
            "goodput while crowded, kbit/s",
            outcome.goodput_kbps(0, 1, 4),
            1600.0..=1931.0,
        );
    }
}

#[test]
fn constant_udp_keeps_its_rate_and_the_record_says_what_it_leaves() {
    let text = "[[link]]\ncapacity = '4M'\n[[competitor]]\nkind = 'udp'\nstop = 30\n\
                rate = [[0, '3M'], [10, 0], [20, '1.5M']]";
    let outcome = simulate(text, 40, &[]);
    for (from, kbps) in [(1, 3000.0), (11, 0.0), (21, 1500.0), (31, 0.0)] {
        assert_near(
            "UDP goodput, kbit/s",
            outcome.goodput_kbps(0, from, from + 8),
            kbps * 1472.0 / 1500.0,
            6.0,
        );
    }
    let changes = outcome.events.iter().filter_map(|event| match *event {
        PathEvent::Capacity { t, available, .. } => {
            Some(((t - START).as_secs(), available.as_kbps()))
        }
        _ => None,
    });
    assert_eq!(
        changes.collect::<Vec<_>>(),
        [(0.0, 1000.0), (10.0, 4000.0), (20.0, 2500.0), (30.0, 4000.0)]
    );
}

/// The kernel's figures are of Linux 6.18, from 10 to 58 s: its rate with headers, and the mean
/// wait of the other flow's packets.
#[test]
fn bbr_beside_a_constant_flow_has_the_rate_and_the_queue_of_linux() {
    for (queue_ms, linux_kbps, linux_wait_ms) in
        [(50, 3220.0, 37.0), (300, 3188.0, 134.0), (1000, 3189.0, 128.0)]
    {
        let text = format!(
            "[[link]]\ncapacity = '4M'\nqueue = '{queue_ms}ms'\n\
             [[competitor]]\nkind = 'tcp'\nalgorithm = 'bbr'"
        );
        let outcome = simulate(&text, 58, &[probe(770.0)]);
        let kbps = outcome.goodput_kbps(0, 10, 58) * 1500.0 / 1448.0;
        assert_near(&format!("{queue_ms} ms: kbit/s"), kbps, linux_kbps, linux_kbps * 0.15);
        assert_near("wait, ms", mean(&outcome.waits_ms(10)), linux_wait_ms, linux_wait_ms / 3.0);
    }
}

#[test]
fn bbr_ignores_the_random_loss_that_slows_cubic() {
    let link = "capacity = '10M'\njitter = 0\nloss = 0.02";
    let kbps = |name| tcp(link, &format!("algorithm = '{name}'"), 40).goodput_kbps(0, 10, 40);
    assert_within("BBR, kbit/s", kbps("bbr"), 8000.0..=9655.0);
    assert_within("CUBIC, kbit/s", kbps("cubic"), 500.0..=2000.0);
}
