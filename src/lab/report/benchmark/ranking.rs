//! Aggregates the benchmark's rows: metrics by category of path, win rates, and the worst paths.

use serde::Serialize;

use super::row::{BenchmarkMetrics, BenchmarkRow, PathClass};
use crate::lab::analysis::{Sample, mean, ratio};
use crate::protocol::model::CompetitorKind;

/// The name of the category without cross traffic, on which win rates are computed.
pub const NO_COMPETITOR: &str = "no competitor";

/// A category's name, and the test for whether a path is in it.
type PathCategory = (&'static str, fn(&PathClass) -> bool);

/// Categories by cross traffic. TCP itself determines link use and queuing delay, so it would blur
/// the other categories.
const BY_COMPETITOR: [PathCategory; 4] = [
    (NO_COMPETITOR, |path| path.competitor.is_none()),
    ("long TCP", |path| path.competitor == Some(CompetitorKind::Tcp)),
    ("short TCP", |path| path.competitor == Some(CompetitorKind::ShortTcp)),
    ("UDP", |path| path.competitor == Some(CompetitorKind::Udp)),
];

/// Categories of the paths without cross traffic.
const BY_PROPERTY: [PathCategory; 15] = [
    ("steady", |path| path.capacity == "steady"),
    ("steps", |path| path.capacity == "steps"),
    ("cellular", |path| path.capacity == "cellular"),
    ("traces", |path| path.capacity == "trace"),
    ("late joiners", |path| path.flows > 1),
    ("to 500 kbit/s", |path| path.capacity_kbps.is_some_and(|kbps| kbps <= 500.0)),
    ("from 3 Mbit/s", |path| path.capacity_kbps.is_some_and(|kbps| kbps >= 3000.0)),
    ("delay from 100 ms", |path| path.delay_ms >= 100.0),
    ("loss from 1%", |path| path.path_loss >= 0.01),
    ("jitter from 10 ms", |path| path.jitter_ms >= 10.0),
    ("drop-tail", |path| path.discipline == "drop-tail"),
    ("codel", |path| path.discipline == "codel"),
    ("fq-codel", |path| path.discipline == "fq-codel"),
    ("pie", |path| path.discipline == "pie"),
    ("l4s", |path| path.discipline == "l4s"),
];

/// One controller's rows in a benchmark. All contenders have the same paths, in the same order.
#[derive(Debug)]
pub struct Contender {
    pub name: String,
    pub rows: Vec<BenchmarkRow>,
}

/// One contender's aggregate metrics on one category of path.
#[derive(Debug, Serialize)]
pub struct Ranking<'b> {
    pub kind: &'static str,
    pub controller: &'b str,
    pub paths: usize,
    /// Medians of the delays and of the ratio, sums of the counts, and means of the rest.
    #[serde(flatten)]
    pub metrics: BenchmarkMetrics,
    pub score: Option<f64>,
    /// The share of the paths on which it beats all the others at once.
    pub beats_all: Option<f64>,
}

/// The fraction of the paths without cross traffic on which one contender beats another.
#[derive(Debug, Serialize)]
pub struct WinRate<'b> {
    pub controller: &'b str,
    pub against: &'b str,
    pub beats: Option<f64>,
}

/// The rankings by cross traffic, and those by path property. Empty categories are omitted. With
/// real video, the highest timely PSNR comes first in each.
pub fn rankings(contenders: &[Contender]) -> [Vec<Ranking<'_>>; 2] {
    let of = |kinds: &[PathCategory], among: fn(&PathClass) -> bool| {
        let mut all = Vec::new();
        for &(kind, has) in kinds {
            let counts = |path: &PathClass| among(path) && has(path);
            let mut rankings: Vec<_> =
                contenders.iter().map(|one| one.ranking(kind, contenders, &counts)).collect();
            let timely_db = |ranking: &Ranking| ranking.metrics.timely_db.unwrap_or(0.0);
            rankings.sort_by(|one, other| timely_db(other).total_cmp(&timely_db(one)));
            all.extend(rankings.into_iter().filter(|ranking| ranking.paths > 0));
        }
        all
    };
    [of(&BY_COMPETITOR, |_| true), of(&BY_PROPERTY, |path| path.competitor.is_none())]
}

impl Contender {
    fn ranking(
        &self,
        kind: &'static str,
        all: &[Self],
        counts: &dyn Fn(&PathClass) -> bool,
    ) -> Ranking<'_> {
        let rows = || self.rows.iter().filter(|row| counts(&row.class));
        let values = |of: fn(&BenchmarkMetrics) -> Option<f64>| {
            rows().filter_map(move |row| of(&row.metrics))
        };
        let median = |of| values(of).collect::<Sample>().quantile(0.5);
        let others: Vec<_> = all.iter().filter(|other| other.name != self.name).collect();
        Ranking {
            kind,
            controller: &self.name,
            paths: rows().count(),
            metrics: BenchmarkMetrics {
                r#use: mean(values(|it| it.r#use)),
                queue_p95_ms: median(|it| it.queue_p95_ms),
                frame_p95_ms: median(|it| it.frame_p95_ms),
                on_time: mean(values(|it| it.on_time)),
                frames_per_s: mean(values(|it| it.frames_per_s)),
                loss: mean(values(|it| it.loss)),
                ssim: mean(values(|it| it.ssim)),
                jain: mean(values(|it| it.jain)),
                ratio_to_tcp: median(|it| it.ratio_to_tcp),
                breaker_actions: rows().map(|row| row.metrics.breaker_actions).sum(),
                calls_ended: rows().map(|row| row.metrics.calls_ended).sum(),
                timely_db: mean(values(|it| it.timely_db)),
                view_delay_ms: median(|it| it.view_delay_ms),
                judder_ms: median(|it| it.judder_ms),
                frozen_s: mean(values(|it| it.frozen_s)),
                concealed_share: mean(values(|it| it.concealed_share)),
            },
            score: mean(rows().map(|row| row.score)),
            beats_all: self.share_won(&others, counts).filter(|_| !others.is_empty()),
        }
    }

    pub fn win_rate<'b>(&'b self, other: &'b Self) -> WinRate<'b> {
        WinRate {
            controller: &self.name,
            against: &other.name,
            beats: self.share_won(&[other], &|_| true),
        }
    }

    fn share_won(&self, others: &[&Self], counts: &dyn Fn(&PathClass) -> bool) -> Option<f64> {
        let rows = self.rows.iter().enumerate();
        let eligible = rows.filter(|(_, row)| row.class.competitor.is_none() && counts(&row.class));
        let is_won = |&(path, row): &(usize, &BenchmarkRow)| {
            others.iter().all(|other| row.beats(&other.rows[path]))
        };
        ratio(eligible.clone().filter(is_won).count() as f64, eligible.count() as f64)
    }

    /// The lowest-scoring tenth of the paths without cross traffic, followed by that of the other
    /// paths.
    pub fn worst(&self) -> Vec<&BenchmarkRow> {
        let tenth = |has_competitor| {
            let is_like = |row: &&BenchmarkRow| row.class.competitor.is_some() == has_competitor;
            let mut rows: Vec<_> = self.rows.iter().filter(is_like).collect();
            rows.sort_by(|one, other| one.rank().total_cmp(&other.rank()));
            rows.truncate(rows.len().div_ceil(10));
            rows
        };
        [false, true].into_iter().flat_map(tenth).collect()
    }
}
