//! Validation of a link's or a competitor's settings: finds those that conflict or have no effect.

use super::link::GilbertElliott;
use super::settings::{CompetitorSettings, Discipline, LinkSettings, Probability, Schedule};
use crate::protocol::model::CompetitorKind::{self, ShortTcp, Tcp, Udp};
use crate::protocol::model::Span;

/// With UDP packets closer than this, each second of a case would take minutes to simulate.
const MIN_PACKET_INTERVAL: Span = Span::micros(1);

/// An error in a path's settings: they conflict, or a trace cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{key}: {message}")]
pub struct PathError {
    /// The setting at fault, such as `link.2.trace`. Tables count from 1, in the file's order.
    pub key: String,
    pub message: String,
}

impl PathError {
    pub(super) fn new(key: &str, message: impl Into<String>) -> Self {
        Self { key: key.into(), message: message.into() }
    }

    /// Prefixes the key with the list's name and the number of the table at `index`.
    pub fn within(self, list: &str, index: usize) -> Self {
        Self { key: format!("{list}.{}.{}", index + 1, self.key), ..self }
    }
}

pub fn check_link(link: &LinkSettings) -> Result<(), PathError> {
    const NO_QUEUE: &str = "an unlimited link has no queue: give it a capacity or a trace";
    const NO_AQM: &str =
        "this needs an active queue: set discipline to codel, fq-codel, pie or l4s";
    const NO_BURSTS: &str = "this needs loss_burst, the mean length of a burst";
    const NO_TRACE: &str = "this describes the file in trace, and the link has none";
    let capacities = link.capacity_keys();
    if let [first, second, ..] = capacities[..] {
        return Err(PathError::new(second, format!("the link has a {first} too: remove one")));
    }
    let unlimited = capacities.is_empty();
    let is_drop_tail = link.discipline == Discipline::DropTail;
    let has_aqm = !is_drop_tail && link.discipline != Discipline::DropFront;
    let independent = link.loss_burst.is_none();
    check_rules([
        ("trace_column", link.trace.is_none() && link.trace_column.is_some(), NO_TRACE),
        ("trace_time_unit", link.trace.is_none() && link.trace_time_unit.is_some(), NO_TRACE),
        ("trace_rate_unit", link.trace.is_none() && link.trace_rate_unit.is_some(), NO_TRACE),
        ("discipline", unlimited && !is_drop_tail, NO_QUEUE),
        (
            "discipline",
            link.wifi.is_some() && !is_drop_tail,
            "Wi-Fi has its own queues: remove this",
        ),
        ("queue_bytes", unlimited && link.queue_bytes.is_some(), NO_QUEUE),
        ("ecn", !has_aqm && link.ecn, NO_AQM),
        ("target", !has_aqm && link.target.is_some(), NO_AQM),
        ("loss_in_burst", independent && link.loss_in_burst != Probability::ONE, NO_BURSTS),
        (
            "loss_between_bursts",
            independent && link.loss_between_bursts != Probability::ZERO,
            NO_BURSTS,
        ),
    ])?;
    let Some(burst) = link.loss_burst else { return Ok(()) };
    // No loss and total loss need no model.
    let is_trivial = |mean| mean == Probability::ZERO || mean == Probability::ONE;
    for &(_, mean) in link.loss.steps() {
        if !is_trivial(mean) && GilbertElliott::fit(link, mean).is_none() {
            let min = link.loss_between_bursts.get();
            let max = (link.loss_in_burst.get() * burst + min) / (burst + 1.0);
            let message = format!(
                "these bursts can lose from {min} to {max:.3}, not {}: change loss, loss_burst, \
                 loss_in_burst or loss_between_bursts",
                mean.get()
            );
            return Err(PathError::new("loss", message));
        }
    }
    Ok(())
}

pub fn check_competitor(settings: &CompetitorSettings) -> Result<(), PathError> {
    let misplaced = format!("this does not apply to kind \"{}\": remove it", settings.kind);
    let max_rate = settings.packet_size() / MIN_PACKET_INTERVAL;
    let is_too_fast = settings.rate.iter().flat_map(Schedule::steps).any(|step| step.1 > max_rate);
    let only_for = |key, given: bool, kinds: &[CompetitorKind]| {
        (key, given && !kinds.contains(&settings.kind), misplaced.as_str())
    };
    check_rules([
        only_for("algorithm", settings.algorithm.is_some(), &[Tcp, ShortTcp]),
        only_for("ecn", settings.ecn.is_some(), &[Tcp, ShortTcp]),
        only_for("connections", settings.connections.is_some(), &[ShortTcp]),
        only_for("min_bytes", settings.min_bytes.is_some(), &[ShortTcp]),
        only_for("max_bytes", settings.max_bytes.is_some(), &[ShortTcp]),
        only_for("idle", settings.idle.is_some(), &[ShortTcp]),
        only_for("starts_idle", settings.starts_idle.is_some(), &[ShortTcp]),
        only_for("rate", settings.rate.is_some(), &[Udp]),
        only_for("packet_bytes", settings.packet_bytes.is_some(), &[Udp]),
        (
            "rate",
            settings.kind == Udp && settings.rate.is_none(),
            "constant UDP needs one, such as \"500k\"",
        ),
        (
            "rate",
            is_too_fast,
            "this is over a million packets a second: lower it, or raise packet_bytes",
        ),
        (
            "stop",
            settings.stop.is_some_and(|stop| stop <= settings.start),
            "it must come after start",
        ),
        ("min_bytes", settings.download_sizes().is_empty(), "it is over max_bytes: give both"),
    ])
}

/// Returns the error of the first broken rule. A rule is `(key, is_broken, message)`.
fn check_rules<'a>(
    rules: impl IntoIterator<Item = (&'a str, bool, &'a str)>,
) -> Result<(), PathError> {
    match rules.into_iter().find(|&(_, broken, _)| broken) {
        Some((key, _, message)) => Err(PathError::new(key, message)),
        None => Ok(()),
    }
}
