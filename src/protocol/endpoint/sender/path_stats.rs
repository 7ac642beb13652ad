//! The path's loss and round-trip time (RTT), from the peer's receiver reports.

use std::collections::VecDeque;

use super::fec_controller::{FecInputs, REPAIR_TIME};
use crate::protocol::control::Report;
use crate::protocol::model::{DEFAULT_RTT, NegotiatedParams, Span, Time, WindowedMin};

/// The reports that the sustained loss is taken over: about 1,500 packets at 600 kbit/s.
const LOSS_WINDOW_REPORTS: usize = 8;

/// The packets that reports must cover for their loss to be trusted.
const MIN_PACKETS: f64 = 400.0;

/// How long the shortest round trip is remembered: longer than a queue of our own making lasts.
const MIN_RTT_WINDOW: Span = Span::secs(30);

/// The loss that FEC expects of a path with no reports yet. It fades as reports cover the first
/// [`MIN_PACKETS`].
const INITIAL_LOSS: f64 = 0.04;

/// How long one loss is expected to recur: longer than the cycle of a TCP download that fills a queue.
const RECENT_LOSS_WINDOW: Span = Span::secs(30);

/// A peer whose first report has not come in this long sends none.
const FIRST_REPORT_TIMEOUT: Span = Span::secs(2);

/// The packets that one report covers.
#[derive(Clone, Copy, Default)]
struct LossSample {
    lost: f64,
    expected: f64,
}

impl LossSample {
    fn loss(self) -> f64 {
        self.lost / self.expected
    }
}

/// The loss and round-trip time that repair is planned with.
pub struct PathStats {
    initial_loss: f64,
    samples: VecDeque<LossSample>,
    last_lossy_report: Option<Time>,
    min_round_trip: WindowedMin,
    first_frame: Option<Time>,
    first_report: Option<Time>,
    /// The packets that all reports so far have covered.
    reported_packets: f64,
    /// In the last report that had one.
    pub round_trip: Option<Span>,
    /// In the last report, from 0 to 1.
    pub loss: Option<f64>,
    /// The recent loss without its worst report, so that one burst does not count.
    pub sustained_loss: f64,
}

impl PathStats {
    /// A peer without BUNDLE is other software, and gets no FEC before it reports loss. ffmpeg never
    /// reports, and it takes FEC's sequence numbers for the video's and drops the video.
    pub fn new(params: &NegotiatedParams) -> Self {
        Self {
            initial_loss: if params.bundle { INITIAL_LOSS } else { 0.0 },
            samples: VecDeque::new(),
            last_lossy_report: None,
            min_round_trip: WindowedMin::new(MIN_RTT_WINDOW),
            first_frame: None,
            first_report: None,
            reported_packets: 0.0,
            round_trip: None,
            loss: None,
            sustained_loss: 0.0,
        }
    }

    pub fn handle_report(&mut self, now: Time, report: Report) {
        if let Some(round_trip) = report.round_trip {
            self.round_trip = Some(round_trip);
            self.min_round_trip.add(now, round_trip);
        }
        if report.expected == 0 {
            return;
        }
        let expected = report.expected as f64;
        self.loss = Some(report.loss);
        if report.loss > 0.0 {
            self.last_lossy_report = Some(now);
        }
        self.first_report.get_or_insert(now);
        self.reported_packets += expected;
        if self.samples.len() == LOSS_WINDOW_REPORTS {
            self.samples.pop_front();
        }
        self.samples.push_back(LossSample { lost: report.loss * expected, expected });
        self.sustained_loss = self.loss_without_worst_report();
    }

    fn median_loss(&self) -> f64 {
        let mut losses: Vec<f64> = self.samples.iter().map(|sample| sample.loss()).collect();
        losses.sort_by(f64::total_cmp);
        losses.get(losses.len().saturating_sub(1) / 2).copied().unwrap_or(0.0)
    }

    fn loss_without_worst_report(&self) -> f64 {
        let mut total = LossSample::default();
        for sample in &self.samples {
            total.lost += sample.lost;
            total.expected += sample.expected;
        }
        if let Some(worst) = self.samples.iter().max_by(|a, b| a.loss().total_cmp(&b.loss()))
            && total.expected - worst.expected >= MIN_PACKETS
        {
            total.lost -= worst.lost;
            total.expected -= worst.expected;
        }
        total.loss().max(0.0)
    }

    /// The loss and round trip to size FEC by, for a frame that is sent now.
    ///
    /// Until a round trip is measured, the wait for the first report stands in for it.
    /// So a long path is protected before its first losses can be reported, and a short one is not.
    pub fn fec_inputs(&mut self, now: Time) -> FecInputs {
        let first_frame = *self.first_frame.get_or_insert(now);
        let waited = self.first_report.unwrap_or(now) - first_frame;
        let round_trip = self.min_round_trip(now).or(self.round_trip).unwrap_or(waited);
        let mut loss = self.sustained_loss;
        if waited < FIRST_REPORT_TIMEOUT && round_trip > REPAIR_TIME {
            let uncertainty = (1.0 - self.reported_packets / MIN_PACKETS).max(0.0);
            loss = loss.max(self.initial_loss * uncertainty);
        }
        FecInputs {
            loss,
            median_loss: self.median_loss(),
            has_recent_loss: self.last_lossy_report.is_some_and(|at| now - at < RECENT_LOSS_WINDOW),
            min_round_trip: round_trip,
            round_trip: self.round_trip.unwrap_or(round_trip),
        }
    }

    /// The round trip with the queues empty.
    pub fn min_round_trip(&self, now: Time) -> Option<Span> {
        self.min_round_trip.min(now)
    }

    pub fn round_trip_or_default(&self) -> Span {
        self.round_trip.unwrap_or(DEFAULT_RTT)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sustained(losses: &[f64]) -> f64 {
        let mut stats = PathStats::new(&NegotiatedParams::default());
        for &loss in losses {
            stats.handle_report(Time::default(), Report { loss, expected: 200, round_trip: None });
        }
        stats.sustained_loss
    }

    #[test]
    fn only_a_peer_that_bundles_gets_fec_before_its_first_report() {
        for (bundle, expected) in [(true, INITIAL_LOSS), (false, 0.0)] {
            let mut stats =
                PathStats::new(&NegotiatedParams { bundle, ..NegotiatedParams::default() });
            stats.fec_inputs(Time::default());
            assert_eq!(stats.fec_inputs(Time::default() + Span::secs(1)).loss, expected);
        }
    }

    #[test]
    fn one_burst_is_not_lasting_loss_but_the_first_report_is_believed() {
        assert_eq!(sustained(&[0.0, 0.0, 0.0, 0.25]), 0.0);
        assert_eq!(sustained(&[0.125]), 0.125);
        assert_eq!(sustained(&[0.125, 0.125, 0.5, 0.125]), 0.125);
        assert_eq!(sustained(&[0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]), 0.0);
    }
}
