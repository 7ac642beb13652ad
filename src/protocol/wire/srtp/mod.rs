//! SRTP and SRTCP (RFC 3711, RFC 7714): encryption, authentication and replay protection.

mod handshake_message;
mod keys;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use bytes::Bytes;
use webrtc_srtp::context::Context;
use webrtc_srtp::option::{srtcp_replay_protection, srtp_replay_protection};

pub use handshake_message::{HandshakeMessage, HandshakeReject, HandshakeStep};
pub use keys::{Keying, MasterKey, Nonce, SharedKey, secure_random};

use super::demux::is_rtcp;
use super::rtp::{RtpPacket, ssrc_and_sequence};
use crate::protocol::model::{ExtensionIds, Span, Ssrc, Time, Unwrapper};

/// The size of the replay window, in packets (RFC 3711 §3.3.2).
const REPLAY_WINDOW: usize = 1024;

/// The limit on SSRCs under one key. None is ever evicted, as its packets could then be replayed.
const MAX_STREAMS: usize = 256;

/// The number of rollover counter values that one search tries: 15 hours' worth at 1.5 Mbit/s.
const MAX_ROLLOVERS_SEARCHED: usize = 128;

/// Searches are this far apart, so that forged packets cost about a hundredth of a core at most.
const SEARCH_INTERVAL: Span = Span::millis(250);

const WRAP: i64 = 1 << 16;

/// A `webrtc_srtp` context for a key, with replay protection, which is off by default.
fn context(key: &MasterKey) -> Option<Context> {
    let (secret, salt) = key.key_and_salt();
    let rtp = Some(srtp_replay_protection(REPLAY_WINDOW));
    let rtcp = Some(srtcp_replay_protection(REPLAY_WINDOW));
    let provider = webrtc_srtp::crypto::default_provider().ok()?;
    Context::new(secret, salt, key.profile(), rtp, rtcp, provider.crypto()).ok()
}

/// Encrypts and authenticates outgoing RTP and RTCP under one master key.
pub struct SrtpEncryptor {
    context: Option<Context>,
    sequences: BTreeMap<Ssrc, Unwrapper<16>>,
}

impl SrtpEncryptor {
    pub fn new(key: &MasterKey) -> Self {
        Self { context: context(key), sequences: BTreeMap::new() }
    }

    /// Returns `None` for an RTP packet whose sequence number does not advance, because
    /// `webrtc_srtp` would reuse its keystream.
    pub fn encrypt(&mut self, plain: &[u8]) -> Option<Bytes> {
        let context = self.context.as_mut()?;
        if is_rtcp(plain) {
            return context.encrypt_rtcp(plain).ok().map(Bytes::from);
        }
        let (ssrc, sequence) = ssrc_and_sequence(plain)?;
        let sequences = self.sequences.entry(ssrc).or_default();
        let previous = sequences.highest();
        let index = sequences.extend(sequence);
        if previous.is_some_and(|previous| index <= previous) {
            return None;
        }
        context.encrypt_rtp(plain).ok().map(Bytes::from)
    }
}

/// Authenticates and decrypts incoming SRTP and SRTCP under one master key, and rejects replays.
pub struct SrtpDecryptor {
    key: MasterKey,
    rtcp: Option<Context>,
    /// Each has a context of its own, so that one can be replaced to change its rollover counter.
    streams: BTreeMap<Ssrc, SrtpStream>,
    /// For the next new stream. A packet that fails authentication does not change it.
    spare_context: Option<Context>,
    next_search: Time,
}

/// The cryptographic context of one SSRC.
struct SrtpStream {
    context: Context,
    /// The highest packet index so far (RFC 3711 §3.3.1).
    index: i64,
}

impl SrtpDecryptor {
    pub fn new(key: &MasterKey) -> Self {
        Self {
            key: key.clone(),
            rtcp: context(key),
            streams: BTreeMap::new(),
            spare_context: None,
            next_search: Time::default(),
        }
    }

    pub fn decrypt(&mut self, now: Time, encrypted: &[u8]) -> Option<Bytes> {
        if is_rtcp(encrypted) {
            return self.rtcp.as_mut()?.decrypt_rtcp(encrypted).ok().map(Bytes::from);
        }
        let (ssrc, sequence) = ssrc_and_sequence(encrypted)?;
        let Some(stream) = self.streams.get_mut(&ssrc) else {
            return self.decrypt_first(now, ssrc, sequence.into(), encrypted);
        };
        let ahead = sequence.wrapping_sub(stream.index as u16);
        if let Ok(plain) = stream.context.decrypt_rtp(encrypted) {
            stream.index += i64::from(ahead.cast_signed().max(0));
            return Some(plain.into());
        }
        // Only an index beyond all that were seen is tried, so this lets no replay in.
        let min_index = stream.index + 1 + i64::from(ahead.wrapping_sub(1));
        self.search_rollover_counter(now, ssrc, min_index, encrypted)
    }

    fn decrypt_first(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        index: i64,
        encrypted: &[u8],
    ) -> Option<Bytes> {
        if self.streams.len() >= MAX_STREAMS {
            return None;
        }
        let mut context = self.spare_context.take().or_else(|| context(&self.key))?;
        let Ok(plain) = context.decrypt_rtp(encrypted) else {
            self.spare_context = Some(context);
            return self.search_rollover_counter(now, ssrc, index + WRAP, encrypted);
        };
        self.streams.insert(ssrc, SrtpStream { context, index });
        Some(plain.into())
    }

    /// Looks for a packet's index, a wrap at a time from `min_index`. A receiver that joins late, or
    /// misses the packets around a wrap, has no other way to learn the rollover counter.
    fn search_rollover_counter(
        &mut self,
        now: Time,
        ssrc: Ssrc,
        min_index: i64,
        encrypted: &[u8],
    ) -> Option<Bytes> {
        if now < self.next_search {
            return None;
        }
        self.next_search = now + SEARCH_INTERVAL;
        let mut context = context(&self.key)?;
        for index in (min_index % WRAP..min_index + WRAP * MAX_ROLLOVERS_SEARCHED as i64)
            .step_by(WRAP as usize)
        {
            // `webrtc_srtp` has no setter for the counter, but advances it as it encrypts packets.
            let thirds = if index < WRAP { &[0][..] } else { &[2, 1, 0] };
            for third in thirds {
                let sequence = (index - third * WRAP / 3) as u16;
                let empty = RtpPacket { ssrc, sequence, ..RtpPacket::default() };
                context.encrypt_rtp(&empty.write(&ExtensionIds::default())).ok()?;
            }
            if index >= min_index
                && let Ok(plain) = context.decrypt_rtp(encrypted)
            {
                self.streams.insert(ssrc, SrtpStream { context, index });
                return Some(plain.into());
            }
        }
        None
    }
}
