//! A test case: a network path, the media flows that cross it, and the expected results.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::expectation::Expectation;
use super::flow::FlowSettings;
use crate::lab::path::{
    CompetitorSettings, LinkSettings, PathError, PathPlan, Schedule, TraceOffset,
};
use crate::protocol::model::{Rate, Seed, Span};

/// The version of the file format.
pub const FORMAT: u32 = 1;

/// RFC 8867's flows stop this long before the end of the case, so that the queues drain.
pub const DRAIN_TIME: Span = Span::secs(1);

/// A lower rate is under one full packet a second, so its unit was probably left out.
const MIN_LIKELY_RATE: Rate = Rate::kbps(10.0);

/// A test case with every default filled in. Its times are measured from its start.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Case {
    pub format: u32,
    /// By default, the name of its file.
    #[serde(default)]
    pub name: String,
    #[serde(default)]
    pub title: String,
    /// The name of its senders in a comparison, in place of their controller's.
    pub label: Option<String>,
    pub duration: Span,
    #[serde(default = "default_seed")]
    pub seed: u64,
    /// The video source, written as on the command line.
    pub video: Option<String>,
    /// The audio source, written as on the command line.
    pub audio: Option<String>,
    /// Whether to score the pictures by VMAF too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub vmaf: bool,
    /// The `KEY=VALUE` overrides that were applied to the case as it was loaded.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub changed: Vec<String>,
    /// The overrides that define the reference run, which this one is compared with (RFC 8867
    /// §5.3).
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub reference: BTreeMap<String, toml::Value>,
    #[serde(default, rename = "link", skip_serializing_if = "Vec::is_empty")]
    pub links: Vec<LinkSettings>,
    #[serde(rename = "flow")]
    pub flows: Vec<FlowSettings>,
    #[serde(default, rename = "competitor", skip_serializing_if = "Vec::is_empty")]
    pub competitors: Vec<CompetitorSettings>,
    #[serde(default, rename = "expect", skip_serializing_if = "Vec::is_empty")]
    pub expectations: Vec<Expectation>,
}

const fn default_seed() -> u64 {
    1
}

impl Case {
    /// Whether every flow has `keep_controller`, so that no other controller can be tested on it.
    pub fn all_flows_keep_controller(&self) -> bool {
        self.flows.iter().all(|flow| flow.keep_controller)
    }

    pub const fn seed(&self) -> Seed {
        Seed(self.seed)
    }

    /// Puts a trace in place of the first link's capacity, and adds its name to the case's. The
    /// expectations are dropped, as they were written for another capacity. Unless the case says
    /// otherwise, each seed starts at another point of the trace.
    pub fn use_trace(&mut self, file: PathBuf) {
        self.name = format!("{} on {}", self.name, trace_name(&file));
        self.title.clear();
        self.expectations.clear();
        self.reference.clear();
        if self.links.is_empty() {
            self.links.push(LinkSettings::default());
        }
        for link in &mut self.links {
            link.trace_offset.get_or_insert(TraceOffset::BySeed);
        }
        let link = &mut self.links[0];
        link.wifi = None;
        link.capacity = None;
        link.cellular = None;
        link.trace = Some(file);
    }

    /// Validates the case's path, and loads its traces.
    pub fn plan(&self) -> Result<PathPlan, PathError> {
        // Reading a case makes the names of its traces absolute.
        PathPlan::new(&self.links, &self.competitors, std::path::Path::new(""))
    }

    /// A warning for each setting that is valid but probably unintended.
    pub fn warnings(&self) -> Vec<String> {
        let steps = |rates: &Option<Schedule<Rate>>| -> Vec<Rate> {
            rates.iter().flat_map(Schedule::steps).map(|step| step.1).collect()
        };
        let mut rates = Vec::new();
        for (link, number) in self.links.iter().zip(1..) {
            rates.push((format!("link.{number}.capacity"), steps(&link.capacity)));
            let policed = link.policer.iter().map(|policer| policer.rate).collect();
            rates.push((format!("link.{number}.policer.rate"), policed));
        }
        for (competitor, number) in self.competitors.iter().zip(1..) {
            rates.push((format!("competitor.{number}.rate"), steps(&competitor.rate)));
        }
        let mut warnings = Vec::new();
        for (key, rates) in rates {
            if let Some(low) =
                rates.iter().find(|&&rate| rate > Rate::ZERO && rate < MIN_LIKELY_RATE)
            {
                let number = low.as_bps();
                warnings.push(format!(
                    "{key} is only {number} bit/s: a bare number is bit/s, so for more write \
                     \"{number}k\" or \"{number}M\""
                ));
            }
        }
        warnings
    }

    /// When the flow's media ends. A flow that would start after this is not run.
    pub fn stop_time(&self, flow: &FlowSettings) -> Span {
        let last = self.duration - DRAIN_TIME.min(self.duration / 2.0);
        flow.stop.map_or(last, |stop| stop.min(last))
    }
}

/// A trace's name in reports: its file's name, without `.gz` and `.trace`.
pub fn trace_name(file: &Path) -> String {
    let name = file.file_name().unwrap_or_default().to_string_lossy();
    name.trim_end_matches(".gz").trim_end_matches(".trace").into()
}
