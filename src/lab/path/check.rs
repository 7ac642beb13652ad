//! Settings of one table that contradict each other, or that would have no effect.

use super::link::GilbertElliott;
use super::settings::{CompetitorSettings, Discipline, LinkSettings, Probability, Schedule};
use crate::protocol::model::CompetitorKind::{self, ShortTcp, Tcp, Udp};
use crate::protocol::model::Span;

/// Denser UDP would take minutes for each second of a case.
const MIN_PACKET_INTERVAL: Span = Span::micros(1);

/// Settings that do not fit together, or a trace that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {problem}")]
pub struct PathError {
    /// The setting at fault, such as `link.2.trace`. Tables count from 1, in the file's order.
    pub key: String,
    pub problem: String,
}

impl PathError {
    pub(super) fn new(key: &str, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }

    /// The same error, for the table with this index in a list.
    pub fn within(self, list: &str, index: usize) -> Self {
        Self { key: format!("{list}.{}.{}", index + 1, self.key), ..self }
    }
}

pub fn check_link(link: &LinkSettings) -> Result<(), PathError> {
    const NO_QUEUE: &str = "an unlimited link has no queue: give it a capacity or a trace";
    const PASSIVE: &str =
        "this needs an active queue: set discipline to codel, fq-codel, pie or l4s";
    const NO_BURSTS: &str = "this needs loss_burst, the mean length of a burst";
    let unlimited = link.capacity.is_none() && link.trace.is_none() && link.cellular.is_none();
    let active = link.discipline != Discipline::DropTail;
    let independent = link.loss_burst.is_none();
    first_fault([
        (
            "trace",
            link.capacity.is_some() && link.trace.is_some(),
            "the link has a capacity too: remove one",
        ),
        (
            "cellular",
            link.cellular.is_some() && (link.capacity.is_some() || link.trace.is_some()),
            "the link has a capacity or a trace too: remove one",
        ),
        ("discipline", unlimited && active, NO_QUEUE),
        ("queue_bytes", unlimited && link.queue_bytes.is_some(), NO_QUEUE),
        ("ecn", !active && link.ecn, PASSIVE),
        ("target", !active && link.target.is_some(), PASSIVE),
        ("loss_in_burst", independent && link.loss_in_burst != Probability::ALL, NO_BURSTS),
        (
            "loss_between_bursts",
            independent && link.loss_between_bursts != Probability::default(),
            NO_BURSTS,
        ),
    ])?;
    let Some(burst) = link.loss_burst else { return Ok(()) };
    // No loss and total loss need no model.
    let means = link.loss.steps().iter().map(|step| step.1);
    let mut means = means.filter(|mean| ![Probability::default(), Probability::ALL].contains(mean));
    means.find(|&mean| GilbertElliott::fit(link, mean).is_none()).map_or(Ok(()), |mean| {
        let (mean, good, bad) =
            (mean.get(), link.loss_between_bursts.get(), link.loss_in_burst.get());
        let most = (bad * burst + good) / (burst + 1.0);
        let problem = format!(
            "these bursts can lose from {good} to {most:.3}, not {mean}: change loss, loss_burst, \
             loss_in_burst or loss_between_bursts"
        );
        Err(PathError::new("loss", problem))
    })
}

pub fn check_competitor(it: &CompetitorSettings) -> Result<(), PathError> {
    let misplaced = format!("this does not apply to kind \"{}\": remove it", it.kind);
    let most = it.packet_size() / MIN_PACKET_INTERVAL;
    let floods = it.rate.iter().flat_map(Schedule::steps).any(|step| step.1 > most);
    let only_for = |key, given: bool, kinds: &[CompetitorKind]| {
        (key, given && !kinds.contains(&it.kind), misplaced.as_str())
    };
    first_fault([
        only_for("algorithm", it.algorithm.is_some(), &[Tcp, ShortTcp]),
        only_for("ecn", it.ecn.is_some(), &[Tcp, ShortTcp]),
        only_for("connections", it.connections.is_some(), &[ShortTcp]),
        only_for("min_bytes", it.min_bytes.is_some(), &[ShortTcp]),
        only_for("max_bytes", it.max_bytes.is_some(), &[ShortTcp]),
        only_for("idle", it.idle.is_some(), &[ShortTcp]),
        only_for("starts_idle", it.starts_idle.is_some(), &[ShortTcp]),
        only_for("rate", it.rate.is_some(), &[Udp]),
        only_for("packet_bytes", it.packet_bytes.is_some(), &[Udp]),
        ("rate", it.kind == Udp && it.rate.is_none(), "constant UDP needs one, such as \"500k\""),
        (
            "rate",
            floods,
            "this is over a million packets a second: lower it, or raise packet_bytes",
        ),
        ("stop", it.stop.is_some_and(|stop| stop <= it.start), "it must come after start"),
        ("min_bytes", it.download_sizes().is_empty(), "it is over max_bytes: give both"),
    ])
}

/// Each rule is a key, whether it is at fault, and what to say then.
fn first_fault<'a>(
    rules: impl IntoIterator<Item = (&'a str, bool, &'a str)>,
) -> Result<(), PathError> {
    let fault = rules.into_iter().find(|&(_, broken, _)| broken);
    fault.map_or(Ok(()), |(key, _, problem)| Err(PathError::new(key, problem)))
}
