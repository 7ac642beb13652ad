//! Sealing and opening packets, whichever way the call is keyed.

use bytes::Bytes;

use super::psk_handshake::PskHandshake;
use crate::protocol::model::{Component, Time};
use crate::protocol::wire::{Keying, MasterKey, SrtpDecryptor, SrtpEncryptor};

/// What is known of where a packet came from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Authentication {
    /// Anyone could have made it.
    Unknown,
    /// One who has the key made it, though perhaps for an earlier call.
    KeyHolder,
    /// The end that we greeted made it. `first` is true once for each exchange.
    Greeted { first: bool },
}

/// A call's [`Keying`], at work.
pub enum SrtpSession {
    Plain,
    Shared(Box<PskHandshake>),
    Sdes(Box<SdesContexts>),
}

/// The SRTP state of each master key in an SDP file.
///
/// Where video and audio have the same key, they share its state. Two sealers would give RTCP
/// packets of one SSRC the same index and keystream, and two openers would each accept a packet.
pub struct SdesContexts {
    video: (SrtpEncryptor, SrtpDecryptor),
    audio: Option<(SrtpEncryptor, SrtpDecryptor)>,
}

impl SdesContexts {
    fn new(video: &MasterKey, audio: &MasterKey) -> Self {
        let contexts = |key| (SrtpEncryptor::new(key), SrtpDecryptor::new(key));
        Self { video: contexts(video), audio: (!audio.repeats(video)).then(|| contexts(audio)) }
    }

    fn for_lane(&mut self, component: Component) -> &mut (SrtpEncryptor, SrtpDecryptor) {
        self.audio.as_mut().filter(|_| component.is_audio()).unwrap_or(&mut self.video)
    }
}

impl SrtpSession {
    pub fn new(keying: Keying, first_greeting: Time) -> Self {
        match keying {
            Keying::Plain => Self::Plain,
            Keying::Shared(key) => Self::Shared(Box::new(PskHandshake::new(key, first_greeting))),
            Keying::Sdes { video, audio } => {
                Self::Sdes(Box::new(SdesContexts::new(&video, &audio)))
            }
        }
    }

    pub fn is_ready(&self) -> bool {
        !matches!(self, Self::Shared(handshake) if !handshake.has_keys())
    }

    pub fn seal(&mut self, component: Component, plain: Bytes) -> Option<Bytes> {
        match self {
            Self::Plain => Some(plain),
            Self::Shared(handshake) => handshake.seal(&plain),
            Self::Sdes(contexts) => contexts.for_lane(component).0.seal(&plain),
        }
    }

    pub fn open(
        &mut self,
        now: Time,
        component: Component,
        sealed: Bytes,
    ) -> Option<(Bytes, Authentication)> {
        match self {
            Self::Plain => Some((sealed, Authentication::Unknown)),
            Self::Shared(handshake) => {
                let (plain, first) = handshake.open(now, &sealed)?;
                Some((plain, Authentication::Greeted { first }))
            }
            Self::Sdes(contexts) => Some((
                contexts.for_lane(component).1.open(now, &sealed)?,
                Authentication::KeyHolder,
            )),
        }
    }
}
