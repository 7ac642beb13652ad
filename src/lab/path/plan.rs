//! The validated settings of a whole path: its links, routes and cross traffic.

use super::check::{PathError, check_competitor};
use super::link::{Capacity, LinkPlan};
use super::settings::{CompetitorSettings, LinkSettings, Route, WifiSettings};
use super::traffic::Workload;
use crate::protocol::model::{CompetitorKind, Direction, PathEvent, Rate, Seed, Span, Time};

/// The maximum number of links in both directions together.
const MAX_LINKS: usize = 32;
/// The maximum number of cross traffic flows. Each short TCP connection counts as one.
const MAX_COMPETING_FLOWS: usize = 3000;

/// A path's validated settings, with its traces loaded.
#[derive(Debug, Clone)]
pub struct PathPlan {
    /// Forward links first. Each direction's links are in the order in which packets cross them.
    pub(super) links: Vec<LinkPlan>,
    /// One entry for each source: a table with a `count` is repeated.
    pub(super) competitors: Vec<CompetitorSettings>,
    kernel_tcp: bool,
}

impl PathPlan {
    /// Relative trace files are looked for in `folder`.
    ///
    /// A direction that has no link gets the delay, the jitter and the Wi-Fi of the other, and no
    /// other limit (RFC 8867 §4.2).
    pub fn new(
        links: &[LinkSettings],
        competitors: &[CompetitorSettings],
        folder: &std::path::Path,
    ) -> Result<Self, PathError> {
        if links.len() > MAX_LINKS {
            return Err(PathError::new("link", format!("a path has at most {MAX_LINKS} links")));
        }
        let mut plan = Self { links: Vec::new(), competitors: Vec::new(), kernel_tcp: false };
        for direction in [Direction::Forward, Direction::Backward] {
            for ((table, settings), position) in links_toward(direction, links).into_iter().zip(1..)
            {
                let name = match (&settings.name, position) {
                    (Some(name), _) => name.clone(),
                    (None, 1) => direction.to_string(),
                    (None, _) => format!("{direction}-{position}"),
                };
                plan.add_link(name, settings, folder)
                    .map_err(|error| error.within("link", table))?;
            }
        }
        plan.share_round_trips();
        let offset_link = links.iter().position(|link| link.trace_offset.is_some());
        if let Some(table) = offset_link.filter(|_| plan.trace_period().is_none()) {
            let error = PathError::new("trace_offset", "the path has no trace: remove this");
            return Err(error.within("link", table));
        }
        for (table, settings) in competitors.iter().enumerate() {
            plan.add_competitor(settings).map_err(|error| error.within("competitor", table))?;
        }
        Ok(plan)
    }

    /// Turns off the TCP model. The driver then runs each TCP competitor's [`Self::workload`] over
    /// real connections, and the path only counts their packets.
    pub fn with_kernel_tcp(self) -> Self {
        Self { kernel_tcp: true, ..self }
    }

    pub fn has_kernel_tcp(&self) -> bool {
        self.kernel_tcp
    }

    pub fn competitors(&self) -> &[CompetitorSettings] {
        &self.competitors
    }

    /// What the TCP competitor with this index downloads, in the run with this seed.
    pub fn workload(&self, competitor: usize, seed: Seed) -> Workload {
        Workload::new(&self.competitors[competitor], seed.branch("competitor", competitor))
    }

    /// The links of one direction, in the order in which packets cross them.
    pub fn links(&self, direction: Direction) -> impl Iterator<Item = &LinkSettings> {
        self.links.iter().map(|link| &link.settings).filter(move |link| link.direction == direction)
    }

    /// A route's propagation delay in one direction, at the start of the run. A link that follows a
    /// trace counts with its lowest delay.
    pub fn one_way_delay(&self, route: &Route, direction: Direction) -> Span {
        let links = self.route_links(route, direction).into_iter();
        let delays = links.map(|link| self.links[link].base_delay());
        route.delay.unwrap_or_else(|| delays.sum())
    }

    pub fn check_route(&self, route: &Route) -> Result<(), PathError> {
        match route.via.iter().find(|&name| self.link_names().all(|known| known != name)) {
            Some(name) => {
                let known = self.link_names().collect::<Vec<_>>().join(", ");
                Err(PathError::new(
                    "via",
                    format!("there is no link {name:?}: choose from {known}"),
                ))
            }
            None => Ok(()),
        }
    }

    /// Forward links first, as in the path log.
    pub fn link_names(&self) -> impl Iterator<Item = &str> {
        self.links.iter().map(|link| link.name.as_str())
    }

    /// The links that a route crosses in one direction, in order. There is at least one.
    pub(super) fn route_links(&self, route: &Route, direction: Direction) -> Vec<usize> {
        let all =
            (0..self.links.len()).filter(|&link| self.links[link].settings.direction == direction);
        let named: Vec<_> =
            all.clone().filter(|&link| route.via.contains(&self.links[link].name)).collect();
        if named.is_empty() { all.collect() } else { named }
    }

    /// Every change in a link's capacity, or in the capacity left by UDP cross traffic, sorted by
    /// time.
    pub(super) fn capacity_changes(&self, start: Time) -> Vec<(Time, PathEvent)> {
        let mut changes = Vec::new();
        for (link, plan) in self.links.iter().enumerate() {
            let Some(Capacity::Steps(capacity)) = &plan.capacity else { continue };
            let crosses = |it: &&CompetitorSettings| {
                self.route_links(&it.route(), it.direction).contains(&link)
            };
            let background: Vec<_> = self.competitors.iter().filter(crosses).collect();
            let mut times: Vec<Span> = capacity.steps().iter().map(|step| step.0).collect();
            times.extend(background.iter().flat_map(|competitor| competitor.udp_changes()));
            times.sort_unstable();
            times.dedup();
            let mut last = None;
            for elapsed in times {
                let udp_rate: Rate = background.iter().map(|it| it.udp_rate(elapsed)).sum();
                let t = start + elapsed;
                let rate = capacity.at(elapsed);
                let available = (rate - udp_rate).max(Rate::ZERO);
                if last.replace((rate, available)) != Some((rate, available)) {
                    changes.push((t, PathEvent::Capacity { t, link, rate, available }));
                }
            }
        }
        changes.sort_by_key(|change| change.0);
        changes
    }

    /// The time in its traces at which a link starts, in the run with this seed.
    pub(super) fn trace_offset(&self, link: &LinkPlan, seed: Seed) -> Span {
        let offset = link.settings.trace_offset.zip(self.trace_period());
        offset.map_or(Span::ZERO, |(offset, period)| offset.resolve(period, seed))
    }

    /// The period of the first trace. All offsets refer to it, so that traces that were recorded
    /// together stay aligned.
    fn trace_period(&self) -> Option<Span> {
        self.links.iter().find_map(LinkPlan::trace_period)
    }

    /// Gives the other half of a capacity trace's round trips to the first link of the way back,
    /// unless that has a delay trace of its own.
    fn share_round_trips(&mut self) {
        for index in 0..self.links.len() {
            let LinkPlan { settings, delays, .. } = self.links[index].clone();
            let opposite = settings.direction.opposite();
            if delays.is_some()
                && settings.trace.is_some()
                && settings.delay_trace.is_none()
                && let Some(back) =
                    self.links.iter_mut().find(|link| link.settings.direction == opposite)
                && back.delays.is_none()
            {
                back.delays = delays;
                back.settings.trace_offset = settings.trace_offset;
            }
        }
    }

    fn add_link(
        &mut self,
        name: String,
        settings: LinkSettings,
        folder: &std::path::Path,
    ) -> Result<(), PathError> {
        if self.link_names().any(|known| known == name) {
            return Err(PathError::new(
                "name",
                format!("two links are named {name:?}: rename one"),
            ));
        }
        self.links.push(LinkPlan::load(name, settings, folder)?);
        Ok(())
    }

    fn add_competitor(&mut self, settings: &CompetitorSettings) -> Result<(), PathError> {
        check_competitor(settings)?;
        self.check_route(&settings.route())?;
        let crossed = self.route_links(&settings.route(), settings.direction);
        let unlimited = crossed.iter().all(|&link| !self.links[link].is_limited());
        if unlimited && settings.kind != CompetitorKind::Udp {
            let direction = settings.direction;
            let message = format!(
                "nothing would limit this TCP: give a {direction} link on its route a capacity"
            );
            return Err(PathError::new("kind", message));
        }
        self.competitors.extend(std::iter::repeat_n(settings.clone(), settings.count.unwrap_or(1)));
        if self.competitors.iter().map(CompetitorSettings::flows).sum::<usize>()
            > MAX_COMPETING_FLOWS
        {
            let message = format!(
                "the competitors have over {MAX_COMPETING_FLOWS} flows: lower count or connections"
            );
            return Err(PathError::new("count", message));
        }
        Ok(())
    }
}

/// One direction's links, each with the index of the table that it comes from.
fn links_toward(direction: Direction, links: &[LinkSettings]) -> Vec<(usize, LinkSettings)> {
    let tables = links.iter().cloned().enumerate();
    let defaults = LinkSettings { direction, ..LinkSettings::default() };
    if links.is_empty() {
        vec![(0, defaults)]
    } else if links.iter().any(|link| link.direction == direction) {
        tables.filter(|(_, link)| link.direction == direction).collect()
    } else {
        let mirror = |(table, link): (usize, LinkSettings)| {
            let mirrored = LinkSettings {
                delay: link.delay,
                delay_trace: link.delay_trace,
                trace_offset: link.trace_offset,
                jitter: link.jitter,
                jitter_model: link.jitter_model,
                wifi: link.wifi.map(WifiSettings::reversed),
                ..defaults.clone()
            };
            (table, mirrored)
        };
        tables.rev().map(mirror).collect()
    }
}
