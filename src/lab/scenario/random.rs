//! The benchmark's random paths: `random-N` is a case generated from the number N.
//!
//! Published results refer to these paths, so the tables and the order of random draws must never
//! change. Different paths need a different name.

use std::fmt::Write;
use std::ops::RangeInclusive;

use rand::Rng;

use crate::protocol::model::{Random, Seed};

const PREFIX: &str = "random-";

const DURATION_S: usize = 60;

/// Each is about a quarter above the one before.
const CAPACITIES_KBPS: [usize; 16] =
    [200, 250, 300, 400, 500, 600, 800, 1000, 1200, 1500, 2000, 2500, 3000, 4000, 5000, 6000];

/// A path gets the lowest maximum rate that can fill it, as a user picks a resolution to suit a
/// link.
const MAX_RATES_KBPS: [usize; 3] = [1500, 3000, 6000];

const DELAYS_MS: [usize; 12] = [5, 10, 15, 20, 25, 30, 40, 50, 75, 100, 150, 300];
const QUEUES_MS: [usize; 9] = [70, 100, 150, 200, 300, 500, 700, 1000, 2000];
const JITTERS_MS: [usize; 6] = [0, 1, 2, 5, 5, 10];
const LOSSES_PERCENT: [&str; 6] = ["0.1", "0.5", "1", "2", "3", "5"];

// A path's number indexes these three cyclically, so any few consecutive paths are a fair mix.
// Their lengths are coprime, so every combination occurs.
const SHAPES: [CapacityShape; 5] = {
    use CapacityShape::{Cellular, Steady, Steps};
    [Steps, Steady, Cellular, Steps, Steady]
};
const DISCIPLINES: [&str; 11] = {
    let tail = "drop-tail";
    [tail, tail, "codel", tail, tail, "l4s", tail, "pie", tail, "fq-codel", tail]
};
const CROSS_TRAFFIC: [CrossTraffic; 12] = {
    use CrossTraffic::{Absent, LateFlows, ShortTcp, Tcp, Udp};
    [Absent, Absent, LateFlows, Tcp, Absent, ShortTcp, Absent, LateFlows, Absent, Tcp, Absent, Udp]
};

/// How a random path's capacity varies over time.
#[derive(Clone, Copy, PartialEq)]
enum CapacityShape {
    Steady,
    Steps,
    Cellular,
}

/// The traffic that competes with a random path's first flow.
#[derive(Clone, Copy, PartialEq)]
enum CrossTraffic {
    Absent,
    LateFlows,
    Tcp,
    ShortTcp,
    Udp,
}

/// One of the benchmark's paths, by its number from 1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RandomPath(u32);

/// A set of benchmark paths: those for tuning a controller, or those held out for checking it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum PathSet {
    #[default]
    Tuning,
    Checking,
}
crate::protocol::model::named!(PathSet { Tuning = "tuning", Checking = "checking" });

impl PathSet {
    pub const SIZE: u32 = 200;

    pub fn paths(self) -> impl Iterator<Item = RandomPath> {
        (1..=Self::SIZE).map(move |number| RandomPath(self as u32 * Self::SIZE + number))
    }
}

impl RandomPath {
    pub fn named(name: &str) -> Option<Self> {
        let path = Self(name.strip_prefix(PREFIX)?.parse().ok()?);
        (path.0 > 0 && path.name() == name).then_some(path)
    }

    pub fn name(self) -> String {
        format!("{PREFIX}{}", self.0)
    }

    /// The case as TOML.
    pub fn text(self) -> String {
        let number = self.0;
        let cross_traffic = self.cycle_through(&CROSS_TRAFFIC);
        let rng = &mut StableRng(Seed(number.into()).branch("random path", 0).random());
        let delay = rng.pick(&DELAYS_MS);
        let jitter = rng.pick(&JITTERS_MS);
        let delay_lines = format!("delay = \"{delay}ms\"\njitter = \"{jitter}ms\"\n");
        let queue_ms = rng.pick(&QUEUES_MS);
        let capacity = RandomCapacity::draw(self.cycle_through(&SHAPES), cross_traffic, rng);
        let discipline = self.cycle_through(&DISCIPLINES);
        let ecn = if discipline != "drop-tail" && rng.one_in(2) { "ecn = true\n" } else { "" };
        let (loss, loss_back) = loss_lines(rng);
        let cross_traffic_tables = cross_traffic_tables(cross_traffic, capacity.min_kbps, rng);
        let fitting = MAX_RATES_KBPS.into_iter().find(|&rate| rate >= capacity.max_kbps);
        let max_rate = fitting.unwrap_or(MAX_RATES_KBPS[2]);
        let capacity = capacity.line;
        format!(
            "format = 1\ntitle = \"Random path {number}\"\n\
             duration = {DURATION_S}\nseed = {number}\n\n\
             [sender]\nmin_rate = \"50k\"\nstart_rate = \"150k\"\nmax_rate = \"{max_rate}k\"\n\n\
             [[link]]\n{capacity}\nqueue = \"{queue_ms}ms\"\ndiscipline = \"{discipline}\"\n\
             {ecn}{delay_lines}{loss}\n\
             [[link]]\ndirection = \"backward\"\n{delay_lines}{loss_back}\n\
             [[flow]]\n{cross_traffic_tables}\n\
             [[expect]]\nname = \"no circuit breaker ends the call\"\n\
             metric = \"breaker_trips\"\nat_most = 0\n"
        )
    }

    fn cycle_through<T: Copy>(self, cycle: &[T]) -> T {
        cycle[(self.0 as usize - 1) % cycle.len()]
    }
}

/// A random number generator that uses only raw output, which is the same in every version of
/// `rand`.
struct StableRng(Random);

impl StableRng {
    fn in_range(&mut self, range: RangeInclusive<usize>) -> usize {
        range.start() + self.0.next_u32() as usize % (range.end() - range.start() + 1)
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.in_range(0..=choices.len() - 1)]
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.in_range(1..=odds) == 1
    }
}

/// A random link capacity: its TOML line, and its range.
struct RandomCapacity {
    line: String,
    min_kbps: usize,
    max_kbps: usize,
}

impl RandomCapacity {
    fn draw(shape: CapacityShape, cross_traffic: CrossTraffic, rng: &mut StableRng) -> Self {
        // A shared link must have room for each flow's minimum rate. A cellular link peaks at a few
        // times its mean.
        let min_kbps = if cross_traffic == CrossTraffic::Absent { 200 } else { 600 };
        let range = if shape == CapacityShape::Cellular {
            min_kbps.max(400)..=3000
        } else {
            min_kbps..=6000
        };
        let choices: Vec<_> =
            CAPACITIES_KBPS.into_iter().filter(|kbps| range.contains(kbps)).collect();
        let first = rng.pick(&choices);
        let (line, max_kbps) = match shape {
            CapacityShape::Steady => (format!("capacity = \"{first}k\""), first),
            CapacityShape::Cellular => {
                let seed = rng.in_range(1..=1_000_000);
                (format!("cellular = {{ mean = \"{first}k\", seed = {seed} }}"), 2 * first)
            }
            CapacityShape::Steps => return Self::steps(first, &choices, rng),
        };
        Self { line, min_kbps: first, max_kbps }
    }

    /// A step every 8 to 20 s, by up to a factor of 4, and none in the last 8 s.
    fn steps(first: usize, choices: &[usize], rng: &mut StableRng) -> Self {
        let mut at = 0;
        let mut kbps = first;
        let mut min_kbps = first;
        let mut max_kbps = first;
        let mut steps = Vec::new();
        while at <= DURATION_S - 8 {
            steps.push(format!("[{at}, \"{kbps}k\"]"));
            min_kbps = min_kbps.min(kbps);
            max_kbps = max_kbps.max(kbps);
            let is_near = |next: &usize| *next != kbps && (kbps / 4..=kbps * 4).contains(next);
            kbps = rng.pick(&Vec::from_iter(choices.iter().copied().filter(is_near)));
            at += rng.in_range(8..=20);
        }
        Self { line: format!("capacity = [{}]", steps.join(", ")), min_kbps, max_kbps }
    }
}

/// The TOML lines for the loss of the forward link and of the backward link.
fn loss_lines(rng: &mut StableRng) -> (String, String) {
    if !rng.one_in(3) {
        return Default::default();
    }
    let mut lines = format!("loss = \"{}%\"\n", rng.pick(&LOSSES_PERCENT));
    if rng.one_in(3) {
        let _ = writeln!(lines, "loss_burst = {}", rng.in_range(2..=5));
    }
    let back = if rng.one_in(3) { lines.clone() } else { String::new() };
    (lines, back)
}

/// The TOML tables of the traffic that competes with the first flow.
fn cross_traffic_tables(
    cross_traffic: CrossTraffic,
    min_kbps: usize,
    rng: &mut StableRng,
) -> String {
    let algorithm = format!("algorithm = \"{}\"", rng.pick(&["reno", "cubic"]));
    let start = rng.in_range(0..=15);
    let stop = rng.pick(&[40, DURATION_S]);
    let (kind, rest) = match cross_traffic {
        CrossTraffic::Absent => return String::new(),
        CrossTraffic::LateFlows => {
            let late = |_| format!("\n[[flow]]\nstart = {}\n", start + 5 + 5 * rng.in_range(0..=2));
            return (0..1 + start % 2).map(late).collect();
        }
        CrossTraffic::Tcp => ("tcp", algorithm),
        CrossTraffic::ShortTcp => {
            let sources = rng.in_range(2..=6);
            let downloads = "connections = 1\nmin_bytes = 30000\nmax_bytes = 50000\nidle = 5";
            ("short-tcp", format!("{algorithm}\ncount = {sources}\n{downloads}"))
        }
        CrossTraffic::Udp => {
            ("udp", format!("rate = \"{}k\"", min_kbps * rng.in_range(2..=5) / 10))
        }
    };
    format!("\n[[competitor]]\nkind = \"{kind}\"\nstart = {start}\nstop = {stop}\n{rest}\n")
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::lab::scenario::Case;
    use crate::protocol::model::Span;

    fn both_sets() -> impl Iterator<Item = RandomPath> {
        PathSet::Tuning.paths().chain(PathSet::Checking.paths())
    }

    #[test]
    fn no_path_changes_between_releases() {
        let digest = both_sets().fold(Seed(0), |digest, path| digest.branch(&path.text(), 0));
        assert_eq!(digest, Seed(4_914_576_887_145_934_202));
    }

    #[test]
    fn each_set_is_200_cases_of_its_own_that_span_the_ranges() {
        assert_eq!(both_sets().map(RandomPath::name).collect::<BTreeSet<_>>().len(), 400);
        for set in [PathSet::Tuning, PathSet::Checking] {
            let load = |path: RandomPath| Case::load(&path.name(), &|_| Ok(())).unwrap();
            let cases: Vec<_> = set.paths().map(load).collect();
            let links = || cases.iter().map(|case| &case.links[0]);
            let ends = |values: BTreeSet<u32>| [values.first().copied(), values.last().copied()];
            let ms = |span: Span| span.as_millis() as u32;
            let steps = links().flat_map(|link| &link.capacity).flat_map(|rates| rates.steps());
            let kbps = steps.map(|step| step.1.as_kbps() as u32).collect();
            assert_eq!(ends(kbps), [200, 6000].map(Some));
            let delays = links().map(|link| ms(link.delay.at(Span::ZERO))).collect();
            assert_eq!(ends(delays), [5, 300].map(Some));
            assert_eq!(ends(links().map(|link| ms(link.queue)).collect()), [70, 2000].map(Some));
            assert_eq!(
                links().map(|link| link.discipline.name()).collect::<BTreeSet<_>>().len(),
                5
            );
            assert_eq!(links().filter(|link| link.cellular.is_some()).count(), 40);
            let count = |has: fn(&&Case) -> bool| cases.iter().filter(has).count();
            assert!((30..=36).contains(&count(|case| case.flows.len() > 1)));
            assert!((64..=70).contains(&count(|case| !case.competitors.is_empty())));
        }
    }

    #[test]
    fn a_path_has_one_name() {
        assert_eq!(RandomPath::named("random-17"), Some(RandomPath(17)));
        for name in ["random-0", "random-017", "random-+1", "random-", "random-99999999999"] {
            assert_eq!(RandomPath::named(name), None, "{name}");
        }
    }
}
