//! How another SSRC takes the place of the video or the audio that is being played.
//!
//! The old stream must have fallen silent. The new one's packets wait on probation until then, so
//! none of its media is lost, and a stream that goes on is never disturbed.

use super::Receiver;
use super::probation::MediaPacket;
use super::source_table::STOP_SILENCE;
use crate::protocol::endpoint::output_queue::OutputQueue;
use crate::protocol::model::event::ReceiverEvent;
use crate::protocol::model::{NegotiatedParams, Ssrc, StreamKind, Time};

impl Receiver {
    /// The SSRC being played, if the packet is video or audio of another.
    pub(super) fn rival_of(&self, media: &MediaPacket) -> Option<Ssrc> {
        let is_played = matches!(media.kind(), StreamKind::Video | StreamKind::Audio);
        let played = self.run.as_ref()?.sources.ssrc(media.kind());
        played.filter(|&played| is_played && played != media.packet.ssrc)
    }

    /// Follows a stream that has only changed its SSRC: the old one has stopped, and the new one
    /// has gone on with its sequence numbers for [`STOP_SILENCE`].
    pub(super) fn follow_ssrc_change(
        &mut self,
        latest: &MediaPacket,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let (now, kind) = (latest.arrival, latest.kind());
        let (Some(old), Some(run)) = (self.rival_of(latest), &self.run) else { return };
        let successor = self.probation.candidates(kind, latest).find(|first| {
            first.packet.ssrc != old
                && now - first.arrival >= STOP_SILENCE
                && !run.sources.is_flowing(now, kind)
                && run.sources.is_continued_by(kind, first.packet.sequence)
        });
        if let Some(new) = successor.map(|first| first.packet.ssrc) {
            self.retire(now, kind, outputs);
            self.run.iter_mut().for_each(|run| run.tracks.change_ssrc(kind, new));
            self.play_held(now, kind, new, formats, outputs);
        }
    }

    /// Replaces the stream `old`, which has been silent for long enough, by the first that has been
    /// waiting, or else by that of `latest`.
    pub(super) fn take_over(
        &mut self,
        old: Ssrc,
        latest: &MediaPacket,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        let (now, kind) = (latest.arrival, latest.kind());
        let Some(run) = &self.run else { return };
        let successor = |kind, old: Option<Ssrc>| {
            self.probation.candidates(kind, latest).find(|first| Some(first.packet.ssrc) != old)
        };
        let first = &successor(kind, Some(old)).unwrap_or(latest).packet;
        let other_kind =
            if kind == StreamKind::Video { StreamKind::Audio } else { StreamKind::Video };
        let other = successor(other_kind, run.sources.ssrc(other_kind)).map(|it| it.packet.ssrc);
        let (new, continues) = (first.ssrc, run.sources.is_continued_by(kind, first.sequence));

        if continues {
            self.retire(now, kind, outputs);
            self.run.iter_mut().for_each(|run| run.tracks.change_ssrc(kind, new));
        } else if run.sources.is_flowing(now, other_kind) {
            self.run.iter_mut().for_each(|run| run.tracks.remove(now, kind, outputs));
            self.retire(now, kind, outputs);
        } else {
            self.end_run(now, outputs);
            if let Some(other) = other {
                self.play_held(now, other_kind, other, formats, outputs);
            }
        }
        self.play_held(now, kind, new, formats, outputs);
    }

    /// Stops listening to one stream of a sender that goes on.
    fn retire(&mut self, now: Time, kind: StreamKind, outputs: &mut OutputQueue) {
        let Some(run) = &mut self.run else { return };
        if let Some(old) = run.sources.ssrc(kind) {
            outputs.log_receiver(now, old, ReceiverEvent::Ended);
        }
        run.sources.remove(kind);
        self.others.forget_logged();
    }

    fn play_held(
        &mut self,
        now: Time,
        kind: StreamKind,
        ssrc: Ssrc,
        formats: &NegotiatedParams,
        outputs: &mut OutputQueue,
    ) {
        for media in self.probation.take(kind, ssrc) {
            let standing = self.admit(now, &media);
            self.play(now, &media, standing, formats, outputs);
        }
    }
}
