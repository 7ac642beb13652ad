//! A path's settings, checked against each other.

use std::sync::Arc;

use super::link::{Capacity, GilbertElliott};
use super::trace::Trace;
use super::{CompetitorSettings, Discipline, LinkSettings, Route, Share};
use crate::model::{CompetitorKind, Direction, PathEvent, Rate, Span, Time};

/// In both directions together.
const MAX_LINKS: usize = 32;
/// The flows of competing traffic, with each connection of short TCP counted.
const MAX_COMPETING_FLOWS: usize = 3000;

/// Settings that do not fit together, or a trace that cannot be used.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct PathError(pub(super) String);

/// A path's settings, checked, with its traces read.
#[derive(Debug, Clone)]
pub struct Plan {
    /// Forward links first, and each direction's in the order in which packets meet them.
    pub(super) links: Vec<LinkPlan>,
    /// One for each, whatever its table's `count`.
    pub(super) competitors: Vec<CompetitorSettings>,
}

#[derive(Debug, Clone)]
pub(super) struct LinkPlan {
    pub name: String,
    pub settings: LinkSettings,
    /// None if the link is unlimited.
    pub capacity: Option<Capacity>,
}

impl Plan {
    /// Relative trace files are looked for in `folder`.
    ///
    /// A direction that has no link gets the delay and jitter of the other, and no other limit
    /// (RFC 8867 §4.2).
    pub fn new(
        links: &[LinkSettings],
        competitors: &[CompetitorSettings],
        folder: &std::path::Path,
    ) -> Result<Self, PathError> {
        if links.len() > MAX_LINKS {
            return Err(PathError(format!("a path has at most {MAX_LINKS} links")));
        }
        let mut plan = Self { links: Vec::new(), competitors: Vec::new() };
        for direction in [Direction::Forward, Direction::Backward] {
            for (settings, place) in links_toward(direction, links).into_iter().zip(1..) {
                let name = match (&settings.name, place) {
                    (Some(name), _) => name.clone(),
                    (None, 1) => direction.to_string(),
                    (None, _) => format!("{direction}-{place}"),
                };
                plan.add_link(name, settings, folder)?;
            }
        }
        let mut flows = 0;
        for (settings, place) in competitors.iter().zip(1..) {
            let checked = plan.check_competitor(settings);
            checked.map_err(|problem| PathError(format!("competitor {place}: {problem}")))?;
            let count = settings.count.unwrap_or(1);
            flows += count * settings.flows();
            if flows > MAX_COMPETING_FLOWS {
                return Err(PathError(format!(
                    "the competitors have over {MAX_COMPETING_FLOWS} flows: lower count or connections"
                )));
            }
            plan.competitors.extend(std::iter::repeat_n(settings.clone(), count));
        }
        Ok(plan)
    }

    pub fn check_route(&self, route: &Route) -> Result<(), PathError> {
        match route.via.iter().find(|&name| self.link_names().all(|known| known != name)) {
            Some(name) => {
                let known = self.link_names().collect::<Vec<_>>().join(", ");
                Err(PathError(format!("via names no link {name:?}: choose from {known}")))
            }
            None => Ok(()),
        }
    }

    /// Forward links first, as in the record.
    pub fn link_names(&self) -> impl Iterator<Item = &str> {
        self.links.iter().map(|link| link.name.as_str())
    }

    /// The links that a route crosses in one direction, in order. There is at least one.
    pub(super) fn crossed(&self, route: &Route, direction: Direction) -> Vec<usize> {
        let all = (0..self.links.len()).filter(|&link| self.links[link].settings.direction == direction);
        let named: Vec<_> = all.clone().filter(|&link| route.via.contains(&self.links[link].name)).collect();
        if named.is_empty() { all.collect() } else { named }
    }

    /// Every change in a link's capacity, or in what constant UDP leaves of it, in order of time.
    pub(super) fn capacity_changes(&self, start: Time) -> Vec<(Time, PathEvent)> {
        let mut changes = Vec::new();
        for (link, plan) in self.links.iter().enumerate() {
            let Some(Capacity::Steps(capacity)) = &plan.capacity else { continue };
            let crosses = |it: &&CompetitorSettings| self.crossed(&it.route(), it.direction).contains(&link);
            let background: Vec<_> = self.competitors.iter().filter(crosses).collect();
            let mut times: Vec<Span> = capacity.steps().iter().map(|step| step.0).collect();
            times.extend(background.iter().flat_map(|competitor| competitor.udp_changes()));
            times.sort_unstable();
            times.dedup();
            let mut last = None;
            for elapsed in times {
                let taken: Rate = background.iter().map(|it| it.udp_rate(elapsed)).sum();
                let (t, rate) = (start + elapsed, capacity.at(elapsed));
                let available = (rate - taken).max(Rate::ZERO);
                if last.replace((rate, available)) != Some((rate, available)) {
                    changes.push((t, PathEvent::Capacity { t, link, rate, available }));
                }
            }
        }
        changes.sort_by_key(|change| change.0);
        changes
    }

    fn add_link(&mut self, name: String, settings: LinkSettings, folder: &std::path::Path) -> Result<(), PathError> {
        let in_link = |problem: String| PathError(format!("link {name:?}: {problem}"));
        if self.link_names().any(|known| known == name) {
            return Err(in_link("two links have this name: give each its own".into()));
        }
        check_link(&settings).map_err(in_link)?;
        let capacity = match &settings.trace {
            Some(file) => Some(Capacity::Trace(Arc::new(Trace::load(&folder.join(file))?))),
            None => settings.capacity.clone().map(Capacity::Steps),
        };
        self.links.push(LinkPlan { name, settings, capacity });
        Ok(())
    }

    fn check_competitor(&self, it: &CompetitorSettings) -> Result<(), String> {
        use CompetitorKind::{ShortTcp, Tcp, Udp};
        self.check_route(&it.route()).map_err(|error| error.0)?;
        let keys: [(&str, bool, &[CompetitorKind]); 9] = [
            ("algorithm", it.algorithm.is_some(), &[Tcp, ShortTcp]),
            ("ecn", it.ecn.is_some(), &[Tcp, ShortTcp]),
            ("connections", it.connections.is_some(), &[ShortTcp]),
            ("min_bytes", it.min_bytes.is_some(), &[ShortTcp]),
            ("max_bytes", it.max_bytes.is_some(), &[ShortTcp]),
            ("idle", it.idle.is_some(), &[ShortTcp]),
            ("starts_idle", it.starts_idle.is_some(), &[ShortTcp]),
            ("rate", it.rate.is_some(), &[Udp]),
            ("packet_bytes", it.packet_bytes.is_some(), &[Udp]),
        ];
        if let Some((key, ..)) = keys.iter().find(|(_, given, kinds)| *given && !kinds.contains(&it.kind)) {
            return Err(format!("{key} does not apply to kind \"{}\": remove it", it.kind));
        }
        let (least, most) = it.download_sizes().into_inner();
        let crossed = self.crossed(&it.route(), it.direction);
        if it.stop.is_some_and(|stop| stop <= it.start) {
            Err("stop must come after start".into())
        } else if least > most {
            Err(format!("min_bytes ({least}) is over max_bytes ({most}): give both"))
        } else if it.kind == Udp && it.rate.is_none() {
            Err("constant UDP needs a rate, such as rate = \"500k\"".into())
        } else if it.kind != Udp && crossed.iter().all(|&link| self.links[link].capacity.is_none()) {
            Err(format!("nothing would limit this TCP: give a {} link on its way a capacity", it.direction))
        } else {
            Ok(())
        }
    }
}

fn links_toward(direction: Direction, links: &[LinkSettings]) -> Vec<LinkSettings> {
    let given: Vec<_> = links.iter().filter(|link| link.direction == direction).cloned().collect();
    let plain = LinkSettings { direction, ..LinkSettings::default() };
    if links.is_empty() {
        vec![plain]
    } else if given.is_empty() {
        let mirror = |link: &LinkSettings| LinkSettings {
            delay: link.delay.clone(),
            jitter: link.jitter,
            jitter_model: link.jitter_model,
            ..plain.clone()
        };
        links.iter().rev().map(mirror).collect()
    } else {
        given
    }
}

fn check_link(link: &LinkSettings) -> Result<(), String> {
    let limited = link.capacity.is_some() || link.trace.is_some();
    let active = link.discipline != Discipline::DropTail;
    let shapes_bursts = link.loss_in_burst != Share::ALL || link.loss_between_bursts != Share::default();
    // No loss and total loss need no model.
    let unfit = |&mean: &Share| {
        mean != Share::default() && mean != Share::ALL && GilbertElliott::fit(link, mean).is_none()
    };
    if link.capacity.is_some() && link.trace.is_some() {
        Err("it has both a capacity and a trace: remove one".into())
    } else if !limited && (active || link.queue_bytes.is_some()) {
        Err("an unlimited link has no queue: give it a capacity or a trace".into())
    } else if !active && (link.ecn || link.target.is_some()) {
        Err("ecn and target need an active queue: set discipline to codel, fq-codel, pie or l4s".into())
    } else if link.loss_burst.is_none() && shapes_bursts {
        Err("loss_in_burst and loss_between_bursts need loss_burst, the mean length of a burst".into())
    } else if let Some(burst) = link.loss_burst
        && let Some(mean) = link.loss.steps().iter().map(|step| step.1).find(unfit)
    {
        let (good, bad) = (link.loss_between_bursts.get(), link.loss_in_burst.get());
        let most = (bad * burst + good) / (burst + 1.0);
        Err(format!(
            "these bursts can lose from {good} to {most:.3}, not {}: change loss, loss_burst, \
             loss_in_burst or loss_between_bursts",
            mean.get()
        ))
    } else {
        Ok(())
    }
}
