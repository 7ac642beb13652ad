//! Diagnoses video that arrives but yields no frame, so that the user can be told the cause.

use std::mem::{Discriminant, discriminant};

use crate::diagnostic::Setting;
use crate::protocol::model::{Codec, PayloadFault, PayloadInfo, Span, Time};

/// How long video must arrive without yielding a frame. Keyframes are usually 2 s apart or less.
const MIN_WAIT: Span = Span::secs(3);

/// The same, for a stream that ends without ever having yielded a frame.
const MIN_WAIT_AT_END: Span = Span::millis(250);

/// A longer gap between packets counts as this much, so that an outage causes no warning.
const MAX_PACKET_INTERVAL: Span = Span::millis(250);

/// The reason why no frame can be assembled from the video that arrives.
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

/// A summary of the packets that have arrived since the last complete frame.
#[derive(Default)]
struct Symptoms {
    last_arrival: Option<Time>,
    duration: Span,
    unknown_payload_type: u8,
    /// The codec of the last packet with a known payload type.
    codec: Option<Codec>,
    lacks_parameter_sets: bool,
    packets: u64,
    malformed_packets: u64,
    has_interleaved: bool,
    has_keyframe: bool,
}

/// Watches one video stream for an [`UndecodableVideo`] condition.
#[derive(Default)]
pub struct Diagnosis {
    symptoms: Symptoms,
    has_had_frame: bool,
    /// Each cause is reported once.
    reported: Vec<Discriminant<UndecodableVideo>>,
}

impl Diagnosis {
    pub fn on_payload(
        &mut self,
        now: Time,
        codec: Codec,
        info: PayloadInfo,
        lacks_parameter_sets: bool,
    ) {
        self.on_arrival(now);
        let symptoms = &mut self.symptoms;
        symptoms.codec = Some(codec);
        symptoms.lacks_parameter_sets = lacks_parameter_sets;
        symptoms.packets += 1;
        symptoms.has_keyframe |= info.starts_keyframe;
        match info.fault {
            Some(PayloadFault::Malformed) => symptoms.malformed_packets += 1,
            Some(PayloadFault::Interleaved) => symptoms.has_interleaved = true,
            None => {}
        }
    }

    pub fn on_unknown_payload_type(&mut self, now: Time, payload_type: u8) {
        self.on_arrival(now);
        self.symptoms.unknown_payload_type = payload_type;
    }

    fn on_arrival(&mut self, now: Time) {
        let last = self.symptoms.last_arrival.replace(now).unwrap_or(now);
        self.symptoms.duration += (now - last).clamp(Span::ZERO, MAX_PACKET_INTERVAL);
    }

    pub fn on_frame(&mut self) {
        self.symptoms = Symptoms::default();
        self.has_had_frame = true;
    }

    /// The cause to report now, if any.
    pub fn take_warning(&mut self, has_ended: bool) -> Option<UndecodableVideo> {
        let symptoms = &self.symptoms;
        let wait = if has_ended && !self.has_had_frame { MIN_WAIT_AT_END } else { MIN_WAIT };
        if symptoms.duration < wait {
            return None;
        }
        let cause = match symptoms.codec {
            None => UndecodableVideo::OtherPayloadType(symptoms.unknown_payload_type),
            Some(codec) if 2 * symptoms.malformed_packets > symptoms.packets => {
                UndecodableVideo::Malformed(codec)
            }
            Some(_) if symptoms.has_interleaved => UndecodableVideo::Interleaved,
            Some(_) if symptoms.lacks_parameter_sets => UndecodableVideo::NoParameterSets,
            Some(_) if symptoms.has_keyframe => UndecodableVideo::IncompleteKeyframes,
            Some(codec) => UndecodableVideo::NoKeyframe(codec),
        };
        if self.reported.contains(&discriminant(&cause)) {
            return None;
        }
        self.reported.push(discriminant(&cause));
        Some(cause)
    }
}
