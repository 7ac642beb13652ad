//! The messages of the pre-shared key handshake, in which two tidewire endpoints exchange nonces.
//!
//! They are unencrypted RTCP APP packets from SSRC 0, named `TKEY`. A handshake message's data is two
//! 16-byte nonces and an HMAC-SHA-256 of all that precedes it. A rejection has no data, so it is
//! never larger than the packet that it answers.

use bytes::Bytes;
use ring::hmac;

use super::keys::{Nonce, SharedKey};

const HEADER_SIZE: usize = 12;
const SIGNED_SIZE: usize = HEADER_SIZE + 2 * size_of::<Nonce>();
const MESSAGE_SIZE: usize = SIGNED_SIZE + 32;

const fn header(subtype: u8, size: usize) -> [u8; HEADER_SIZE] {
    [0x80 | subtype, 204, 0, (size / 4 - 1) as u8, 0, 0, 0, 0, b'T', b'K', b'E', b'Y']
}

/// The type of a handshake message. Its value is the APP packet's subtype.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HandshakeStep {
    Hello = 1,
    Answer = 2,
    Confirm = 3,
}

/// An authenticated handshake message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HandshakeMessage {
    pub step: HandshakeStep,
    /// The nonce of the end that sends it.
    pub from: Nonce,
    /// The other end's nonce. In a hello it is the XOR of the two nonces in use, or zero.
    pub to: Nonce,
}

impl HandshakeMessage {
    /// The step that a datagram claims to be, whatever its key.
    pub fn step_of(datagram: &[u8]) -> Option<HandshakeStep> {
        let mut steps =
            [HandshakeStep::Hello, HandshakeStep::Answer, HandshakeStep::Confirm].into_iter();
        let start = datagram.first_chunk().filter(|_| datagram.len() == MESSAGE_SIZE)?;
        steps.find(|step| *start == header(*step as u8, MESSAGE_SIZE))
    }

    /// Parses a message, if its HMAC is valid for this key.
    pub fn parse(datagram: &[u8], key: &SharedKey) -> Option<Self> {
        let step = Self::step_of(datagram)?;
        let (signed, tag) = datagram.split_at(SIGNED_SIZE);
        hmac::verify(&key.handshake_key(), signed, tag).ok()?;
        let &[from, to] = signed[HEADER_SIZE..].as_chunks().0.first_chunk()?;
        Some(Self { step, from: Nonce(from), to: Nonce(to) })
    }

    pub fn write(&self, key: &SharedKey) -> Bytes {
        let signed =
            [&header(self.step as u8, MESSAGE_SIZE)[..], &self.from.0, &self.to.0].concat();
        [&signed, hmac::sign(&key.handshake_key(), &signed).as_ref()].concat().into()
    }
}

/// The reason why an endpoint rejects a call. It is not authenticated, so it only causes a warning.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HandshakeReject {
    /// It received a handshake message that was made with a different key.
    OtherKey = 4,
    /// It received a handshake message, and has no shared key.
    NoKey = 5,
    /// It has a key, and receives media that fails authentication.
    KeyNeeded = 6,
}

impl HandshakeReject {
    pub fn parse(datagram: &[u8]) -> Option<Self> {
        let mut rejects = [Self::OtherKey, Self::NoKey, Self::KeyNeeded].into_iter();
        rejects.find(|reject| datagram == header(*reject as u8, HEADER_SIZE))
    }

    pub fn write(self) -> Bytes {
        Bytes::copy_from_slice(&header(self as u8, HEADER_SIZE))
    }
}
