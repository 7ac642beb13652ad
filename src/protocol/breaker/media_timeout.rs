//! The media timeout circuit breaker (RFC 8083 §4.2), which triggers when RTCP reports show that
//! the media is not arriving.
//!
//! A receiver sends no report block for a stream that it has not received (RFC 3550 §6.4), so a
//! missing block counts like one whose highest sequence number has not changed.
//!
//! A peer may report each stream in a separate RR, at a separate interval: Chromium reports audio
//! every 5 s, from a different SSRC than video. So a stream is checked only against the SSRC that
//! reports on it. While other streams are arriving, audio without a block gets that longer
//! interval.
//!
//! The RFC only counts MEDIA_TIMEOUT reports. Here their nominal duration must pass as well,
//! because five randomised intervals can fit into an outage of 5 s.

use std::collections::BTreeMap;

use super::session_stats::SessionStats;
use super::stream_stats::StreamStats;
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{Span, Ssrc, StreamKind};

/// k, the non-reporting threshold.
const NON_REPORTING_THRESHOLD: f64 = 5.0;

/// The fraction of the timeout after which to warn: three reports of five.
const WARNING_FRACTION: f64 = 0.6;

/// Tdr for a stream that is reported apart from the others: RFC 3550's usual minimum interval.
const SEPARATE_REPORT_INTERVAL: Span = Span::secs(5);

/// Consecutive reports that show no new packets of one stream.
#[derive(Debug, Default)]
struct Stall {
    reports: u32,
    lasted: Span,
    /// Tdr.
    report_interval: Span,
    /// k × max(Tf, Tr, Tdr). Recomputing it can only extend it.
    timeout: Span,
    warned: bool,
}

/// The media timeout circuit breaker of one sender.
#[derive(Debug, Default)]
pub struct MediaTimeoutBreaker {
    stalls: BTreeMap<Ssrc, Stall>,
}

impl MediaTimeoutBreaker {
    /// Checks every audio and video stream at the end of a reporting interval.
    pub fn check(&mut self, stats: &SessionStats) -> Option<BreakerNotice> {
        let mut previous_stalls = std::mem::take(&mut self.stalls);
        let mut notices = Vec::new();
        for (ssrc, stream) in stats.active_streams() {
            if stream.is_media() && !stream.last.progressed {
                let mut stall = previous_stalls.remove(&ssrc).unwrap_or_default();
                if let Some(notice) = stall.add_interval(stream, stats) {
                    notices.push(notice);
                }
                self.stalls.insert(ssrc, stall);
            }
        }
        // Audio and video usually stall together, so only the most severe notice is returned.
        notices.into_iter().max_by_key(|notice| notice.action == BreakerAction::Tripped)
    }
}

impl Stall {
    fn add_interval(
        &mut self,
        stream: &StreamStats,
        stats: &SessionStats,
    ) -> Option<BreakerNotice> {
        let round_trip = stats.round_trip().unwrap_or_default();
        self.report_interval = self.report_interval.max(stats.report_interval);
        let others_arrive = stats.active_streams().any(|(_, other)| other.last.progressed);
        if others_arrive && !stream.last.has_block() && stream.kind == StreamKind::Audio {
            self.report_interval = self.report_interval.max(SEPARATE_REPORT_INTERVAL);
        }
        let longest = stream.frame_interval().max(round_trip).max(self.report_interval);
        self.timeout = self.timeout.max(longest * NON_REPORTING_THRESHOLD);
        if stream.last.has_report {
            self.reports += 1;
        }
        self.lasted += stream.last.length;

        let Self { reports, lasted, timeout, .. } = *self;
        let media_timeout = (timeout / self.report_interval).ceil();
        let elapsed_fraction = (f64::from(reports) / media_timeout).min(lasted / timeout);
        let action = if elapsed_fraction >= 1.0 {
            BreakerAction::Tripped
        } else if elapsed_fraction >= WARNING_FRACTION && !self.warned {
            self.warned = true;
            BreakerAction::Warned
        } else {
            return None;
        };
        let cause = if stream.was_ever_reported() {
            "the path to the peer is down"
        } else {
            "the peer has never received it, so check its ports and formats"
        };
        let kind = stream.kind;
        let message = format!(
            "{reports} reports in a row, over {lasted}, show no {kind} arriving (the limit is \
             {media_timeout} reports and {timeout}): {cause}"
        );
        Some(BreakerNotice { breaker: Breaker::MediaTimeout, action, message, lasted })
    }
}
