//! The JSON that a room's server and its members exchange, and the signature on a description.

use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use ring::hmac;
use serde::{Deserialize, Serialize};

use crate::call::webrtc::IceServerUrl;
use crate::protocol::wire::SharedKey;

/// The longest that the server holds a poll when it has no message.
pub const MAX_WAIT: Duration = Duration::from_secs(20);

pub fn is_room_name(name: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_".contains(&byte);
    (1..=64).contains(&name.len()) && name.bytes().all(is_allowed)
}

/// A message to a member. The first two are the server's own, and the others are the other member's.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "lowercase")]
pub enum RoomMessage {
    /// The room has two members. The one that came last makes the offers.
    Joined {
        offers: bool,
    },
    Left,
    Offer(SignedSdp),
    Answer(SignedSdp),
    /// More candidates, as an ICE fragment.
    Candidates(SignedSdp),
    /// The offer or the answer cannot be used.
    Refused {
        reason: String,
    },
}

/// A description or a fragment, with its signature if its author has a key.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct SignedSdp {
    pub sdp: String,
    /// An offer's number, which its answer repeats.
    #[serde(default)]
    pub round: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mac: Option<String>,
}

/// The answer to a poll.
#[derive(Serialize, Deserialize)]
pub struct Mailbox {
    pub messages: Vec<RoomMessage>,
    /// What to give as `after` in the next poll, which acknowledges these messages.
    pub next: u64,
    /// The UDP port on which the server's host answers STUN.
    pub stun_port: u16,
    /// Further servers. There are none until the room has two members.
    pub ice_servers: Vec<IceServerUrl>,
}

/// Signs and checks descriptions with the key that both members have. A description holds the DTLS
/// fingerprint, so a server that cannot sign one cannot put itself in the middle.
pub struct SdpSigner {
    key: Option<hmac::Key>,
    room: String,
}

impl SdpSigner {
    pub fn new(key: Option<&SharedKey>, room: &str) -> Self {
        Self { key: key.map(SharedKey::signaling_key), room: room.into() }
    }

    /// `kind` is the message's type.
    pub fn sign(&self, kind: &str, sdp: String, round: u32) -> SignedSdp {
        let sign = |key| STANDARD.encode(hmac::sign(key, &self.signed_bytes(kind, &sdp)));
        SignedSdp { mac: self.key.as_ref().map(sign), sdp, round }
    }

    pub fn verify(&self, kind: &str, signed: &SignedSdp) -> Result<(), &'static str> {
        match (&self.key, &signed.mac) {
            (None, None) => Ok(()),
            (None, Some(_)) | (Some(_), None) => {
                Err("only one end has a key: give both the same one, and use no browser")
            }
            (Some(key), Some(mac)) => {
                let mac = STANDARD.decode(mac).unwrap_or_default();
                hmac::verify(key, &self.signed_bytes(kind, &signed.sdp), &mac).map_err(|_| {
                    "wrong key: the two ends have different keys, or the server has changed a message"
                })
            }
        }
    }

    fn signed_bytes(&self, kind: &str, sdp: &str) -> Vec<u8> {
        [&self.room, kind, sdp].join("\n").into_bytes()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_description_passes_only_unchanged_in_its_own_room_and_role() {
        let key = SharedKey::generate();
        let signer = SdpSigner::new(Some(&key), "den");
        let signed = signer.sign("offer", "a=fingerprint:sha-256 01".into(), 1);
        assert_eq!(signer.verify("offer", &signed), Ok(()));
        let swapped = SignedSdp { sdp: "a=fingerprint:sha-256 02".into(), ..signed.clone() };
        let stripped = SignedSdp { mac: None, ..signed.clone() };
        for outcome in [
            signer.verify("offer", &swapped),
            signer.verify("offer", &stripped),
            signer.verify("answer", &signed),
            SdpSigner::new(Some(&key), "hall").verify("offer", &signed),
            SdpSigner::new(Some(&SharedKey::generate()), "den").verify("offer", &signed),
            SdpSigner::new(None, "den").verify("offer", &signed),
        ] {
            assert!(outcome.is_err());
        }
    }
}
