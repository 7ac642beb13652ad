//! SRTP and SRTCP (RFC 3711, RFC 7714), and the two ways to key them.

mod handshake_message;
mod keys;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

use bytes::Bytes;
use webrtc_srtp::context::Context;
use webrtc_srtp::option::{srtcp_replay_protection, srtp_replay_protection};

pub use handshake_message::{HandshakeMessage, HandshakeReject, HandshakeStep, Nonce};
pub use keys::{Keying, MasterKey, SharedKey};

use super::demux::is_rtcp;
use super::rtp::{RtpPacket, identity};
use crate::protocol::model::{ExtensionIds, Span, Ssrc, Time, Unwrapper};

/// How far out of order a packet may come, in packets, and still be told from a replay.
const REPLAY_WINDOW: usize = 1024;

/// The streams that one key may bring. None is ever forgotten, as it could then be replayed.
const MAX_STREAMS: usize = 256;

/// The wraps of the sequence number that one search tries: 15 hours' worth at 1.5 Mbit/s.
const WRAPS_SEARCHED: usize = 128;

/// Searches are this far apart, so that forged packets cost about a hundredth of a core at most.
const SEARCH_INTERVAL: Span = Span::millis(250);

const WRAP: i64 = 1 << 16;

/// The crate's state for a key. It protects from replays only when told to.
fn context(key: &MasterKey) -> Option<Context> {
    let (secret, salt) = key.secret_and_salt();
    let rtp = Some(srtp_replay_protection(REPLAY_WINDOW));
    let rtcp = Some(srtcp_replay_protection(REPLAY_WINDOW));
    let provider = webrtc_srtp::crypto::default_provider().ok()?;
    Context::new(secret, salt, key.profile(), rtp, rtcp, provider.crypto()).ok()
}

/// Encrypts what one end sends under one key.
pub struct SrtpEncryptor {
    context: Option<Context>,
    sequences: BTreeMap<Ssrc, Unwrapper<16>>,
}

impl SrtpEncryptor {
    pub fn new(key: &MasterKey) -> Self {
        Self { context: context(key), sequences: BTreeMap::new() }
    }

    /// Refuses an RTP packet whose sequence number does not advance: the crate would use that
    /// keystream a second time.
    pub fn seal(&mut self, plain: &[u8]) -> Option<Bytes> {
        let context = self.context.as_mut()?;
        if is_rtcp(plain) {
            return context.encrypt_rtcp(plain).ok().map(Bytes::from);
        }
        let (ssrc, sequence) = identity(plain)?;
        let sequences = self.sequences.entry(ssrc).or_default();
        if sequences.highest() >= Some(sequences.extend(sequence)) {
            return None;
        }
        context.encrypt_rtp(plain).ok().map(Bytes::from)
    }
}

/// Authenticates and decrypts what comes under one key, each packet once.
pub struct SrtpDecryptor {
    key: MasterKey,
    rtcp: Option<Context>,
    /// Each has a context of its own, so that one can be replaced to change its rollover counter.
    streams: BTreeMap<Ssrc, SrtpStream>,
    /// For the next new stream. A packet that fails leaves no trace in it.
    spare: Option<Context>,
    next_search: Time,
}

struct SrtpStream {
    context: Context,
    /// The highest packet index so far (RFC 3711 §3.3.1).
    index: i64,
}

impl SrtpDecryptor {
    pub fn new(key: &MasterKey) -> Self {
        let (streams, next_search) = (BTreeMap::new(), Time::default());
        Self { key: key.clone(), rtcp: context(key), streams, spare: None, next_search }
    }

    pub fn open(&mut self, now: Time, sealed: &[u8]) -> Option<Bytes> {
        if is_rtcp(sealed) {
            return self.rtcp.as_mut()?.decrypt_rtcp(sealed).ok().map(Bytes::from);
        }
        let (ssrc, sequence) = identity(sealed)?;
        let Some(stream) = self.streams.get_mut(&ssrc) else {
            return self.open_first(now, ssrc, sequence.into(), sealed);
        };
        let ahead = sequence.wrapping_sub(stream.index as u16);
        if let Ok(plain) = stream.context.decrypt_rtp(sealed) {
            stream.index += i64::from(ahead.cast_signed().max(0));
            return Some(plain.into());
        }
        // Only an index beyond all that were seen is tried, so this lets no replay in.
        let least = stream.index + 1 + i64::from(ahead.wrapping_sub(1));
        self.search(now, ssrc, least, sealed)
    }

    fn open_first(&mut self, now: Time, ssrc: Ssrc, index: i64, sealed: &[u8]) -> Option<Bytes> {
        if self.streams.len() >= MAX_STREAMS {
            return None;
        }
        let mut context = self.spare.take().or_else(|| context(&self.key))?;
        let Ok(plain) = context.decrypt_rtp(sealed) else {
            self.spare = Some(context);
            return self.search(now, ssrc, index + WRAP, sealed);
        };
        self.streams.insert(ssrc, SrtpStream { context, index });
        Some(plain.into())
    }

    /// Looks for a packet's index, a wrap at a time from `least`. A receiver that joins late, or
    /// misses the packets around a wrap, has no other way to learn the rollover counter.
    fn search(&mut self, now: Time, ssrc: Ssrc, least: i64, sealed: &[u8]) -> Option<Bytes> {
        if now < self.next_search {
            return None;
        }
        self.next_search = now + SEARCH_INTERVAL;
        let mut context = context(&self.key)?;
        for index in (least % WRAP..least + WRAP * WRAPS_SEARCHED as i64).step_by(WRAP as usize) {
            // The crate cannot be told the counter, but it follows the packets that it encrypts.
            let thirds = if index < WRAP { &[0][..] } else { &[2, 1, 0] };
            for third in thirds {
                let sequence = (index - third * WRAP / 3) as u16;
                let empty = RtpPacket { ssrc, sequence, ..RtpPacket::default() };
                context.encrypt_rtp(&empty.write(&ExtensionIds::default())).ok()?;
            }
            if index >= least
                && let Ok(plain) = context.decrypt_rtp(sealed)
            {
                self.streams.insert(ssrc, SrtpStream { context, index });
                return Some(plain.into());
            }
        }
        None
    }
}
