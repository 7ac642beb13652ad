//! The endpoint: all that a port's sender and receiver share.

use super::{Output, PortSettings, Status};
use crate::model::*;

/// What an endpoint is to send.
#[derive(Debug, Clone)]
pub struct Sending {
    pub settings: SenderSettings,
    pub source: VideoFormat,
    pub audio: bool,
    /// The flow's place in its case, for the record alone.
    pub flow: usize,
}

/// All that makes one end of a call.
#[derive(Debug, Clone, Default)]
pub struct EndpointSettings {
    pub sender: Option<Sending>,
    pub receiver: Option<ReceiverSettings>,
    pub formats: Formats,
    pub port: PortSettings,
}

/// Settings that no endpoint can run with.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(String);

/// One end of a call. After each `handle_*`, drain [`Self::poll_output`] and ask for the
/// [`Self::deadline`] again.
pub struct Endpoint {}

#[allow(unused_variables)]
impl Endpoint {
    pub fn new(settings: EndpointSettings, seed: Seed, now: Time) -> Result<Self, SettingsError> {
        todo!()
    }

    /// `now` is when it arrived, which may be a little before the last call's `now`.
    pub fn handle_datagram(&mut self, now: Time, datagram: Datagram) {
        todo!()
    }

    /// A picture was captured. Encode it as ordered, or without an order, skip it.
    pub fn handle_capture(&mut self, now: Time, captured: Time) -> Option<EncodeOrder> {
        todo!()
    }

    /// The answer to an order. Each order gets one, in turn.
    pub fn handle_video(&mut self, now: Time, frame: EncodedVideo) {
        todo!()
    }

    pub fn handle_audio(&mut self, now: Time, frame: EncodedAudio) {
        todo!()
    }

    /// The loss, from 0 to 1, that Opus's in-band FEC should expect.
    pub fn audio_loss(&self) -> f64 {
        todo!()
    }

    /// The decoder refused a frame, so only a keyframe will do.
    pub fn handle_decode_failure(&mut self, now: Time) {
        todo!()
    }

    pub fn handle_timeout(&mut self, now: Time) {
        todo!()
    }

    pub fn deadline(&self) -> Time {
        todo!()
    }

    pub fn poll_output(&mut self) -> Option<Output> {
        todo!()
    }

    /// Stops audio and video, and goes on with RTCP.
    pub fn pause(&mut self, now: Time) {
        todo!()
    }

    pub fn resume(&mut self, now: Time) {
        todo!()
    }

    /// Plays out what is held, says BYE and ends.
    pub fn close(&mut self, now: Time) {
        todo!()
    }

    pub fn status(&self, now: Time) -> Status {
        todo!()
    }
}
