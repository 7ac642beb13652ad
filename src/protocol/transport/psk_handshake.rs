//! From a shared key to the keys of one call, in one round trip.
//!
//! ```text
//! caller                      listener
//!   hello(c)          ───▶
//!                     ◀───    answer(l, c)
//!   confirm(c, l)     ───▶
//!   media under key(c, l) ▶ ◀ media under key(l, c)
//! ```
//!
//! An end takes new keys only from a greeting that echoes its own nonce, and then draws another. So
//! no key is ever used twice, and a recorded call cannot be played to it. A caller that hears
//! nothing says hello again, which is how a call outlives the listener's restart.

use bytes::Bytes;

use super::SILENCE;
use crate::protocol::model::{Span, Time};
use crate::protocol::wire::{
    HandshakeMessage, HandshakeStep, Nonce, SharedKey, SrtpDecryptor, SrtpEncryptor,
};

/// With [`SILENCE`], this brings a restarted call back within a second.
const RETRY_INTERVAL: Span = Span::millis(150);

/// The keys in use.
struct Keys {
    ours: Nonce,
    theirs: Nonce,
    sealer: SrtpEncryptor,
    opener: SrtpDecryptor,
    /// When they were made, or last opened a packet.
    heard: Time,
    /// They have opened a packet, so the peer has them too.
    proven: bool,
}

/// One end's side of the exchange, and the keys that came of it.
pub struct PskHandshake {
    key: SharedKey,
    /// The nonce for the next keys.
    offer: Nonce,
    keys: Option<Keys>,
    /// The earliest that a caller greets again. A listener never does.
    next_greeting: Time,
}

impl PskHandshake {
    pub fn new(key: SharedKey, first_greeting: Time) -> Self {
        Self { key, offer: Nonce::generate(), keys: None, next_greeting: first_greeting }
    }

    pub fn has_keys(&self) -> bool {
        self.keys.is_some()
    }

    pub fn forget_keys(&mut self) {
        self.keys = None;
    }

    pub fn seal(&mut self, plain: &[u8]) -> Option<Bytes> {
        self.keys.as_mut()?.sealer.seal(plain)
    }

    /// The plain packet, and whether it is the first under these keys.
    pub fn open(&mut self, now: Time, sealed: &[u8]) -> Option<(Bytes, bool)> {
        let keys = self.keys.as_mut()?;
        let plain = keys.opener.open(now, sealed)?;
        keys.heard = now;
        Some((plain, !std::mem::replace(&mut keys.proven, true)))
    }

    pub fn authenticate(&self, datagram: &[u8]) -> Option<HandshakeMessage> {
        HandshakeMessage::parse(datagram, &self.key)
    }

    /// Gives the reply, if one is due.
    pub fn handle_greeting(&mut self, now: Time, greeting: HandshakeMessage) -> Option<Bytes> {
        let HandshakeMessage { step, from, to } = greeting;
        let is_reflection = from == self.offer;
        if is_reflection || self.in_call(now).is_some() {
            return None;
        }
        match step {
            // The caller has our keys, and has only not heard us lately.
            HandshakeStep::Hello if self.keys_name() == Some(to) => None,
            HandshakeStep::Hello => Some(self.greeting(HandshakeStep::Answer, self.offer, from)),
            HandshakeStep::Answer | HandshakeStep::Confirm if to != self.offer => None,
            HandshakeStep::Answer | HandshakeStep::Confirm => {
                self.offer = Nonce::generate();
                self.keys = Some(Keys {
                    ours: to,
                    theirs: from,
                    sealer: SrtpEncryptor::new(&self.key.master_key(to, from)),
                    opener: SrtpDecryptor::new(&self.key.master_key(from, to)),
                    heard: now,
                    proven: false,
                });
                (step == HandshakeStep::Answer)
                    .then(|| self.greeting(HandshakeStep::Confirm, to, from))
            }
        }
    }

    pub fn deadline(&self) -> Time {
        let proven = self.keys.as_ref().filter(|keys| keys.proven);
        proven.map_or(self.next_greeting, |keys| self.next_greeting.max(keys.heard + SILENCE))
    }

    /// A caller's greeting, if one is due.
    pub fn handle_timeout(&mut self, now: Time) -> Option<Bytes> {
        if now < self.deadline() {
            return None;
        }
        self.next_greeting = now + RETRY_INTERVAL;
        Some(match self.in_call(now) {
            Some(keys) => self.greeting(HandshakeStep::Confirm, keys.ours, keys.theirs),
            None => self.greeting(
                HandshakeStep::Hello,
                self.offer,
                self.keys_name().unwrap_or_default(),
            ),
        })
    }

    fn in_call(&self, now: Time) -> Option<&Keys> {
        self.keys.as_ref().filter(|keys| now < keys.heard + SILENCE)
    }

    /// The same at both ends if they have the same keys.
    fn keys_name(&self) -> Option<Nonce> {
        self.keys.as_ref().map(|keys| keys.ours ^ keys.theirs)
    }

    fn greeting(&self, step: HandshakeStep, from: Nonce, to: Nonce) -> Bytes {
        HandshakeMessage { step, from, to }.write(&self.key)
    }
}
