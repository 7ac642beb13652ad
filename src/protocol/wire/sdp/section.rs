//! The lines and media sections of SDP text. Reading is lenient, as cameras and other programs write
//! loose SDP, and its errors give a line number.

use sdp_types::{Attribute, Media, Session};

use crate::protocol::model::PayloadFormat;

/// The reason why a session description cannot be used. It never quotes a key.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SdpError(pub(super) String);

/// A parsed SDP file, with its original lines for error messages.
pub struct ParsedSdp<'a> {
    pub session: Session,
    lines: Vec<&'a str>,
}

impl<'a> ParsedSdp<'a> {
    pub fn new(text: &'a str) -> Result<Self, SdpError> {
        let is_blank = |it: char| it.is_whitespace() || it == '\0' || it == '\u{feff}';
        let lines = text.lines().flat_map(|line| line.trim_end_matches('\r').split('\r'));
        let lines: Vec<_> = lines.map(|line| line.trim_matches(is_blank)).collect();
        if !lines.iter().any(|line| line.starts_with("v=") || line.starts_with("m=")) {
            return Err(SdpError("it is not SDP: no line begins with v= or m=".into()));
        }
        // `sdp_types` is strict, so it is given only the relevant lines, normalized.
        let mut strict = String::from("v=0");
        let mut has_address = false;
        for (line, number) in lines.iter().zip(1..) {
            strict.push('\n');
            match line.split_once('=') {
                Some(("a", _)) => strict.push_str(line),
                Some(("m", media)) => {
                    has_address = false;
                    let problem = || format!("line {number}: its port is not from 0 to 65535");
                    strict.push_str(&media_line(media).ok_or_else(|| SdpError(problem()))?);
                }
                Some(("c", connection)) if !has_address => {
                    has_address = true;
                    strict.push_str(&connection_line(connection));
                }
                // A receiver does not use the other lines, so they are not checked.
                _ => {}
            }
        }
        let session = Session::parse(strict.as_bytes());
        Ok(Self { session: session.map_err(|error| SdpError(error.to_string()))?, lines })
    }
}

/// A well-formed `m=` line for a loosely written value. There is none if its port is unreadable.
fn media_line(value: &str) -> Option<String> {
    let mut words = value.split_whitespace();
    let kind = words.next().unwrap_or("-").to_ascii_lowercase();
    let port = words.next().and_then(|port| port.split('/').next()?.parse::<u16>().ok());
    let port = port.or((kind != "video" && kind != "audio").then_some(0))?;
    let protocol = words.next().unwrap_or("-");
    Some(format!("m={kind} {port} {protocol} {}", words.collect::<Vec<_>>().join(" ")))
}

/// A well-formed `c=` line for a loosely written value.
fn connection_line(value: &str) -> String {
    let address = value.split_whitespace().nth(2).unwrap_or("-");
    let is_ip6 = address.contains(':') || value.to_ascii_uppercase().contains("IP6");
    format!("c=IN {} {address}", if is_ip6 { "IP6" } else { "IP4" })
}

/// One `m=` section.
pub struct MediaSection<'a> {
    pub file: &'a ParsedSdp<'a>,
    pub media: &'a Media,
    pub index: usize,
}

impl MediaSection<'_> {
    /// An error at the first line from this section on that contains `text`, or else at an earlier one.
    pub fn error(&self, text: &str, problem: impl std::fmt::Display) -> SdpError {
        let lines = || self.file.lines.iter().zip(1..);
        let start = lines().filter(|(line, _)| line.starts_with("m=")).nth(self.index);
        let start = start.map_or(0, |(_, number)| number - 1);
        let line = lines().skip(start).chain(lines()).find(|(line, _)| line.contains(text));
        SdpError(format!("line {}: {problem}", line.map_or(start + 1, |(_, number)| number)))
    }

    pub fn is_audio(&self) -> bool {
        self.media.media == "audio"
    }

    /// The section's attributes, then the session's.
    pub fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        self.media.attributes.iter().chain(&self.file.session.attributes)
    }

    pub fn has(&self, name: &str) -> bool {
        self.attributes().any(|it| it.attribute == name)
    }

    pub fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.attributes().filter(move |it| it.attribute == name);
        named.filter_map(|it| it.value.as_deref()).map(str::trim)
    }

    /// What follows the payload type, in the attribute that begins with it.
    pub fn value_for(&self, name: &str, payload_type: u8) -> Option<&str> {
        let mut values = self.values(name).filter_map(|value| value.split_once([' ', '\t', ';']));
        values.find(|(first, _)| first.parse() == Ok(payload_type)).map(|(_, rest)| rest.trim())
    }

    pub fn parameter(&self, payload_type: u8, name: &str) -> Option<&str> {
        let parameters = self.value_for("fmtp", payload_type)?.split(';');
        let mut parameters = parameters.filter_map(|parameter| parameter.split_once('='));
        parameters.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map(|it| it.1.trim())
    }

    /// The `a=extmap` value that names this extension.
    pub fn extension_map(&self, uri: &str) -> Option<&str> {
        self.values("extmap").find(|value| value.split_whitespace().nth(1) == Some(uri))
    }

    pub fn extension_id(&self, uri: &str) -> Option<u8> {
        let id = self.extension_map(uri)?.split(['/', ' ']).next()?;
        id.parse().ok().filter(|id| *id > 0)
    }

    /// Whether a payload type is H.264 in the interleaved mode (RFC 6184 §6.4).
    fn is_interleaved(&self, payload_type: u8) -> bool {
        self.parameter(payload_type, "packetization-mode") == Some("2")
    }

    pub fn payload_types(&self) -> impl Iterator<Item = u8> {
        self.media.fmt.split_whitespace().filter_map(|payload_type| payload_type.parse().ok())
    }

    /// Why none of its payload types can be played.
    pub fn unsupported(&self) -> SdpError {
        if self.payload_types().any(|payload_type| self.is_interleaved(payload_type)) {
            return self.error("packetization-mode", "interleaved H.264 is not supported");
        }
        self.error("m=", "it is none of VP8, VP9, H.264 and Opus")
    }

    /// A payload type's format, unless it is RTX.
    pub fn encoding(&self, payload_type: u8) -> Option<PayloadFormat> {
        let encoding = self.value_for("rtpmap", payload_type)?.to_ascii_lowercase();
        match encoding.split('/').map(str::trim).collect::<Vec<_>>()[..] {
            _ if self.is_interleaved(payload_type) => None,
            ["opus"] | ["opus", "48000", ..] => Some(PayloadFormat::Opus),
            ["flexfec-03", "90000"] => Some(PayloadFormat::Fec),
            [name] | [name, "90000", ..] => name.parse().ok().map(PayloadFormat::Video),
            _ => None,
        }
    }

    /// The supported payload types. It is empty unless one of them is audio or video.
    pub fn payloads(&self) -> Result<Vec<(u8, PayloadFormat)>, SdpError> {
        let mut payloads = Vec::new();
        for payload_type in self.payload_types() {
            let original = self.parameter(payload_type, "apt").and_then(|it| it.parse().ok());
            let payload = match original.and_then(|original| self.encoding(original)) {
                Some(PayloadFormat::Video(codec)) => Some(PayloadFormat::Rtx(codec)),
                _ => self.encoding(payload_type),
            };
            if payload.is_some() && !matches!(payload_type, 0..64 | 96..128) {
                let problem =
                    format!("payload type {payload_type} cannot be used: take one of 96 to 127");
                return Err(self.error("m=", problem));
            }
            if let Some(payload) = payload {
                payloads.push((payload_type, payload));
            }
        }
        let has_media =
            payloads.iter().any(|it| matches!(it.1, PayloadFormat::Video(_) | PayloadFormat::Opus));
        Ok(if has_media { payloads } else { Vec::new() })
    }
}
