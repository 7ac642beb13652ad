//! The events of `path.jsonl` in memory, grouped by link and competitor.

use super::event_log::TimedList;
use crate::protocol::model::{
    CompetitorLabel, CompetitorSample, LinkLabel, LinkSample, PathEvent, Rate, SAMPLE_INTERVAL,
    Span, Time,
};

/// A link's capacity, with IP headers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LoggedCapacity {
    pub rate: Rate,
    /// The capacity minus constant-bitrate UDP cross traffic.
    pub available: Rate,
}

/// The capacity changes and samples of one link.
#[derive(Debug, Clone, PartialEq)]
pub struct LinkLog {
    pub label: LinkLabel,
    pub capacity: TimedList<LoggedCapacity>,
    pub samples: Vec<LinkSample>,
}

/// The samples of one source of cross traffic.
#[derive(Debug, Clone, PartialEq)]
pub struct CompetitorLog {
    pub label: CompetitorLabel,
    pub samples: Vec<CompetitorSample>,
}

/// The contents of `path.jsonl`.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct PathLog {
    /// The case's time zero.
    pub start: Time,
    /// The time of the `ended` event, or else of the last sample.
    pub end: Time,
    pub links: Vec<LinkLog>,
    pub competitors: Vec<CompetitorLog>,
    /// The 99th percentile of the emulator's forwarding lateness, if the machine was too busy.
    pub too_late: Option<Span>,
}

/// The error for a line that refers to an unknown link or competitor.
#[derive(Debug, thiserror::Error)]
#[error("the \"started\" line does not list this link or competitor")]
pub struct UnknownIndex;

impl PathLog {
    pub(super) fn push(&mut self, event: PathEvent) -> Result<(), UnknownIndex> {
        match event {
            PathEvent::Started { t, links, competitors } => {
                let link = |label| LinkLog { label, capacity: Vec::new(), samples: Vec::new() };
                let competitor = |label| CompetitorLog { label, samples: Vec::new() };
                self.start = t;
                self.end = t;
                self.links = links.into_iter().map(link).collect();
                self.competitors = competitors.into_iter().map(competitor).collect();
            }
            PathEvent::Capacity { t, link, rate, available } => {
                let link = self.links.get_mut(link).ok_or(UnknownIndex)?;
                link.capacity.push((t, LoggedCapacity { rate, available }));
            }
            PathEvent::Link(sample) => {
                self.end = self.end.max(sample.t + SAMPLE_INTERVAL);
                self.links.get_mut(sample.link).ok_or(UnknownIndex)?.samples.push(sample);
            }
            PathEvent::Competitor(sample) => {
                self.competitors
                    .get_mut(sample.competitor)
                    .ok_or(UnknownIndex)?
                    .samples
                    .push(sample);
            }
            PathEvent::Timing { late_p99, trusted, .. } => {
                self.too_late = (!trusted).then_some(late_p99);
            }
            PathEvent::Ended { t } => self.end = t,
        }
        Ok(())
    }
}
