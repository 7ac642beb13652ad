//! Why video arrives and no frame comes of it, in words for the user.

use std::mem::{Discriminant, discriminant};

use crate::diagnostic::Setting;
use crate::protocol::model::{Codec, PayloadFault, PayloadInfo, Span, Time};

/// How long video must have arrived in vain: longer than the usual 2 s between keyframes.
const MIN_WAIT: Span = Span::secs(3);

/// The same for a stream that ends without having given any frame.
const MIN_WAIT_AT_END: Span = Span::millis(250);

/// The most that the time between two packets counts for. In an outage nothing arrives.
const MAX_PACKET_INTERVAL: Span = Span::millis(250);

/// Why no frame can be made of the video that arrives.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum UndecodableVideo {
    #[error("it now has the unknown payload type {0}; describe that in an SDP file")]
    OtherPayloadType(u8),
    #[error(
        "its H.264 packetization is interleaved, which is not supported; have the sender use \
         packetization-mode 0 or 1"
    )]
    Interleaved,
    #[error(
        "its packets are not {0}; check the codec and any key against the sender's description"
    )]
    Malformed(Codec),
    #[error(
        "no H.264 parameter sets (SPS and PPS) have come; have the sender repeat them, or put \
         sprop-parameter-sets in the SDP file"
    )]
    NoParameterSets,
    #[error(
        "no keyframe has come, though one was asked for; have the sender make them more often, and \
         check that it sends {0}"
    )]
    NoKeyframe(Codec),
    #[error("no keyframe has come whole; lower the sender's rate, or use retransmission")]
    IncompleteKeyframes,
}

impl UndecodableVideo {
    /// The settings that can remedy it.
    pub(crate) fn settings(self) -> &'static [Setting] {
        match self {
            Self::OtherPayloadType(_) | Self::Malformed(_) => &[Setting::Sdp],
            _ => &[],
        }
    }
}

/// What has arrived since the last whole frame.
#[derive(Default)]
struct Evidence {
    last_arrival: Option<Time>,
    duration: Span,
    other_payload_type: u8,
    /// The codec of the last packet that had one, and whether its parameter sets were lacking.
    codec: Option<(Codec, bool)>,
    packets: u64,
    malformed: u64,
    has_interleaved: bool,
    has_keyframe: bool,
}

#[derive(Default)]
pub struct Diagnosis {
    evidence: Evidence,
    has_had_frame: bool,
    /// Each reason is given once.
    given: Vec<Discriminant<UndecodableVideo>>,
}

impl Diagnosis {
    pub fn note_payload(&mut self, now: Time, codec: Codec, info: PayloadInfo, lacks_sets: bool) {
        self.note_arrival(now);
        let evidence = &mut self.evidence;
        evidence.codec = Some((codec, lacks_sets));
        evidence.packets += 1;
        evidence.malformed += u64::from(info.fault == Some(PayloadFault::Malformed));
        evidence.has_interleaved |= info.fault == Some(PayloadFault::Interleaved);
        evidence.has_keyframe |= info.starts_keyframe;
    }

    pub fn note_other_payload_type(&mut self, now: Time, payload_type: u8) {
        self.note_arrival(now);
        self.evidence.other_payload_type = payload_type;
    }

    fn note_arrival(&mut self, now: Time) {
        let last = self.evidence.last_arrival.replace(now).unwrap_or(now);
        self.evidence.duration += (now - last).clamp(Span::ZERO, MAX_PACKET_INTERVAL);
    }

    pub fn note_frame(&mut self) {
        (self.evidence, self.has_had_frame) = (Evidence::default(), true);
    }

    /// The warning that is due, if one is.
    pub fn take_warning(&mut self, has_ended: bool) -> Option<UndecodableVideo> {
        let evidence = &self.evidence;
        let wait = if has_ended && !self.has_had_frame { MIN_WAIT_AT_END } else { MIN_WAIT };
        if evidence.duration < wait {
            return None;
        }
        let cause = match evidence.codec {
            None => UndecodableVideo::OtherPayloadType(evidence.other_payload_type),
            Some((codec, _)) if 2 * evidence.malformed > evidence.packets => {
                UndecodableVideo::Malformed(codec)
            }
            _ if evidence.has_interleaved => UndecodableVideo::Interleaved,
            Some((_, true)) => UndecodableVideo::NoParameterSets,
            _ if evidence.has_keyframe => UndecodableVideo::IncompleteKeyframes,
            Some((codec, _)) => UndecodableVideo::NoKeyframe(codec),
        };
        if self.given.contains(&discriminant(&cause)) {
            return None;
        }
        self.given.push(discriminant(&cause));
        Some(cause)
    }
}
