//! Sealing and opening packets, whichever way the call is keyed.

use bytes::Bytes;

use super::handshake::Handshake;
use crate::model::{Lane, Time};
use crate::wire::{Keying, MasterKey, Opener, Sealer};

/// What is known of where a packet came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// Anyone could have made it.
    Unknown,
    /// One who has the key made it, though perhaps for an earlier call.
    KeyHolder,
    /// The end that we greeted made it. `first` is true once for each exchange.
    Greeted { first: bool },
}

/// A call's [`Keying`], at work.
pub enum Protection {
    Plain,
    Shared(Box<Handshake>),
    Sdes(Box<SdesContexts>),
}

/// The SRTP state of each master key in an SDP file.
///
/// Where video and audio have the same key, they share its state. Two sealers would give RTCP
/// packets of one SSRC the same index and keystream, and two openers would each accept a packet.
pub struct SdesContexts {
    video: (Sealer, Opener),
    audio: Option<(Sealer, Opener)>,
}

impl SdesContexts {
    fn new(video: &MasterKey, audio: &MasterKey) -> Self {
        let contexts = |key| (Sealer::new(key), Opener::new(key));
        Self { video: contexts(video), audio: (!audio.repeats(video)).then(|| contexts(audio)) }
    }

    fn for_lane(&mut self, lane: Lane) -> &mut (Sealer, Opener) {
        self.audio.as_mut().filter(|_| lane.is_audio()).unwrap_or(&mut self.video)
    }
}

impl Protection {
    pub fn new(keying: Keying, first_greeting: Time) -> Self {
        match keying {
            Keying::Plain => Self::Plain,
            Keying::Shared(key) => Self::Shared(Box::new(Handshake::new(key, first_greeting))),
            Keying::Sdes { video, audio } => {
                Self::Sdes(Box::new(SdesContexts::new(&video, &audio)))
            }
        }
    }

    pub fn is_ready(&self) -> bool {
        !matches!(self, Self::Shared(handshake) if !handshake.has_keys())
    }

    pub fn seal(&mut self, lane: Lane, plain: Bytes) -> Option<Bytes> {
        match self {
            Self::Plain => Some(plain),
            Self::Shared(handshake) => handshake.seal(&plain),
            Self::Sdes(contexts) => contexts.for_lane(lane).0.seal(&plain),
        }
    }

    pub fn open(&mut self, now: Time, lane: Lane, sealed: Bytes) -> Option<(Bytes, Origin)> {
        match self {
            Self::Plain => Some((sealed, Origin::Unknown)),
            Self::Shared(handshake) => {
                let (plain, first) = handshake.open(now, &sealed)?;
                Some((plain, Origin::Greeted { first }))
            }
            Self::Sdes(contexts) => {
                Some((contexts.for_lane(lane).1.open(now, &sealed)?, Origin::KeyHolder))
            }
        }
    }
}
