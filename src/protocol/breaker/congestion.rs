//! RFC 8083 §4.3: a stream sends more than ten times what TCP would on the same path.
//!
//! The first time, the whole group's rate is cut tenfold. If the breaker triggers again on the
//! next CB_INTERVAL reports, the call ends; if not, the cut is eased step by step.
//!
//! The last two reports must both show loss. An outage puts all of its loss into one report, and
//! is the media timeout's to judge.

use super::rtcp_timeout;
use super::sender::Allowance;
use super::session_stats::SessionStats;
use super::stream_stats::{ReportInterval, StreamStats, mean_loss};
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{DataSize, Rate, Span, StreamKind, TcpEquation};

/// Both the limit on the rate, as a multiple of TCP's, and the depth of the cut.
const ORDER_OF_MAGNITUDE: f64 = 10.0;

/// The rates and the packet size that are compared all count this.
const RTP_HEADER: DataSize = DataSize::bytes(12);

/// The share of the limit at which to warn, and up to which a cut is eased.
const NEAR: f64 = 0.7;

/// The share of the limit under which a new warning is due, so that noise does not repeat it.
const CLEAR: f64 = 0.35;

/// The most that one report eases a cut: four good reports undo it.
const EASING: f64 = 2.0;

/// Less payload than this makes no video worth sending, so a deeper cut leaves the audio alone.
const MIN_VIDEO: Rate = Rate::kbps(30.0);

/// A trigger this soon after a cut is a recurrence, which §4.3 says to take care not to cause. The
/// next cut is then eased only halfway for this long, doubled for each earlier recurrence.
const PROBATION: Span = Span::secs(60);

/// The probation doubles up to 16 minutes.
const MAX_DOUBLINGS: i32 = 4;

/// One stream against TCP, over the last CB_INTERVAL reports.
#[derive(Debug, Clone, Copy)]
struct TcpComparison {
    kind: StreamKind,
    rate: Rate,
    /// X.
    tcp: Rate,
    loss: f64,
    round_trip: Span,
    window: Span,
    still_losing: bool,
}

impl TcpComparison {
    /// The rate as a share of the limit.
    fn load(&self) -> f64 {
        self.rate / (self.tcp * ORDER_OF_MAGNITUDE)
    }

    fn notice(&self, action: BreakerAction, outcome: &str) -> BreakerNotice {
        let Self { kind, rate, tcp, round_trip, window, .. } = *self;
        let (times, percent) = (rate / tcp, self.loss * 100.0);
        let message = format!(
            "{kind} at {rate} is {times:.1} times the {tcp} that TCP would reach with \
             {percent:.1}% loss and a round trip of {round_trip} (the limit is \
             {ORDER_OF_MAGNITUDE} times){outcome}"
        );
        BreakerNotice { breaker: Breaker::Congestion, action, message, lasted: window }
    }
}

/// A cut in force. Its rates are the payload of the video and its repair.
#[derive(Debug, Clone, Copy)]
struct RateCut {
    cap: Rate,
    before: Rate,
    /// The cap stays under this until the cut has lasted for `probation`.
    ceiling: Rate,
    probation: Span,
    /// The reports since the cut. Earlier ones are not held against the lower rate.
    reports: usize,
    lasted: Span,
    /// No CB_INTERVAL has passed yet without a trigger.
    on_trial: bool,
}

#[derive(Debug)]
pub struct CongestionBreaker {
    equation: TcpEquation,
    cut: Option<RateCut>,
    /// The cuts in a row, and the time since the last was lifted.
    cuts: i32,
    calm: Span,
    warned: bool,
}

impl CongestionBreaker {
    pub fn new(equation: TcpEquation) -> Self {
        Self { equation, cut: None, cuts: 0, calm: Span::ZERO, warned: false }
    }

    pub fn allowance(&self) -> Allowance {
        match self.cut {
            None => Allowance::Unlimited,
            Some(RateCut { cap: Rate::ZERO, .. }) => Allowance::AudioOnly,
            Some(cut) => Allowance::Video(cut.cap),
        }
    }

    pub fn judge(&mut self, ledger: &SessionStats) -> Option<BreakerNotice> {
        let reported = || ledger.active().map(|(_, stream)| stream).filter(|s| s.last.has_block());
        let length = reported().next()?.last.length;
        if let Some(cut) = &mut self.cut {
            cut.reports += 1;
            cut.lasted += length;
        } else {
            self.calm += length;
        }
        let all: Vec<_> = reported().filter_map(|stream| self.compare(stream, ledger)).collect();
        let losing = all.iter().filter(|comparison| comparison.still_losing);
        let worst = losing.max_by(|a, b| a.load().total_cmp(&b.load()));
        match worst {
            Some(worst) if worst.load() > 1.0 => Some(self.trigger(worst, ledger)),
            _ if all.is_empty() => None,
            _ if self.cut.is_some() => self.ease(&all),
            Some(worst) if worst.load() > NEAR && !self.warned => {
                self.warned = true;
                Some(worst.notice(BreakerAction::Warned, ""))
            }
            _ => {
                self.warned &= all.iter().any(|comparison| comparison.load() > CLEAR);
                None
            }
        }
    }

    fn compare(&self, stream: &StreamStats, ledger: &SessionStats) -> Option<TcpComparison> {
        let round_trip = ledger.round_trip()?;
        let intervals = cb_interval(stream.frame_interval(), round_trip, ledger.report_interval);
        let since_cut = self.cut.map_or(usize::MAX, |cut| cut.reports);
        let packet_gap = stream.last.length / f64::from(stream.last.sent.packets);
        if stream.reported().count().min(since_cut) <= intervals
            || packet_gap > ledger.report_interval.max(round_trip)
        {
            return None;
        }
        let window = stream.reported().take(intervals).map(ReportInterval::with_marks_lost);
        let loss = mean_loss(window.clone());
        Some(TcpComparison {
            kind: stream.kind,
            rate: stream.last.rate(RTP_HEADER),
            tcp: self.equation.throughput(stream.packet_size(RTP_HEADER), round_trip, loss),
            loss,
            round_trip,
            window: window.clone().map(|interval| interval.length).sum(),
            still_losing: window.take(2).all(|interval| interval.shows_loss()),
        })
    }

    fn trigger(&mut self, worst: &TcpComparison, ledger: &SessionStats) -> BreakerNotice {
        let (total, audio) = (ledger.rate(DataSize::ZERO), ledger.audio_rate());
        let video = total - audio;
        match self.cut {
            Some(cut) if cut.on_trial => {
                let notice = worst.notice(BreakerAction::Tripped, ", even after a tenfold cut");
                BreakerNotice { lasted: cut.lasted + worst.window, ..notice }
            }
            _ if video <= Rate::ZERO => {
                worst.notice(BreakerAction::Tripped, ", and there is no video to cut")
            }
            earlier => {
                let left = total / ORDER_OF_MAGNITUDE - audio;
                let (cap, outcome) = if left < MIN_VIDEO && audio > Rate::ZERO {
                    (Rate::ZERO, "; the video stops, and the audio goes on".into())
                } else {
                    (left, format!("; the video is cut to {left}"))
                };
                self.cut = Some(RateCut {
                    cap,
                    before: earlier.map_or(video, |cut| cut.before),
                    ceiling: video / 2.0,
                    probation: self.next_probation(),
                    reports: 0,
                    lasted: Span::ZERO,
                    on_trial: true,
                });
                worst.notice(BreakerAction::Cut, &outcome)
            }
        }
    }

    fn next_probation(&mut self) -> Span {
        let recurrences = if std::mem::take(&mut self.calm) < PROBATION { self.cuts } else { 0 };
        self.cuts = recurrences.min(MAX_DOUBLINGS) + 1;
        if recurrences == 0 { Span::ZERO } else { PROBATION * 2_f64.powi(recurrences - 1) }
    }

    /// Raises the cap as far as keeps the video clear of the limit, until it is no cap at all.
    fn ease(&mut self, all: &[TcpComparison]) -> Option<BreakerNotice> {
        let cut = self.cut.as_mut()?;
        let video = all.iter().filter(|comparison| comparison.kind != StreamKind::Audio);
        let load = video.map(TcpComparison::load).fold(0.0, f64::max);
        cut.on_trial = false;
        cut.cap = match cut.cap {
            Rate::ZERO => MIN_VIDEO,
            cap => cap * (NEAR / load).clamp(1.0, EASING),
        };
        if cut.lasted < cut.probation {
            cut.cap = cut.cap.min(cut.ceiling.max(MIN_VIDEO));
        }
        let RateCut { lasted, .. } = self.cut.take_if(|cut| cut.cap >= cut.before)?;
        Some(BreakerNotice {
            breaker: Breaker::Congestion,
            action: BreakerAction::Released,
            message: format!("the congestion has eased, and the cut is lifted after {lasted}"),
            lasted,
        })
    }
}

/// CB_INTERVAL, for G = 1 and Tdr = Td.
fn cb_interval(frame_interval: Span, round_trip: Span, report_interval: Span) -> usize {
    let to_react = (frame_interval.max(round_trip) * 10.0).max(report_interval * 3.0);
    (to_react.min(rtcp_timeout::timeout(report_interval)) / report_interval).ceil() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_window_is_three_reports_or_ten_round_trips_or_ten_frames_up_to_15_s() {
        let intervals = |frame, round_trip| {
            cb_interval(Span::millis(frame), Span::millis(round_trip), Span::secs(2))
        };
        assert_eq!(intervals(33, 100), 3);
        assert_eq!(intervals(33, 1100), 6);
        assert_eq!(intervals(700, 100), 4);
        assert_eq!(intervals(33, 9000), 8);
    }
}
