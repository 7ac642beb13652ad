//! SSRC changes: how a new SSRC replaces the audio or video stream that is being played.
//!
//! The old stream must be idle first. Until then the new stream's packets are held on probation, so
//! none of its media is lost, and an active stream is never disturbed.

use super::probation::MediaPacket;
use super::rtp_receiver::Receiver;
use super::source_table::{STOP_TIMEOUT, is_media};
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{NegotiatedParams, Ssrc, StreamKind, Time};

impl Receiver {
    /// The SSRC being played, if `media` is audio or video of the same kind from another SSRC.
    pub(super) fn conflicting_ssrc(&self, media: &MediaPacket) -> Option<Ssrc> {
        let current = self.remote.as_ref()?.sources.ssrc(media.kind())?;
        (is_media(media.kind()) && current != media.packet.ssrc).then_some(current)
    }

    /// Follows a stream that has changed only its SSRC: the old SSRC has stopped, and the new one has
    /// continued its sequence numbers for [`STOP_TIMEOUT`].
    pub(super) fn follow_ssrc_change(
        &mut self,
        latest: &MediaPacket,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let now = latest.arrival;
        let kind = latest.kind();
        let Some(old) = self.conflicting_ssrc(latest) else { return };
        let Some(remote) = &mut self.remote else { return };
        let successor = self.probation.candidates(kind, latest).find(|first| {
            first.packet.ssrc != old
                && now - first.arrival >= STOP_TIMEOUT
                && !remote.sources.is_active(now, kind)
                && remote.sources.is_continued_by(kind, first.packet.sequence)
        });
        if let Some(new) = successor.map(|first| first.packet.ssrc) {
            remote.playout.change_ssrc(kind, new);
            self.remove_source(now, kind, outputs);
            self.release_from_probation(now, kind, new, params, outputs);
        }
    }

    /// Replaces the idle stream `old` by the oldest stream on probation, or else by that of `latest`.
    pub(super) fn take_over(
        &mut self,
        old: Ssrc,
        latest: &MediaPacket,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let now = latest.arrival;
        let kind = latest.kind();
        let Some(remote) = &mut self.remote else { return };
        let successor = |kind, old: Option<Ssrc>| {
            self.probation.candidates(kind, latest).find(|first| Some(first.packet.ssrc) != old)
        };
        let first = &successor(kind, Some(old)).unwrap_or(latest).packet;
        let new = first.ssrc;
        let other_kind =
            if kind == StreamKind::Video { StreamKind::Audio } else { StreamKind::Video };
        let other_successor =
            successor(other_kind, remote.sources.ssrc(other_kind)).map(|first| first.packet.ssrc);

        if remote.sources.is_continued_by(kind, first.sequence) {
            remote.playout.change_ssrc(kind, new);
            self.remove_source(now, kind, outputs);
        } else if remote.sources.is_active(now, other_kind) {
            remote.playout.remove(now, kind, outputs);
            self.remove_source(now, kind, outputs);
        } else {
            self.remove_remote_sender(now, outputs);
            if let Some(other) = other_successor {
                self.release_from_probation(now, other_kind, other, params, outputs);
            }
        }
        self.release_from_probation(now, kind, new, params, outputs);
    }

    /// Removes one stream from the source table, and keeps the rest of the sender's state.
    fn remove_source(&mut self, now: Time, kind: StreamKind, outputs: &mut OutputQueue) {
        let Some(remote) = &mut self.remote else { return };
        if let Some(old) = remote.sources.ssrc(kind) {
            outputs.log_receiver(now, old, ReceiverEvent::Ended);
        }
        remote.sources.remove(kind);
        self.unknown_ssrcs.clear_logged();
    }

    fn release_from_probation(
        &mut self,
        now: Time,
        kind: StreamKind,
        ssrc: Ssrc,
        params: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        for media in self.probation.take(kind, ssrc) {
            let admission = self.admit(now, &media);
            self.buffer_packet(now, &media, admission, params, outputs);
        }
    }
}
