//! The events of `path.jsonl`, held by link and competitor.

use super::event_log::Timed;
use crate::protocol::model::{
    CompetitorLabel, CompetitorSample, LinkLabel, LinkSample, PathEvent, Rate, Span, Time,
};

/// A link's capacity, with IP headers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LoggedCapacity {
    pub rate: Rate,
    /// What constant UDP leaves of it.
    pub available: Rate,
}

/// What happened at one link.
#[derive(Debug, Clone, PartialEq)]
pub struct LinkLog {
    pub label: LinkLabel,
    pub capacity: Timed<LoggedCapacity>,
    pub samples: Vec<LinkSample>,
}

/// What one competitor did.
#[derive(Debug, Clone, PartialEq)]
pub struct CompetitorLog {
    pub label: CompetitorLabel,
    pub samples: Vec<CompetitorSample>,
}

/// What a path put on record.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct PathLog {
    /// The case's time zero.
    pub start: Time,
    /// When it ended, or else its last line.
    pub end: Time,
    pub links: Vec<LinkLog>,
    pub competitors: Vec<CompetitorLog>,
    /// If the machine was too busy: the 99th percentile of how late packets were passed on.
    pub too_late: Option<Span>,
}

/// A line names a link or a competitor that the path does not have.
#[derive(Debug, thiserror::Error)]
#[error("the \"started\" line does not list this link or competitor")]
pub struct Unlisted;

impl PathLog {
    pub(super) fn push(&mut self, event: PathEvent) -> Result<(), Unlisted> {
        match event {
            PathEvent::Started { t, links, competitors } => {
                let link = |label| LinkLog { label, capacity: Vec::new(), samples: Vec::new() };
                let competitor = |label| CompetitorLog { label, samples: Vec::new() };
                (self.start, self.end) = (t, t);
                self.links = links.into_iter().map(link).collect();
                self.competitors = competitors.into_iter().map(competitor).collect();
            }
            PathEvent::Capacity { t, link, rate, available } => {
                let link = self.links.get_mut(link).ok_or(Unlisted)?;
                link.capacity.push((t, LoggedCapacity { rate, available }));
            }
            PathEvent::Link(sample) => {
                self.end = self.end.max(sample.t + crate::protocol::model::SAMPLE_INTERVAL);
                self.links.get_mut(sample.link).ok_or(Unlisted)?.samples.push(sample);
            }
            PathEvent::Competitor(sample) => {
                self.competitors.get_mut(sample.competitor).ok_or(Unlisted)?.samples.push(sample);
            }
            PathEvent::Timing { late_p99, trusted, .. } => {
                self.too_late = (!trusted).then_some(late_p99);
            }
            PathEvent::Ended { t } => self.end = t,
        }
        Ok(())
    }
}
