//! The sentences that open a comparison: who is better, by how much, and how surely.

use super::contenders::ContenderRuns;
use super::metrics::{self, ComparisonMetric};
use super::paired::{PairedDifference, Pairing};
use crate::lab::report::number::{counted, readable, signed};

/// The table of paired differences has the rest.
const MAX_SENTENCES: usize = 8;

/// The metrics that decide who is better: the first of these sets that every contender has. The
/// timely PSNR covers both quality and delay.
const DECIDING: [&[ComparisonMetric]; 4] = [
    &[metrics::TIMELY],
    &[metrics::USE, metrics::FRAME_DELAY],
    &[metrics::USE, metrics::QUEUE],
    &[metrics::VIDEO, metrics::PACKET_DELAY],
];

pub fn deciding_metrics(contenders: &[ContenderRuns]) -> &'static [ComparisonMetric] {
    let is_known = |metric| contenders.iter().all(|it| it.estimate(metric).is_some());
    DECIDING.into_iter().find(|set| set.iter().all(is_known)).unwrap_or(&[metrics::VIDEO])
}

/// A sentence for each pairing, the best first.
pub fn sentences(contenders: &[ContenderRuns], pairings: &[Pairing]) -> Vec<String> {
    let deciding = deciding_metrics(contenders);
    let mut found = Vec::new();
    for pairing in pairings {
        let differences = deciding.iter().map(|it| Some((it, pairing.difference(it)?)));
        if let Some(differences) = differences.collect::<Option<Vec<_>>>() {
            found.push((differences[0].1.estimate.mean, sentence(pairing, &differences)));
        }
    }
    found.sort_by(|one, other| other.0.total_cmp(&one.0));
    found.into_iter().take(MAX_SENTENCES).map(|(_, sentence)| sentence).collect()
}

fn sentence(pairing: &Pairing, differences: &[(&ComparisonMetric, PairedDifference)]) -> String {
    let (name, baseline) = (&pairing.contender.name, &pairing.baseline.name);
    let sure = differences.iter().filter(|(_, difference)| difference.estimate.excludes_zero());
    let gains = Vec::from_iter(sure.map(|(metric, it)| metric.is_gain(it.estimate.mean)));
    let has_interval = differences[0].1.estimate.ci95.is_some();
    let verdict = match (gains.contains(&true), gains.contains(&false)) {
        _ if !has_interval => format!("{name} against {baseline}"),
        (true, false) => format!("{name} is better than {baseline}"),
        (false, true) => format!("{name} is worse than {baseline}"),
        (true, true) => format!("{name} is better than {baseline} in one way and worse in another"),
        (false, false) => format!("{name} cannot be told from {baseline}"),
    };
    let amounts = Vec::from_iter(differences.iter().map(|(metric, it)| amount(metric, it)));
    let mut sentence = format!("{verdict}: {}.", amounts.join("; "));
    if !has_interval {
        sentence += " One pair of runs gives no interval: add seeds or traces.";
    }
    for contender in [pairing.contender, pairing.baseline] {
        let ended: usize = contender.groups.iter().map(|group| group.ended()).sum();
        if ended > 0 {
            let runs = counted(ended, "run");
            sentence += &format!(" A circuit breaker ended {runs} of {}.", contender.name);
        }
    }
    sentence
}

fn amount(metric: &ComparisonMetric, difference: &PairedDifference) -> String {
    let estimate = difference.estimate.scaled(metric.factor());
    let (name, unit) = metric.quantity();
    let amount = format!("{name} {} {unit}", signed(estimate.mean));
    let Some(margin) = estimate.ci95 else { return amount.trim_end().into() };
    format!(
        "{} (±{} at 95% confidence, better on {} of {})",
        amount.trim_end(),
        readable(margin),
        difference.better,
        counted(difference.samples.len(), difference.over)
    )
}
