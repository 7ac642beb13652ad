//! RFC 8083 §4.2: reports come back, and show that the media is not arriving.
//!
//! A receiver writes no block for a stream that it has not heard (RFC 3550 §6.4), so a missing
//! block counts like one whose sequence number stands still.
//!
//! A peer may report each stream in an RR of its own, and at its own pace: Chromium reports audio
//! every 5 s from another SSRC than video. So a stream is judged only by the SSRC that reports on
//! it. And while other streams arrive, audio without a block is given that slower pace.
//!
//! The RFC counts MEDIA_TIMEOUT reports. Here the time that they stand for must pass as well, as
//! five randomised intervals can be short enough to fit into a 5 s fade.

use std::collections::BTreeMap;

use super::session_stats::SessionStats;
use super::stream_stats::StreamStats;
use crate::protocol::model::event::{Breaker, BreakerAction, BreakerNotice};
use crate::protocol::model::{Span, Ssrc, StreamKind};

/// k, the non-reporting threshold.
const THRESHOLD: f64 = 5.0;

/// The share of the timeout after which to warn: three reports of five.
const WARNING: f64 = 0.6;

/// Tdr for a stream that is reported apart from the others: RFC 3550's usual minimum interval.
const SEPARATE_REPORT_INTERVAL: Span = Span::secs(5);

/// A run of reports that show no progress for one stream.
#[derive(Debug, Default)]
struct Stall {
    reports: u32,
    lasted: Span,
    /// Tdr.
    report_interval: Span,
    /// k·max(Tf, Tr, Tdr). Reconsidering it only ever extends it.
    timeout: Span,
    warned: bool,
}

#[derive(Debug, Default)]
pub struct MediaTimeoutBreaker {
    stalls: BTreeMap<Ssrc, Stall>,
}

impl MediaTimeoutBreaker {
    pub fn judge(&mut self, ledger: &SessionStats) -> Option<BreakerNotice> {
        let mut before = std::mem::take(&mut self.stalls);
        let mut notices = Vec::new();
        for (ssrc, stream) in ledger.active() {
            if stream.is_media() && !stream.last.progressed {
                let mut stall = before.remove(&ssrc).unwrap_or_default();
                notices.extend(stall.extend(stream, ledger));
                self.stalls.insert(ssrc, stall);
            }
        }
        // Audio and video stall together, and one notice speaks for both.
        notices.into_iter().max_by_key(|notice| notice.action == BreakerAction::Tripped)
    }
}

impl Stall {
    fn extend(&mut self, stream: &StreamStats, ledger: &SessionStats) -> Option<BreakerNotice> {
        let round_trip = ledger.round_trip().unwrap_or_default();
        self.report_interval = self.report_interval.max(ledger.report_interval);
        let others_arrive = ledger.active().any(|(_, other)| other.last.progressed);
        if others_arrive && !stream.last.has_block() && stream.kind == StreamKind::Audio {
            self.report_interval = self.report_interval.max(SEPARATE_REPORT_INTERVAL);
        }
        let longest = stream.frame_interval().max(round_trip).max(self.report_interval);
        self.timeout = self.timeout.max(longest * THRESHOLD);
        self.reports += u32::from(stream.last.has_report);
        self.lasted += stream.last.length;

        let Self { reports, lasted, timeout, .. } = *self;
        let media_timeout = (timeout / self.report_interval).ceil();
        let elapsed = (f64::from(reports) / media_timeout).min(lasted / timeout);
        let action = if elapsed >= 1.0 {
            BreakerAction::Tripped
        } else if elapsed >= WARNING && !std::mem::replace(&mut self.warned, true) {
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
