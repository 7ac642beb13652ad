//! Loss, jitter, reordering and duplication, against their distributions. Tolerances are about
//! four standard errors.

use std::f64::consts::PI;

use super::*;

/// 100,000 packets, a millisecond apart.
fn flood(settings: &str) -> Observed {
    simulate(&format!("[[link]]\n{settings}"), 100, &[probe(10_000.0)])
}

/// The lengths of the runs of lost packets.
fn gaps(outcome: &Observed) -> Vec<f64> {
    let steps = outcome.arrivals[0].windows(2).map(|pair| pair[1].number - pair[0].number - 1);
    steps.filter(|&gap| gap > 0).map(|gap| gap as f64).collect()
}

fn fraction(values: &[f64], counts: impl Fn(f64) -> bool) -> f64 {
    values.iter().filter(|&&value| counts(value)).count() as f64 / values.len() as f64
}

#[test]
fn random_losses_are_independent() {
    let outcome = flood("loss = '5%'");
    assert_near("random loss", outcome.loss(0), 0.05, 0.003);
    assert_near("mean run of random losses", mean(&gaps(&outcome)), 1.0 / 0.95, 0.014);
}

#[test]
fn gilbert_bursts_are_geometric() {
    let outcome = flood("loss = '10%'\nloss_burst = 4");
    assert_near("Gilbert loss", outcome.loss(0), 0.1, 0.01);
    assert_near("mean Gilbert burst", mean(&gaps(&outcome)), 4.0, 0.28);
    assert_near("bursts of one", fraction(&gaps(&outcome), |gap| gap == 1.0), 0.25, 0.035);
    assert_near(
        "bursts over eight",
        fraction(&gaps(&outcome), |gap| gap > 8.0),
        0.75_f64.powi(8),
        0.024,
    );
}

#[test]
fn gilbert_elliott_loses_in_both_states() {
    let outcome =
        flood("loss = 0.108\nloss_burst = 10\nloss_in_burst = 0.5\nloss_between_bursts = 0.01");
    assert_near("Gilbert-Elliott loss", outcome.loss(0), 0.108, 0.01);
    // The bad state holds a fifth of the packets, r = 0.1 and p = 0.025.
    let twice = 0.2 * 0.5 * (0.9 * 0.5 + 0.1 * 0.01) + 0.8 * 0.01 * (0.025 * 0.5 + 0.975 * 0.01);
    assert_near("a loss after a loss", 1.0 - 1.0 / mean(&gaps(&outcome)), twice / 0.108, 0.02);
}

#[test]
fn loss_follows_its_steps_and_an_outage_loses_all() {
    let text = "[[link]]\nloss = [[0, 0], [2, 1], [3, 0]]\nloss_burst = 2\noutages = [[5, 7]]";
    let outcome = simulate(text, 10, &[probe(10.0)]);
    let numbers: Vec<_> = outcome.arrivals[0].iter().map(|it| it.number).collect();
    assert_eq!(numbers, [0, 1, 3, 4, 7, 8, 9]);
}

#[test]
fn rbpdv_is_a_folded_gaussian_cut_at_three_deviations() {
    let outcome = flood("delay = 0\njitter_model = 'rbpdv'");
    let delays = outcome.delays(0, 0.0);
    // The cut takes 2·(φ(3) − 3·Q(3)) deviations off the mean.
    assert_near("mean jitter, ms", mean(&delays), 5.0 * ((2.0 / PI).sqrt() - 0.000_764), 0.04);
    assert_near("jitter under one deviation", fraction(&delays, |ms| ms < 5.0), 0.6827, 0.006);
    assert_near("jitter under two deviations", fraction(&delays, |ms| ms < 10.0), 0.9545, 0.003);
    assert_near("jitter at the cut", fraction(&delays, |ms| ms == 15.0), 0.0027, 0.0007);
    assert!(delays.iter().all(|ms| (0.0..=15.0).contains(ms)));
    assert!(!outcome.arrivals[0].is_sorted_by_key(|it| it.number));
}

#[test]
fn nr_bpdv_is_rbpdv_with_each_packet_held_behind_the_one_before() {
    let arrival_times = |model: &str| -> Vec<f64> {
        let mut outcome = simulate(
            &format!("[[link]]\ncapacity = '5M'\njitter_model = '{model}'"),
            10,
            &[probe(2500.0)],
        );
        outcome.arrivals[0].sort_by_key(|it| it.number);
        outcome.arrivals[0].iter().map(|it| it.sent * 1e3 + it.delay_ms).collect()
    };
    let (mut before, mut held) = (f64::MIN, 0);
    for (free, ordered) in arrival_times("rbpdv").into_iter().zip(arrival_times("nr-bpdv")) {
        assert!((ordered - free.max(before + 2.0)).abs() < 1e-6);
        before = ordered;
        if ordered > free {
            held += 1_u32;
        }
    }
    assert_within("packets held, of 2,500", held.into(), 500.0..=1250.0);
}

#[test]
fn the_given_shares_are_reordered_and_duplicated() {
    let delays = flood("jitter = 0\nreorder = '2%'").delays(0, 0.0);
    assert_near("reordered", fraction(&delays, |ms| ms == 70.0), 0.02, 0.002);
    assert!(delays.iter().all(|ms| [50.0, 70.0].contains(ms)));
    assert_near("duplicated", -flood("duplicate = '2%'").loss(0), 0.02, 0.002);
}

#[test]
fn a_seed_fixes_the_path() {
    let text = "[[link]]\ncapacity = '1M'\nloss = 0.01\ndiscipline = 'pie'\n[[competitor]]\nkind = 'short-tcp'";
    let with = |seed| simulate_seeded(text, 5, &[probe(500.0)], Seed(seed));
    assert!(with(1) == with(1));
    assert!(with(1) != with(2));
}

#[test]
fn the_same_packets_are_lost_whatever_the_rate_and_the_other_impairments() {
    let numbers = |settings: &str, kbps| -> Vec<usize> {
        let back = Probe { direction: Direction::Backward, ..probe(kbps) };
        let outcome =
            simulate(&format!("[[link]]\nloss = 0.2\n{settings}"), 10, &[probe(kbps), back]);
        let mut numbers: Vec<_> =
            outcome.arrivals[0].iter().map(|it| it.number).filter(|&n| n < 500).collect();
        numbers.sort_unstable();
        numbers.dedup();
        numbers
    };
    assert_eq!(numbers("jitter = 0", 500.0), numbers("reorder = 0.1\nduplicate = 0.1", 1500.0));
}

/// `rand_distr` does not promise the same numbers in every build, and published results need them.
#[test]
fn seed_1_gives_the_jitter_that_it_always_has() {
    let delays = simulate("", 3, &[probe(10.0)]).delays(0, 0.0);
    assert_eq!(delays, [50.479767, 53.861362, 57.523961]);
}
