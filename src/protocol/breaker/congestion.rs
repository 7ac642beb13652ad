//! The congestion circuit breaker (RFC 8083 §4.3), which triggers when a stream sends over 10 ×
//! TCP's throughput on the same path.
//!
//! The first trigger cuts the whole session's bitrate to a tenth. A second one within the next
//! CB_INTERVAL reports ends the call. Otherwise the cap is raised step by step.
//!
//! The last two reports must both show loss. An outage puts all of its loss into one report, and is
//! left to the media timeout.

use super::allowance::Allowance;
use super::rtcp_timeout;
use super::session_stats::SessionStats;
use super::stream_stats::{ReportInterval, StreamStats, mean_loss};
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{DataSize, Rate, Span, StreamKind, TcpEquation};

/// Both the limit on the rate, as a multiple of TCP's, and the depth of the cut.
const ORDER_OF_MAGNITUDE: f64 = 10.0;

/// The header size that is included in the rates and the packet size.
const RTP_HEADER: DataSize = DataSize::bytes(12);

/// The fraction of the limit at which to warn, and up to which a cap is raised.
const WARNING_FRACTION: f64 = 0.7;

/// The fraction of the limit under which the warning is re-armed, so that noise does not repeat it.
const REARM_FRACTION: f64 = 0.35;

/// The largest factor by which one report raises the cap. Four good reports undo a cut.
const MAX_CAP_INCREASE: f64 = 2.0;

/// The lowest useful video bitrate. If a cut leaves less, only audio is sent.
const MIN_VIDEO_RATE: Rate = Rate::kbps(30.0);

/// A trigger within this time of a cut's end is a recurrence, which §4.3 says to avoid. The cap
/// then stays at half of the triggering bitrate for this long, doubled for each earlier recurrence.
const RECURRENCE_WINDOW: Span = Span::secs(60);

/// The probation doubles up to 16 minutes.
const MAX_DOUBLINGS: i32 = 4;

/// A stream's sending rate and TCP's throughput, over the last CB_INTERVAL reports.
#[derive(Debug, Clone, Copy)]
struct TcpComparison {
    kind: StreamKind,
    rate: Rate,
    /// TCP's throughput, X.
    tcp_rate: Rate,
    loss: f64,
    round_trip: Span,
    window: Span,
    /// Whether the last two reports both show loss.
    has_ongoing_loss: bool,
}

impl TcpComparison {
    /// The sending rate as a fraction of the limit.
    fn fraction_of_limit(&self) -> f64 {
        self.rate / (self.tcp_rate * ORDER_OF_MAGNITUDE)
    }

    fn notice(&self, action: BreakerAction, outcome: &str) -> BreakerNotice {
        let Self { kind, rate, tcp_rate, round_trip, window, .. } = *self;
        let times = rate / tcp_rate;
        let percent = self.loss * 100.0;
        let message = format!(
            "{kind} at {rate} is {times:.1} times the {tcp_rate} that TCP would reach with \
             {percent:.1}% loss and a round trip of {round_trip} (the limit is \
             {ORDER_OF_MAGNITUDE} times){outcome}"
        );
        BreakerNotice { breaker: Breaker::Congestion, action, message, lasted: window }
    }
}

/// An active cap on the payload bitrate of video and repair.
#[derive(Debug, Clone, Copy)]
struct RateCut {
    cap: Rate,
    rate_before: Rate,
    /// The cap stays under this until the cut has lasted for `hold_time`.
    hold_cap: Rate,
    hold_time: Span,
    /// The number of reports since the cut. Earlier ones do not count against the lower rate.
    reports: usize,
    lasted: Span,
    /// Whether another trigger ends the call. True until one CB_INTERVAL has passed without one.
    trips_on_trigger: bool,
}

/// The congestion circuit breaker of one sender.
#[derive(Debug)]
pub struct CongestionBreaker {
    equation: TcpEquation,
    cut: Option<RateCut>,
    /// The number of cuts in a row that were less than [`RECURRENCE_WINDOW`] apart.
    consecutive_cuts: i32,
    time_since_cut: Span,
    warned: bool,
}

impl CongestionBreaker {
    pub fn new(equation: TcpEquation) -> Self {
        Self { equation, cut: None, consecutive_cuts: 0, time_since_cut: Span::ZERO, warned: false }
    }

    pub fn allowance(&self) -> Allowance {
        match self.cut {
            None => Allowance::Unlimited,
            Some(RateCut { cap: Rate::ZERO, .. }) => Allowance::AudioOnly,
            Some(cut) => Allowance::Video(cut.cap),
        }
    }

    /// Checks every stream at the end of a reporting interval.
    pub fn check(&mut self, stats: &SessionStats) -> Option<BreakerNotice> {
        let reported =
            || stats.active_streams().map(|(_, stream)| stream).filter(|s| s.last.has_block());
        let length = reported().next()?.last.length;
        if let Some(cut) = &mut self.cut {
            cut.reports += 1;
            cut.lasted += length;
        } else {
            self.time_since_cut += length;
        }
        let all: Vec<_> = reported().filter_map(|stream| self.compare(stream, stats)).collect();
        let losing = all.iter().filter(|comparison| comparison.has_ongoing_loss);
        let worst = losing.max_by(|a, b| a.fraction_of_limit().total_cmp(&b.fraction_of_limit()));
        match worst {
            Some(worst) if worst.fraction_of_limit() > 1.0 => Some(self.trigger(worst, stats)),
            _ if all.is_empty() => None,
            _ if self.cut.is_some() => self.raise_cap(&all),
            Some(worst) if worst.fraction_of_limit() > WARNING_FRACTION && !self.warned => {
                self.warned = true;
                Some(worst.notice(BreakerAction::Warned, ""))
            }
            _ => {
                if !all.iter().any(|comparison| comparison.fraction_of_limit() > REARM_FRACTION) {
                    self.warned = false;
                }
                None
            }
        }
    }

    /// Returns `None` if the stream has too few reports, or sends too seldom to be checked.
    fn compare(&self, stream: &StreamStats, stats: &SessionStats) -> Option<TcpComparison> {
        let round_trip = stats.round_trip()?;
        let intervals = cb_interval(stream.frame_interval(), round_trip, stats.report_interval);
        let since_cut = self.cut.map_or(usize::MAX, |cut| cut.reports);
        let packet_gap = stream.last.length / f64::from(stream.last.sent.packets);
        if stream.reported().count().min(since_cut) <= intervals
            || packet_gap > stats.report_interval.max(round_trip)
        {
            return None;
        }
        let window = stream.reported().take(intervals).map(ReportInterval::with_marks_lost);
        let loss = mean_loss(window.clone());
        Some(TcpComparison {
            kind: stream.kind,
            rate: stream.last.rate(RTP_HEADER),
            tcp_rate: self.equation.throughput(stream.packet_size(RTP_HEADER), round_trip, loss),
            loss,
            round_trip,
            window: window.clone().map(|interval| interval.length).sum(),
            has_ongoing_loss: window.take(2).all(|interval| interval.shows_loss()),
        })
    }

    fn trigger(&mut self, worst: &TcpComparison, stats: &SessionStats) -> BreakerNotice {
        let total = stats.rate(DataSize::ZERO);
        let audio = stats.audio_rate();
        let video = total - audio;
        match self.cut {
            Some(cut) if cut.trips_on_trigger => {
                let notice = worst.notice(BreakerAction::Tripped, ", even after a tenfold cut");
                BreakerNotice { lasted: cut.lasted + worst.window, ..notice }
            }
            _ if video <= Rate::ZERO => {
                worst.notice(BreakerAction::Tripped, ", and there is no video to cut")
            }
            earlier => {
                let left = total / ORDER_OF_MAGNITUDE - audio;
                let (cap, outcome) = if left < MIN_VIDEO_RATE && audio > Rate::ZERO {
                    (Rate::ZERO, "; the video stops, and the audio goes on".into())
                } else {
                    (left, format!("; the video is cut to {left}"))
                };
                self.cut = Some(RateCut {
                    cap,
                    rate_before: earlier.map_or(video, |cut| cut.rate_before),
                    hold_cap: video / 2.0,
                    hold_time: self.next_hold_time(),
                    reports: 0,
                    lasted: Span::ZERO,
                    trips_on_trigger: true,
                });
                worst.notice(BreakerAction::Cut, &outcome)
            }
        }
    }

    fn next_hold_time(&mut self) -> Span {
        let recurrences =
            if self.time_since_cut < RECURRENCE_WINDOW { self.consecutive_cuts } else { 0 };
        self.time_since_cut = Span::ZERO;
        self.consecutive_cuts = recurrences.min(MAX_DOUBLINGS) + 1;
        if recurrences == 0 { Span::ZERO } else { RECURRENCE_WINDOW * 2_f64.powi(recurrences - 1) }
    }

    /// Raises the cap as far as the video stays under [`WARNING_FRACTION`] of the limit. Removes
    /// the cap when it reaches the bitrate from before the cut.
    fn raise_cap(&mut self, all: &[TcpComparison]) -> Option<BreakerNotice> {
        let cut = self.cut.as_mut()?;
        let video = all.iter().filter(|comparison| comparison.kind != StreamKind::Audio);
        let fraction_of_limit = video.map(TcpComparison::fraction_of_limit).fold(0.0, f64::max);
        cut.trips_on_trigger = false;
        cut.cap = match cut.cap {
            Rate::ZERO => MIN_VIDEO_RATE,
            cap => cap * (WARNING_FRACTION / fraction_of_limit).clamp(1.0, MAX_CAP_INCREASE),
        };
        if cut.lasted < cut.hold_time {
            cut.cap = cut.cap.min(cut.hold_cap.max(MIN_VIDEO_RATE));
        }
        let RateCut { lasted, .. } = self.cut.take_if(|cut| cut.cap >= cut.rate_before)?;
        Some(BreakerNotice {
            breaker: Breaker::Congestion,
            action: BreakerAction::Released,
            message: format!("the congestion has eased, and the cut is lifted after {lasted}"),
            lasted,
        })
    }
}

/// CB_INTERVAL, the number of reports over which loss is averaged, for G = 1 and Tdr = Td.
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
