//! SRTP encryption and decryption of a call, with keys from a pre-shared key or from SDES.

use bytes::Bytes;

use super::psk_handshake::PskHandshake;
use crate::protocol::model::{Component, Time};
use crate::protocol::wire::{Keying, MasterKey, SrtpDecryptor, SrtpEncryptor};

/// What authentication proves about the author of a packet.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Authentication {
    /// Anyone could have made it.
    Unknown,
    /// One who has the key made it, though perhaps for an earlier call.
    KeyHolder,
    /// The other end of our handshake made it. `first` is true once for each handshake.
    Handshake { first: bool },
}

/// The SRTP state of a call, for each kind of [`Keying`].
pub enum SrtpSession {
    Plain,
    Shared(Box<PskHandshake>),
    Sdes(Box<SdesContexts>),
}

/// The SRTP state of each master key in an SDP file.
///
/// Where video and audio have the same key, they share its state. Two encryptors would give RTCP
/// packets of one SSRC the same index and keystream, and two decryptors would each accept a packet.
pub struct SdesContexts {
    video: (SrtpEncryptor, SrtpDecryptor),
    audio: Option<(SrtpEncryptor, SrtpDecryptor)>,
}

impl SdesContexts {
    fn new(video: &MasterKey, audio: &MasterKey) -> Self {
        let contexts = |key| (SrtpEncryptor::new(key), SrtpDecryptor::new(key));
        Self {
            video: contexts(video),
            audio: (!audio.has_same_material(video)).then(|| contexts(audio)),
        }
    }

    fn for_component(&mut self, component: Component) -> &mut (SrtpEncryptor, SrtpDecryptor) {
        self.audio.as_mut().filter(|_| component.is_audio()).unwrap_or(&mut self.video)
    }
}

impl SrtpSession {
    pub fn new(keying: Keying, first_hello: Time) -> Self {
        match keying {
            Keying::Plain => Self::Plain,
            Keying::Shared(key) => Self::Shared(Box::new(PskHandshake::new(key, first_hello))),
            Keying::Sdes { video, audio } => {
                Self::Sdes(Box::new(SdesContexts::new(&video, &audio)))
            }
        }
    }

    pub fn is_ready(&self) -> bool {
        !matches!(self, Self::Shared(handshake) if !handshake.has_keys())
    }

    pub fn protect(&mut self, component: Component, plain: Bytes) -> Option<Bytes> {
        match self {
            Self::Plain => Some(plain),
            Self::Shared(handshake) => handshake.protect(&plain),
            Self::Sdes(contexts) => {
                let (encryptor, _) = contexts.for_component(component);
                encryptor.encrypt(&plain)
            }
        }
    }

    pub fn unprotect(
        &mut self,
        now: Time,
        component: Component,
        encrypted: Bytes,
    ) -> Option<(Bytes, Authentication)> {
        match self {
            Self::Plain => Some((encrypted, Authentication::Unknown)),
            Self::Shared(handshake) => {
                let (plain, first) = handshake.unprotect(now, &encrypted)?;
                Some((plain, Authentication::Handshake { first }))
            }
            Self::Sdes(contexts) => {
                let (_, decryptor) = contexts.for_component(component);
                Some((decryptor.decrypt(now, &encrypted)?, Authentication::KeyHolder))
            }
        }
    }
}
