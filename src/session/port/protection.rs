//! Sealing and opening packets, whichever way the call is keyed.

use bytes::Bytes;

use super::handshake::Handshake;
use crate::model::{Lane, Time};
use crate::wire::{Keying, Opener, Sealer};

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
    /// For video, then for audio.
    Sdes(Box<[(Sealer, Opener); 2]>),
}

impl Protection {
    pub fn new(keying: Keying, first_greeting: Time) -> Self {
        match keying {
            Keying::Plain => Self::Plain,
            Keying::Shared(key) => Self::Shared(Box::new(Handshake::new(key, first_greeting))),
            Keying::Sdes { video, audio } => Self::Sdes(Box::new(
                [video, audio].map(|key| (Sealer::new(&key), Opener::new(&key))),
            )),
        }
    }

    pub fn is_ready(&self) -> bool {
        !matches!(self, Self::Shared(handshake) if !handshake.has_keys())
    }

    pub fn seal(&mut self, lane: Lane, plain: Bytes) -> Option<Bytes> {
        match self {
            Self::Plain => Some(plain),
            Self::Shared(handshake) => handshake.seal(&plain),
            Self::Sdes(media) => media[usize::from(lane.is_audio())].0.seal(&plain),
        }
    }

    pub fn open(&mut self, now: Time, lane: Lane, sealed: Bytes) -> Option<(Bytes, Origin)> {
        match self {
            Self::Plain => Some((sealed, Origin::Unknown)),
            Self::Shared(handshake) => {
                let (plain, first) = handshake.open(now, &sealed)?;
                Some((plain, Origin::Greeted { first }))
            }
            Self::Sdes(media) => {
                Some((media[usize::from(lane.is_audio())].1.open(now, &sealed)?, Origin::KeyHolder))
            }
        }
    }
}
