//! SRTP keying: master keys from SDES, DTLS or a pre-shared key. Only the functions named
//! `reveal` output key material.

use std::fmt;
use std::ops::BitXor;

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};
use ring::rand::{SecureRandom, SystemRandom};
use ring::{hkdf, hmac};
use webrtc_srtp::protection_profile::ProtectionProfile;

use crate::protocol::model::DataSize;

/// The crypto suites by their names in SDP (RFC 4568 §6.2, RFC 6188 §4, RFC 7714 §12).
const SUITES: [(&str, ProtectionProfile); 6] = [
    ("AES_CM_128_HMAC_SHA1_80", ProtectionProfile::Aes128CmHmacSha1_80),
    ("AES_CM_128_HMAC_SHA1_32", ProtectionProfile::Aes128CmHmacSha1_32),
    ("AES_256_CM_HMAC_SHA1_80", ProtectionProfile::Aes256CmHmacSha1_80),
    ("AES_256_CM_HMAC_SHA1_32", ProtectionProfile::Aes256CmHmacSha1_32),
    ("AEAD_AES_128_GCM", ProtectionProfile::AeadAes128Gcm),
    ("AEAD_AES_256_GCM", ProtectionProfile::AeadAes256Gcm),
];

/// The suite between two tidewire ends.
const SHARED_PROFILE: ProtectionProfile = ProtectionProfile::AeadAes128Gcm;

/// Whether a call is encrypted, and where its keys come from.
#[derive(Debug, Clone, Default)]
pub enum Keying {
    #[default]
    Plain,
    /// Both ends are tidewire. They exchange nonces, and derive new keys for each direction.
    Shared(SharedKey),
    /// SDES (RFC 4568): an SDP file holds the master keys, and each serves both directions.
    Sdes { video: MasterKey, audio: MasterKey },
}

impl Keying {
    /// The largest authentication tag that SRTP adds to an RTP packet.
    pub fn overhead(&self) -> DataSize {
        match self {
            Self::Plain => DataSize::ZERO,
            Self::Shared(_) => tag_size(SHARED_PROFILE),
            Self::Sdes { video, audio } => video.overhead().max(audio.overhead()),
        }
    }
}

fn tag_size(profile: ProtectionProfile) -> DataSize {
    DataSize::bytes((profile.rtp_auth_tag_len() + profile.aead_auth_tag_len()) as u64)
}

/// Random bytes from the operating system. Keys and nonces never come from a run's seed, which may repeat.
pub fn secure_random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    SystemRandom::new().fill(&mut bytes).expect("the kernel gives random bytes");
    bytes
}

fn decode(base64: &str) -> Option<Vec<u8>> {
    STANDARD_NO_PAD.decode(base64.trim().trim_end_matches('=')).ok()
}

/// The pre-shared key of two tidewire endpoints: 256 bits, written in base64.
#[derive(Clone)]
pub struct SharedKey([u8; 32]);

impl From<[u8; 32]> for SharedKey {
    fn from(bytes: [u8; 32]) -> Self {
        Self(bytes)
    }
}

impl SharedKey {
    pub fn generate() -> Self {
        Self(secure_random())
    }

    pub fn parse(text: &str) -> Option<Self> {
        decode(text)?.try_into().ok().map(Self)
    }

    pub fn reveal(&self) -> String {
        STANDARD.encode(self.0)
    }

    /// The master key for packets from the end whose nonce is `from` to the end whose nonce is `to`.
    pub fn master_key(&self, from: Nonce, to: Nonce) -> MasterKey {
        let mut material = self.derive(&[b"srtp", &from.0, &to.0]).to_vec();
        material.truncate(SHARED_PROFILE.key_len() + SHARED_PROFILE.salt_len());
        MasterKey { profile: SHARED_PROFILE, material }
    }

    pub(super) fn handshake_key(&self) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, &self.derive(&[b"greeting"]))
    }

    /// The key that authenticates the descriptions which two ends exchange through a room.
    pub fn signaling_key(&self) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, &self.derive(&[b"signaling"]))
    }

    /// HKDF with SHA-256 (RFC 5869).
    fn derive(&self, purpose: &[&[u8]]) -> [u8; 32] {
        let mut derived = [0; 32];
        let extracted = hkdf::Salt::new(hkdf::HKDF_SHA256, b"tidewire 1").extract(&self.0);
        let expanded = extracted.expand(purpose, hkdf::HKDF_SHA256);
        expanded.and_then(|it| it.fill(&mut derived)).expect("SHA-256 gives 32 bytes");
        derived
    }
}

impl fmt::Debug for SharedKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("SharedKey").finish_non_exhaustive()
    }
}

/// An SRTP master key with its salt, and the suite that it is for.
#[derive(Clone)]
pub struct MasterKey {
    profile: ProtectionProfile,
    material: Vec<u8>,
}

impl MasterKey {
    /// A new key for the suite that all other software supports.
    pub fn generate() -> Self {
        Self { profile: SUITES[0].1, material: secure_random::<30>().to_vec() }
    }

    /// The client's and the server's key after a DTLS handshake that chose the SRTP protection profile
    /// with this number. `export` gives so many bytes of keying material (RFC 5764 §4.2).
    pub fn from_dtls(
        profile: u16,
        export: impl FnOnce(usize) -> Option<Vec<u8>>,
    ) -> Option<[Self; 2]> {
        let profile = SUITES.iter().map(|it| it.1).find(|it| *it as u16 == profile)?;
        let (key, salt) = (profile.key_len(), profile.salt_len());
        let exported = export(2 * (key + salt))?;
        let (keys, salts) = exported.split_at(2 * key);
        Some([0, 1].map(|end| {
            let material = [&keys[end * key..][..key], &salts[end * salt..][..salt]].concat();
            Self { profile, material }
        }))
    }

    /// The authentication tag that SRTP adds to an RTP packet.
    pub fn overhead(&self) -> DataSize {
        tag_size(self.profile)
    }

    /// From the suite's name and the base64 of an `a=crypto` line. The error quotes neither.
    pub(in crate::protocol::wire) fn parse(suite: &str, base64: &str) -> Result<Self, String> {
        let Some(&(_, profile)) = SUITES.iter().find(|it| it.0.eq_ignore_ascii_case(suite)) else {
            return Err(format!("the suite is none of {}", SUITES.map(|it| it.0).join(", ")));
        };
        let size = profile.key_len() + profile.salt_len();
        let material = decode(base64).filter(|material| material.len() == size);
        let material = material.ok_or(format!("the key is not {size} bytes in base64"))?;
        Ok(Self { profile, material })
    }

    /// The suite and the key, as an `a=crypto` line has them.
    pub(in crate::protocol::wire) fn reveal(&self) -> String {
        let suite =
            SUITES.iter().find(|it| it.1 as u16 == self.profile as u16).map_or("", |it| it.0);
        format!("{suite} inline:{}", STANDARD.encode(&self.material))
    }

    /// Whether the two have the same key and salt, and so the same keystreams.
    pub fn has_same_material(&self, other: &Self) -> bool {
        self.material == other.material
    }

    pub(in crate::protocol::wire) fn has_suite_of(&self, other: &Self) -> bool {
        self.profile as u16 == other.profile as u16
    }

    pub(super) fn profile(&self) -> ProtectionProfile {
        self.profile
    }

    pub(super) fn key_and_salt(&self) -> (&[u8], &[u8]) {
        self.material.split_at(self.profile.key_len())
    }
}

impl fmt::Debug for MasterKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("MasterKey").field("profile", &self.profile).finish_non_exhaustive()
    }
}

/// A random value from which, with the shared key, the SRTP master keys of one call are derived.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Nonce(pub(super) [u8; 16]);

impl Nonce {
    pub fn generate() -> Self {
        Self(secure_random())
    }
}

impl BitXor for Nonce {
    type Output = Self;
    fn bitxor(self, other: Self) -> Self {
        Self(std::array::from_fn(|at| self.0[at] ^ other.0[at]))
    }
}
