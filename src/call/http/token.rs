//! Bearer tokens (RFC 6750), and the random ids of sessions.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use ring::digest::{SHA256, digest};

use crate::protocol::wire::secure_random;

const MAX_LENGTH: usize = 4096;

/// The characters that are encoded in a link (RFC 3986 §2.3).
const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// 120 random bits as text that is safe in a URL, and never looks like a flag.
pub fn random_id() -> String {
    URL_SAFE_NO_PAD.encode(secure_random::<15>()).replace('-', "_")
}

/// The secret that admits a client. Only [`Self::reveal`] and [`Self::encoded`] give it out.
#[derive(Clone)]
pub struct BearerToken(String);

impl BearerToken {
    pub fn generate() -> Self {
        Self(random_id())
    }

    pub fn parse(text: &str) -> Result<Self, &'static str> {
        let is_valid = (1..=MAX_LENGTH).contains(&text.len())
            && text.bytes().all(|byte| byte.is_ascii_graphic());
        let problem = "a token has 1 to 4,096 ASCII characters, and no spaces";
        if is_valid { Ok(Self(text.into())) } else { Err(problem) }
    }

    /// Reads it from a link's fragment or query.
    pub fn decode(text: &str) -> Result<Self, &'static str> {
        Self::parse(&percent_decode_str(text).decode_utf8_lossy())
    }

    pub fn reveal(&self) -> &str {
        &self.0
    }

    /// The token as a link has it.
    pub fn encoded(&self) -> String {
        utf8_percent_encode(&self.0, RESERVED).to_string()
    }

    /// It compares hashes, so that the time taken tells nothing about the token.
    pub fn matches(&self, other: &Self) -> bool {
        digest(&SHA256, self.0.as_bytes()).as_ref() == digest(&SHA256, other.0.as_bytes()).as_ref()
    }
}

impl fmt::Debug for BearerToken {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("BearerToken").finish_non_exhaustive()
    }
}
