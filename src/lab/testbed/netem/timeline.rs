//! Translation of one direction of a case into timed tc commands.
//!
//! netem, for delay and loss, feeds a token bucket filter (tbf), which sets the capacity and holds
//! the queue. Each is omitted if the case does not need it.

use super::jitter_table;
use crate::diagnostic::Setting;
use crate::lab::path::{
    Discipline, GilbertElliott, JitterModel, LinkSettings, Outage, PathPlan, Probability, Schedule,
};
use crate::lab::testbed::error::EmulationError;
use crate::protocol::model::{Direction, Rate, Span};

/// The root qdisc's handle, which identifies it as tidewire's. Child qdiscs use the next numbers.
pub const ROOT_HANDLE: u32 = 7470;
/// netem's own queue holds all propagating packets: 1 s at 1 Gbit/s.
const NETEM_LIMIT_PACKETS: u32 = 100_000;
/// netem's jitter preserves packet order if a rate is set. This rate is too high to add delay.
const ORDERING_RATE: &str = "100gbit";
/// The bucket holds `max(capacity × BUCKET_TIME, one packet with its link header)`.
const BUCKET_TIME: Span = Span::millis(1);
const MIN_BUCKET_BYTES: u64 = 1600;
/// The mean packet size of a call at its minimum rate. An AQM's limit is in packets, and is
/// computed with this size so that the queue does not overflow before the AQM acts.
const SMALL_PACKET_BYTES: u64 = 300;
/// One Ethernet frame. The default quantum would grow with the MTU.
const FQ_CODEL_QUANTUM_BYTES: u64 = 1514;
/// tbf takes no rate of zero.
const MIN_RATE: Rate = Rate::kbps(1.0);

/// A tc command, with its time from the start of the case.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TcStep {
    pub at: Span,
    /// The kind of qdisc, such as `netem`.
    pub kind: &'static str,
    pub arguments: Vec<String>,
}

impl TcStep {
    pub(super) fn needs_jitter_table(&self) -> bool {
        self.arguments.windows(2).any(|pair| pair == ["distribution", jitter_table::NAME])
    }
}

/// The steps that emulate this direction of a plan on a device, until `duration`.
pub fn timeline(
    plan: &PathPlan,
    direction: Direction,
    duration: Span,
    device: &str,
) -> Result<Vec<TcStep>, EmulationError> {
    let link = only_link(plan, direction)?;
    let mut times = vec![Span::ZERO];
    times.extend(step_times(&link.delay).chain(step_times(&link.loss)));
    times.extend(link.capacity.iter().flat_map(step_times));
    times.extend(link.outages.iter().flat_map(|&Outage(from, to)| [from, to]));
    times.retain(|&at| at < duration);
    times.sort_unstable();

    let mut steps = Vec::new();
    let mut previous = Vec::new();
    for at in times {
        let qdiscs = qdiscs(link, at);
        for (depth, qdisc) in qdiscs.iter().enumerate() {
            if previous.get(depth) == Some(qdisc) {
                continue;
            }
            let (kind, options) = qdisc;
            let handle = ROOT_HANDLE + depth as u32;
            let parent =
                if depth == 0 { "root".into() } else { format!("parent {}:1", handle - 1) };
            let verb = if previous.is_empty() { "add" } else { "change" };
            let rest = format!("{parent} handle {handle}: {kind} {options}");
            let words = ["qdisc", verb, "dev", device].into_iter().chain(rest.split_whitespace());
            steps.push(TcStep { at, kind, arguments: words.map(String::from).collect() });
        }
        previous = qdiscs;
    }
    Ok(steps)
}

/// tc's arguments to remove the root qdisc. They include the handle, so no other qdisc can be
/// removed.
pub fn removal_arguments(device: &str) -> [String; 7] {
    ["qdisc", "del", "dev", device, "root", "handle", &format!("{ROOT_HANDLE}:")].map(String::from)
}

fn step_times<V: Copy>(schedule: &Schedule<V>) -> impl Iterator<Item = Span> {
    schedule.steps().iter().map(|step| step.0)
}

fn only_link(plan: &PathPlan, direction: Direction) -> Result<&LinkSettings, EmulationError> {
    let links: Vec<_> = plan.links(direction).collect();
    let unsupported = match links[..] {
        [link] if link.files().next().is_some() || link.cellular.is_some() => "a trace",
        [link] if link.wifi.is_some() => "Wi-Fi",
        [link] if link.discipline == Discipline::DropFront => "a drop-front queue",
        [link] if link.policer.is_some() => "a policer",
        [link] if link.bleach_ecn => "bleach_ecn",
        // netem reorders a packet by passing it at once, around the delay and the queue.
        [link] if link.reorder > Probability::ZERO => "reorder",
        [link] => return Ok(link),
        _ => "several links in a row",
    };
    let text = format!("netem cannot emulate {unsupported}: use the UDP relay or namespaces");
    Err(EmulationError::input(text, &[Setting::Relay, Setting::Namespaces]))
}

/// The kind and the options of each qdisc, from the root down.
fn qdiscs(link: &LinkSettings, at: Span) -> Vec<(&'static str, String)> {
    let mut qdiscs = Vec::new();
    if needs_netem(link) {
        qdiscs.push(("netem", netem_options(link, at)));
    }
    if let Some(capacity) = &link.capacity {
        let rate = capacity.at(at).max(MIN_RATE);
        let bucket = (rate * BUCKET_TIME).as_bytes().max(MIN_BUCKET_BYTES);
        let limit = link.queue_limit(rate).as_bytes().max(MIN_BUCKET_BYTES);
        qdiscs.push(("tbf", format!("rate {}bit burst {bucket} limit {limit}", rate.as_bps())));
        let target =
            link.target.map(|it| format!("target {}us", it.as_micros())).unwrap_or_default();
        let sizes = format!("limit {} {target}", limit.div_ceil(SMALL_PACKET_BYTES));
        let marking = format!("{sizes} {}", if link.ecn { "ecn" } else { "noecn" });
        qdiscs.extend(match link.discipline {
            Discipline::DropTail | Discipline::DropFront => None,
            Discipline::Codel => Some(("codel", marking)),
            Discipline::FqCodel => {
                Some(("fq_codel", format!("{marking} quantum {FQ_CODEL_QUANTUM_BYTES}")))
            }
            Discipline::Pie => Some(("pie", marking)),
            Discipline::L4s => Some(("dualpi2", sizes)),
        });
    }
    qdiscs
}

fn needs_netem(link: &LinkSettings) -> bool {
    link.capacity.is_none()
        || link.delay != Schedule::default()
        || link.jitter > Span::ZERO
        || link.loss != Schedule::default()
        || !link.outages.is_empty()
        || link.duplicate > Probability::ZERO
}

fn netem_options(link: &LinkSettings, at: Span) -> String {
    // tc reads a bare number as a percentage.
    let percent = |probability: f64| ((probability * 1e8).round() / 1e6).to_string();
    // tc takes a distribution only with a delay and a jitter above zero.
    let delay = link.delay.at(at).as_micros().max(1);
    let mut options = vec![format!("limit {NETEM_LIMIT_PACKETS} delay {delay}us")];
    if link.jitter > Span::ZERO {
        let deviation = link.jitter.as_micros().max(1);
        options.push(format!("{deviation}us distribution {}", jitter_table::NAME));
    }
    if link.jitter_model == JitterModel::NrBpdv {
        options.push(format!("rate {ORDERING_RATE}"));
    }
    let in_outage = link.outages.iter().any(|outage| outage.covers(at));
    let loss = if in_outage { Probability::ONE } else { link.loss.at(at) };
    options.push(match GilbertElliott::fit(link, loss) {
        Some(GilbertElliott { to_bad, to_good, loss_in_bad, loss_in_good }) => {
            format!(
                "loss gemodel {}",
                [to_bad, to_good, loss_in_bad, loss_in_good].map(percent).join(" ")
            )
        }
        None => format!("loss random {}", percent(loss.get())),
    });
    if link.duplicate > Probability::ZERO {
        options.push(format!("duplicate {}", percent(link.duplicate.get())));
    }
    options.join(" ")
}
