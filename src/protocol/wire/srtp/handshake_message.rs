//! The packets by which two ends with a shared key exchange nonces, or say why they cannot.
//!
//! They are RTCP APP packets from SSRC 0, named `TKEY`, and travel in the clear. A greeting's data
//! is two nonces of 16 bytes and an HMAC-SHA-256 of all before it. A refusal has no data, so it is
//! never longer than the packet that it answers.

use std::ops::BitXor;

use bytes::Bytes;
use ring::hmac;

use super::keys::{SharedKey, unpredictable};

const HEADER: usize = 12;
const SIGNED: usize = HEADER + 2 * size_of::<Nonce>();
const GREETING: usize = SIGNED + 32;

const fn header(subtype: u8, size: usize) -> [u8; HEADER] {
    [0x80 | subtype, 204, 0, (size / 4 - 1) as u8, 0, 0, 0, 0, b'T', b'K', b'E', b'Y']
}

/// A random number that goes into one pair of keys.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Nonce(pub(super) [u8; 16]);

impl Nonce {
    pub fn generate() -> Self {
        Self(unpredictable())
    }
}

impl BitXor for Nonce {
    type Output = Self;
    fn bitxor(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] ^ other.0[at]))
    }
}

/// A greeting's place in the exchange. Its value is the APP packet's subtype.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HandshakeStep {
    Hello = 1,
    Answer = 2,
    Confirm = 3,
}

/// One step of the exchange.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct HandshakeMessage {
    pub step: HandshakeStep,
    /// The nonce of the end that sends it.
    pub from: Nonce,
    /// The other end's. In a hello, the exclusive or of the two in use, or zero.
    pub to: Nonce,
}

impl HandshakeMessage {
    /// The step that a datagram claims to be, whatever its key.
    pub fn step_of(datagram: &[u8]) -> Option<HandshakeStep> {
        let mut steps =
            [HandshakeStep::Hello, HandshakeStep::Answer, HandshakeStep::Confirm].into_iter();
        let start = datagram.first_chunk().filter(|_| datagram.len() == GREETING)?;
        steps.find(|step| *start == header(*step as u8, GREETING))
    }

    /// Reads one that was made with this key.
    pub fn parse(datagram: &[u8], key: &SharedKey) -> Option<Self> {
        let step = Self::step_of(datagram)?;
        let (signed, tag) = datagram.split_at(SIGNED);
        hmac::verify(&key.greeting_key(), signed, tag).ok()?;
        let &[from, to] = signed[HEADER..].as_chunks().0.first_chunk()?;
        Some(Self { step, from: Nonce(from), to: Nonce(to) })
    }

    pub fn write(&self, key: &SharedKey) -> Bytes {
        let signed = [&header(self.step as u8, GREETING)[..], &self.from.0, &self.to.0].concat();
        [&signed, hmac::sign(&key.greeting_key(), &signed).as_ref()].concat().into()
    }
}

/// Why an end cannot take a call. Nothing vouches for it, so it only ever leads to a message.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum HandshakeReject {
    /// It was greeted with another key than its own.
    OtherKey = 4,
    /// It was greeted, and has no shared key.
    NoKey = 5,
    /// It has a key, and gets media that does not authenticate.
    KeyNeeded = 6,
}

impl HandshakeReject {
    pub fn parse(datagram: &[u8]) -> Option<Self> {
        let mut refusals = [Self::OtherKey, Self::NoKey, Self::KeyNeeded].into_iter();
        refusals.find(|refusal| datagram == header(*refusal as u8, HEADER))
    }

    pub fn write(self) -> Bytes {
        Bytes::copy_from_slice(&header(self as u8, HEADER))
    }
}
