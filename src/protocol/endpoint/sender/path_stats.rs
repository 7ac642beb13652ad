//! The path's loss and round-trip time, as the peer's reports tell them.

use std::collections::VecDeque;

use super::fec_controller::REPAIR_TIME;
use crate::protocol::control::Report;
use crate::protocol::model::{NegotiatedParams, Span, Time, WindowedMin};

/// The reports that the lasting loss is taken over: about 1,500 packets at 600 kbit/s.
const REPORTS: usize = 8;

/// The packets that must be on report before the worst report is left out.
const ENOUGH_PACKETS: f64 = 400.0;

/// How long the shortest round trip is remembered: longer than a queue of our own making lasts.
const MIN_KEPT: Span = Span::secs(30);

/// Until a path is known, FEC expects this loss of it. The reports take over bit by bit, until
/// [`ENOUGH_PACKETS`] are in them.
const UNKNOWN_LOSS: f64 = 0.04;

/// How long the first report is waited for. A peer that is silent longer sends none.
const FIRST_REPORT_WAIT: Span = Span::secs(2);

pub struct PathStats {
    /// The loss to expect of a long path until it is known.
    unknown_loss: f64,
    /// Packets lost and expected.
    reports: VecDeque<(f64, f64)>,
    shortest: WindowedMin,
    /// When the first frame was sent, and the first report on it came.
    begun: Option<Time>,
    answered: Option<Time>,
    /// The packets on report since the start.
    reported: f64,
    pub round_trip: Option<Span>,
    /// In the last report, from 0 to 1.
    pub loss: Option<f64>,
    /// The loss that repair should expect. One burst, as when capacity falls, does not count.
    pub lasting_loss: f64,
}

impl PathStats {
    /// A peer that does not bundle is other software, and gets no FEC on a guess: ffmpeg, which
    /// never reports, takes its sequence numbers for the video's and drops the video.
    pub fn new(formats: &NegotiatedParams) -> Self {
        let shortest = WindowedMin::new(MIN_KEPT);
        Self {
            unknown_loss: if formats.bundle { UNKNOWN_LOSS } else { 0.0 },
            reports: VecDeque::new(),
            shortest,
            begun: None,
            answered: None,
            reported: 0.0,
            round_trip: None,
            loss: None,
            lasting_loss: 0.0,
        }
    }

    pub fn note(&mut self, now: Time, report: Report) {
        if let Some(round_trip) = report.round_trip {
            self.round_trip = Some(round_trip);
            self.shortest.add(now, round_trip);
        }
        if report.expected == 0 {
            return;
        }
        self.loss = Some(report.loss);
        self.answered.get_or_insert(now);
        self.reported += report.expected as f64;
        if self.reports.len() == REPORTS {
            self.reports.pop_front();
        }
        self.reports.push_back((report.loss * report.expected as f64, report.expected as f64));
        let (lost, expected) = self
            .reports
            .iter()
            .fold((0.0, 0.0), |sum, report| (sum.0 + report.0, sum.1 + report.1));
        let worst = self.reports.iter().max_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
        let worst =
            worst.filter(|worst| expected - worst.1 >= ENOUGH_PACKETS).unwrap_or(&(0.0, 0.0));
        self.lasting_loss = ((lost - worst.0) / (expected - worst.1)).max(0.0);
    }

    /// The loss and the round trip to size FEC by, as a frame is about to be sent.
    ///
    /// The round trip is the shortest: where a queue makes it long, the loss is congestion, and more
    /// packets are no remedy. Until one is measured, the wait for the first report stands for it.
    /// So a long path is protected before its first losses can be reported, and a short one never.
    pub fn outlook(&mut self, now: Time) -> (f64, Span) {
        let begun = *self.begun.get_or_insert(now);
        let waited = self.answered.unwrap_or(now) - begun;
        let round_trip = self.shortest_round_trip(now).or(self.round_trip);
        let doubt = (1.0 - self.reported / ENOUGH_PACKETS).max(0.0);
        let unknown = if waited < FIRST_REPORT_WAIT && round_trip.unwrap_or(waited) > REPAIR_TIME {
            self.unknown_loss * doubt
        } else {
            0.0
        };
        (self.lasting_loss.max(unknown), round_trip.unwrap_or(waited))
    }

    /// The round trip with the queues empty.
    pub fn shortest_round_trip(&self, now: Time) -> Option<Span> {
        self.shortest.least(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn lasting(losses: &[f64]) -> f64 {
        let mut conditions = PathStats::new(&NegotiatedParams::default());
        for &loss in losses {
            conditions.note(Time::default(), Report { loss, expected: 200, round_trip: None });
        }
        conditions.lasting_loss
    }

    #[test]
    fn only_a_peer_that_bundles_gets_fec_before_its_first_report() {
        for (bundle, expected) in [(true, UNKNOWN_LOSS), (false, 0.0)] {
            let mut conditions =
                PathStats::new(&NegotiatedParams { bundle, ..NegotiatedParams::default() });
            conditions.outlook(Time::default());
            assert_eq!(conditions.outlook(Time::default() + Span::secs(1)).0, expected);
        }
    }

    #[test]
    fn one_burst_is_not_lasting_loss_but_the_first_report_is_believed() {
        assert_eq!(lasting(&[0.0, 0.0, 0.0, 0.25]), 0.0);
        assert_eq!(lasting(&[0.125]), 0.125);
        assert_eq!(lasting(&[0.125, 0.125, 0.5, 0.125]), 0.125);
        assert_eq!(lasting(&[0.5, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]), 0.0);
    }
}
