//! Tests of the emulator against theory. `cargo test --lib path::tests -- --nocapture` prints the
//! figures.

mod impairments;
mod links;
mod plans;
mod queues;
mod traffic;
mod wifi;

use std::ops::RangeInclusive;

use serde::Deserialize;

use super::settings::{CompetitorSettings, LinkSettings, Route};
use super::*;
use crate::protocol::model::*;

const START: Time = Time::from_unix(Span::secs(1_700_000_000));

#[derive(Deserialize)]
struct Tables {
    #[serde(default)]
    link: Vec<LinkSettings>,
    #[serde(default)]
    competitor: Vec<CompetitorSettings>,
}

fn plan(text: &str) -> Result<PathPlan, PathError> {
    let tables: Tables = toml::from_str(text).unwrap();
    PathPlan::new(&tables.link, &tables.competitor, std::path::Path::new(""))
}

/// A sender of RTP at a constant rate.
#[derive(Clone)]
struct Probe {
    kbps: f64,
    bytes: u64,
    ecn: Ecn,
    direction: Direction,
    route: Route,
}

/// Packets of 1,250 bytes, which take 10 ms at 1 Mbit/s.
fn probe(kbps: f64) -> Probe {
    Probe {
        kbps,
        bytes: 1250,
        ecn: Ecn::NotEct,
        direction: Direction::Forward,
        route: Route::default(),
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
struct Arrival {
    number: usize,
    /// In seconds from the start.
    sent: f64,
    delay_ms: f64,
    ecn: Ecn,
}

#[derive(Debug, PartialEq)]
struct Observed {
    /// For each probe.
    sent: Vec<usize>,
    arrivals: Vec<Vec<Arrival>>,
    events: Vec<PathEvent>,
}

fn simulate(text: &str, seconds: i64, probes: &[Probe]) -> Observed {
    simulate_seeded(text, seconds, probes, Seed(1))
}

/// The probes send for `seconds`, and the path log ends then. Packets in flight still arrive.
fn simulate_seeded(text: &str, seconds: i64, probes: &[Probe], seed: Seed) -> Observed {
    let mut path = Path::new(&plan(text).unwrap(), seed, START);
    let flows: Vec<_> = probes.iter().map(|probe| path.add_flow(&probe.route).unwrap()).collect();
    let (end, mut sent) = (START + Span::secs(seconds), vec![0; probes.len()]);
    let due = |probe: &Probe, number: usize| {
        START + DataSize::bytes(probe.bytes * number as u64) / Rate::kbps(probe.kbps)
    };
    while let Some((now, index)) =
        (0..probes.len()).map(|at| (due(&probes[at], sent[at]), at)).min()
        && now < end
    {
        let (Probe { bytes, ecn, direction, .. }, number) = (&probes[index], sent[index]);
        let (ssrc, sequence) = (Ssrc(index as u32), number as u16);
        let content = TrafficKind::Rtp { ssrc, payload_type: 96, sequence, padded: false };
        let packet = Packet {
            size: DataSize::bytes(*bytes),
            ecn: *ecn,
            content,
            body: (index, number, now),
        };
        path.send(now, *direction, flows[index], packet);
        sent[index] += 1;
    }
    path.handle_timeout(end);
    let events = std::iter::from_fn(|| path.poll_event()).collect();
    path.handle_timeout(end + Span::secs(3));
    let mut arrivals = vec![Vec::new(); probes.len()];
    while let Some(Delivery { at, ecn, body: (index, number, left), .. }) = path.poll_delivery() {
        let (sent, delay_ms) = ((left - START).as_secs(), (at - left).as_millis());
        arrivals[index].push(Arrival { number, sent, delay_ms, ecn });
    }
    Observed { sent, arrivals, events }
}

impl Observed {
    fn loss(&self, probe: usize) -> f64 {
        1.0 - self.arrivals[probe].len() as f64 / self.sent[probe] as f64
    }

    /// The delays of the packets sent at or after `from` seconds.
    fn delays(&self, probe: usize, from: f64) -> Vec<f64> {
        self.arrivals[probe].iter().filter(|it| it.sent >= from).map(|it| it.delay_ms).collect()
    }

    fn marked(&self, probe: usize) -> usize {
        self.arrivals[probe].iter().filter(|it| it.ecn == Ecn::Ce).count()
    }

    /// The first link's samples from `from` seconds on.
    fn link(&self, from: i64) -> impl Iterator<Item = &LinkSample> {
        self.events.iter().filter_map(move |event| match event {
            PathEvent::Link(it) if it.link == 0 && it.t >= START + Span::secs(from) => Some(it),
            _ => None,
        })
    }

    fn competitor(&self, index: usize) -> impl Iterator<Item = &CompetitorSample> {
        self.events.iter().filter_map(move |event| match event {
            PathEvent::Competitor(it) if it.competitor == index => Some(it),
            _ => None,
        })
    }

    fn goodput_kbps(&self, index: usize, from: i64, to: i64) -> f64 {
        let times = START + Span::secs(from)..START + Span::secs(to);
        let samples = self.competitor(index).filter(|it| times.contains(&it.t));
        (samples.map(|it| it.goodput).sum::<DataSize>() / Span::secs(to - from)).as_kbps()
    }

    /// Each sample's mean wait in the first link's queue.
    fn waits_ms(&self, from: i64) -> Vec<f64> {
        self.link(from).map(|it| it.wait_mean.as_millis()).collect()
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * share).round() as usize]
}

#[track_caller]
fn assert_within(what: &str, value: f64, bounds: RangeInclusive<f64>) {
    println!("{what}: {value:.4} (bounds {:.4} to {:.4})", bounds.start(), bounds.end());
    assert!(bounds.contains(&value), "{what} is {value}, outside {bounds:?}");
}

#[track_caller]
fn assert_near(what: &str, value: f64, expected: f64, tolerance: f64) {
    assert_within(what, value, expected - tolerance..=expected + tolerance);
}
