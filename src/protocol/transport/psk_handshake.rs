//! The handshake that derives one call's SRTP keys from a pre-shared key, in one round trip.
//!
//! ```text
//! caller                      listener
//!   hello(c)          ───▶
//!                     ◀───    answer(l, c)
//!   confirm(c, l)     ───▶
//!   media under key(c, l) ▶ ◀ media under key(l, c)
//! ```
//!
//! An end takes new keys only from a message that echoes its own nonce, and then draws another. So
//! no key is ever used twice, and a recorded call cannot be played to it. A caller that receives
//! nothing says hello again, which is how a call outlives the listener's restart.

use bytes::Bytes;

use super::config::PEER_TIMEOUT;
use crate::protocol::model::{Span, Time};
use crate::protocol::wire::{
    HandshakeMessage, HandshakeStep, Nonce, SharedKey, SrtpDecryptor, SrtpEncryptor,
};

/// With [`PEER_TIMEOUT`], this brings a restarted call back within a second.
const RETRY_INTERVAL: Span = Span::millis(150);

/// The SRTP keys of one handshake, with the nonces that they came from.
struct SessionKeys {
    local: Nonce,
    remote: Nonce,
    encryptor: SrtpEncryptor,
    decryptor: SrtpDecryptor,
    /// When they were made, or last decrypted a packet.
    last_received: Time,
    /// They have decrypted a packet, so the peer has them too.
    confirmed: bool,
}

/// One end's side of the exchange, and the keys that came of it.
pub struct PskHandshake {
    key: SharedKey,
    next_nonce: Nonce,
    keys: Option<SessionKeys>,
    /// The earliest that a caller says hello again. A listener never does.
    next_hello: Time,
}

impl PskHandshake {
    pub fn new(key: SharedKey, first_hello: Time) -> Self {
        Self { key, next_nonce: Nonce::generate(), keys: None, next_hello: first_hello }
    }

    pub fn has_keys(&self) -> bool {
        self.keys.is_some()
    }

    pub fn forget_keys(&mut self) {
        self.keys = None;
    }

    pub fn protect(&mut self, plain: &[u8]) -> Option<Bytes> {
        self.keys.as_mut()?.encryptor.encrypt(plain)
    }

    /// The plain packet, and whether it is the first under these keys.
    pub fn unprotect(&mut self, now: Time, encrypted: &[u8]) -> Option<(Bytes, bool)> {
        let keys = self.keys.as_mut()?;
        let plain = keys.decryptor.decrypt(now, encrypted)?;
        keys.last_received = now;
        let is_first = !keys.confirmed;
        keys.confirmed = true;
        Some((plain, is_first))
    }

    pub fn authenticate(&self, datagram: &[u8]) -> Option<HandshakeMessage> {
        HandshakeMessage::parse(datagram, &self.key)
    }

    /// Gives the reply, if one is due.
    pub fn handle_message(&mut self, now: Time, message: HandshakeMessage) -> Option<Bytes> {
        let HandshakeMessage { step, from, to } = message;
        let is_reflection = from == self.next_nonce;
        if is_reflection || self.active_keys(now).is_some() {
            return None;
        }
        match step {
            // The caller has our keys, and has only had no packet from us lately.
            HandshakeStep::Hello if self.key_id() == Some(to) => None,
            HandshakeStep::Hello => {
                Some(self.write_message(HandshakeStep::Answer, self.next_nonce, from))
            }
            HandshakeStep::Answer | HandshakeStep::Confirm if to != self.next_nonce => None,
            HandshakeStep::Answer | HandshakeStep::Confirm => {
                self.next_nonce = Nonce::generate();
                self.keys = Some(SessionKeys {
                    local: to,
                    remote: from,
                    encryptor: SrtpEncryptor::new(&self.key.master_key(to, from)),
                    decryptor: SrtpDecryptor::new(&self.key.master_key(from, to)),
                    last_received: now,
                    confirmed: false,
                });
                (step == HandshakeStep::Answer)
                    .then(|| self.write_message(HandshakeStep::Confirm, to, from))
            }
        }
    }

    pub fn deadline(&self) -> Time {
        match &self.keys {
            Some(keys) if keys.confirmed => self.next_hello.max(keys.last_received + PEER_TIMEOUT),
            _ => self.next_hello,
        }
    }

    /// A caller's hello or confirm, if one is due.
    pub fn handle_timeout(&mut self, now: Time) -> Option<Bytes> {
        if now < self.deadline() {
            return None;
        }
        self.next_hello = now + RETRY_INTERVAL;
        Some(match self.active_keys(now) {
            Some(keys) => self.write_message(HandshakeStep::Confirm, keys.local, keys.remote),
            None => self.write_message(
                HandshakeStep::Hello,
                self.next_nonce,
                self.key_id().unwrap_or_default(),
            ),
        })
    }

    fn active_keys(&self, now: Time) -> Option<&SessionKeys> {
        self.keys.as_ref().filter(|keys| now < keys.last_received + PEER_TIMEOUT)
    }

    /// The same at both ends if they have the same keys.
    fn key_id(&self) -> Option<Nonce> {
        self.keys.as_ref().map(|keys| keys.local ^ keys.remote)
    }

    fn write_message(&self, step: HandshakeStep, from: Nonce, to: Nonce) -> Bytes {
        HandshakeMessage { step, from, to }.write(&self.key)
    }
}
