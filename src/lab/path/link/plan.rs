//! A link's validated settings, with its traces loaded.

use std::path::Path;
use std::sync::Arc;

use super::capacity::Capacity;
use crate::lab::path::check::{PathError, check_link};
use crate::lab::path::settings::{LinkSettings, Probability};
use crate::lab::path::trace::{LinkTrace, Periodic, Trace, load_delays};
use crate::protocol::model::Span;

/// A link's settings and traces. It holds no state, so one value can serve many runs.
#[derive(Debug, Clone)]
pub struct LinkPlan {
    pub name: String,
    pub settings: LinkSettings,
    /// `None` if the link is unlimited, or a Wi-Fi hop.
    pub capacity: Option<Capacity>,
    /// One-way delays that replace the settings'.
    pub delays: Option<Arc<Periodic<Span>>>,
    /// Loss in addition to the settings'.
    losses: Option<Arc<Periodic<Probability>>>,
}

impl LinkPlan {
    /// Relative trace files are looked for in `folder`.
    pub fn load(name: String, settings: LinkSettings, folder: &Path) -> Result<Self, PathError> {
        check_link(&settings)?;
        let mut capacity = match settings.cellular {
            Some(cellular) => Some(Capacity::Trace(Arc::new(Trace::cellular(cellular)))),
            None => settings.capacity.clone().map(Capacity::Steps),
        };
        let (mut delays, mut losses) = (None, None);
        if let Some(file) = &settings.trace {
            let trace = LinkTrace::load(&folder.join(file), &settings)?;
            capacity = Some(Capacity::Trace(Arc::new(trace.capacity)));
            delays = trace.delay.map(Arc::new);
            losses = trace.loss.map(Arc::new);
        }
        if let Some(file) = &settings.delay_trace {
            delays = Some(Arc::new(load_delays(&folder.join(file))?));
        }
        Ok(Self { name, settings, capacity, delays, losses })
    }

    pub fn is_limited(&self) -> bool {
        self.capacity.is_some() || self.settings.wifi.is_some()
    }

    /// The period of its capacity trace, or else of its delay trace.
    pub fn trace_period(&self) -> Option<Span> {
        match &self.capacity {
            Some(Capacity::Trace(trace)) => Some(trace.period()),
            _ => self.delays.as_ref().map(|delays| delays.period()),
        }
    }

    /// The delay at the start of the case, or the lowest in its trace.
    pub fn base_delay(&self) -> Span {
        let traced = self.delays.iter().flat_map(|delays| delays.steps());
        traced.map(|(.., delay)| delay).min().unwrap_or(self.settings.delay.at(Span::ZERO))
    }

    /// The delay at `elapsed` from the start of a case that starts at `offset` in the traces.
    pub fn delay_at(&self, elapsed: Span, offset: Span) -> Span {
        match &self.delays {
            Some(delays) => delays.at(elapsed + offset),
            None => self.settings.delay.at(elapsed),
        }
    }

    /// The mean loss at that time.
    pub fn loss_at(&self, elapsed: Span, offset: Span) -> Probability {
        let own = self.settings.loss.at(elapsed);
        self.losses.as_ref().map_or(own, |losses| own.or(losses.at(elapsed + offset)))
    }
}
