//! The SDP parser. It is lenient, as cameras and other programs write loose SDP, and its errors give
//! a line number.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD};
use bytes::Bytes;
use sdp_types::{AddrType, Attribute, Connection, Media, Session};

use super::description::{
    ABS_SEND_TIME, DRAFT_SEND_TIME, LTR_MARKING, SessionDescription, TRANSMISSION_OFFSET,
    TRANSPORT_SEQUENCE, VIDEO_TIMING, feedback_name,
};
use crate::protocol::model::{
    Codec, Component, ExtensionIds, FeedbackKind, NegotiatedParams, PayloadFormat,
};
use crate::protocol::wire::srtp::{Keying, MasterKey};

/// Base64 as cameras write it, with any bits left over in its last character.
const LOOSE_BASE64: GeneralPurpose =
    GeneralPurpose::new(&base64::alphabet::STANDARD, NO_PAD.with_decode_allow_trailing_bits(true));

/// The reason why a session description cannot be used. It never quotes a key.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct SdpError(String);

impl SessionDescription {
    /// Takes the first video and the first audio that we can decode. The warnings name the rest.
    pub fn parse(text: &str) -> Result<(Self, Vec<String>), SdpError> {
        let file = ParsedSdp::new(text)?;
        let mut warnings = Vec::new();
        let mut sections: Vec<MediaSection> = Vec::new();
        for (index, media) in file.session.medias.iter().enumerate().filter(|it| it.1.port != 0) {
            let section = MediaSection { file: &file, media, index };
            let is_first = sections.iter().all(|other| other.is_audio() != section.is_audio());
            if section.payloads()?.is_empty() {
                warnings.push(section.unsupported().0);
            } else if is_first {
                sections.push(section);
            } else {
                warnings.push(section.error("m=", "only the first of its kind is received").0);
            }
        }
        sections.sort_by_key(MediaSection::is_audio);
        let (Some(first), Some(last)) = (sections.first(), sections.last()) else {
            let none = || "there is no m=video or m=audio line with a port other than 0".into();
            return Err(SdpError(warnings.into_iter().next().unwrap_or_else(none)));
        };

        let params = NegotiatedParams {
            payloads: merged_payloads(&sections)?,
            extensions: ExtensionIds {
                abs_send_time: extension(&sections, ABS_SEND_TIME)?,
                draft_send_time: extension(&sections, DRAFT_SEND_TIME)?,
                transport_sequence: extension(&sections, TRANSPORT_SEQUENCE)?,
                transmission_offset: first.extension_id(TRANSMISSION_OFFSET),
                video_timing: first.extension_id(VIDEO_TIMING),
                ltr_marking: first.extension_id(LTR_MARKING),
            },
            bundle: first.media.port == last.media.port,
            rtcp_mux: sections.iter().all(|section| section.has("rtcp-mux")),
            reduced_size: sections.iter().all(|section| section.has("rtcp-rsize")),
            feedback: first.feedback(),
            parameter_sets: first.parameter_sets().unwrap_or_else(|error| {
                warnings.push(error.0);
                Bytes::new()
            }),
        };
        let keying = match (first.key()?, last.key()?) {
            (None, None) => Keying::Plain,
            (Some(video), Some(audio))
                if audio.has_same_material(&video) && !audio.has_suite_of(&video) =>
            {
                let problem = "it has the video's key under another suite: give it its own key";
                return Err(last.error("a=crypto", problem));
            }
            (Some(video), Some(audio)) => Keying::Sdes { video, audio },
            _ => return Err(last.error("m=", "video and audio must both be encrypted, or neither")),
        };
        let unaddressed = sections.iter().filter(|section| section.connection().is_none());
        let problem = "no c= line gives its address, so all IPv4 addresses are listened on";
        warnings.extend(unaddressed.map(|section| section.error("m=", problem).0));
        let mut ports = first.ports(Component::Video, &params)?;
        if !params.bundle {
            let audio = last.ports(Component::Audio, &params)?;
            if audio.iter().any(|(_, address)| ports.iter().any(|taken| taken.1 == *address)) {
                return Err(last.error("m=", "its ports meet the video's: RTCP takes the next one"));
            }
            ports.extend(audio);
        }
        Ok((Self { ports, params, keying }, warnings))
    }
}

/// A parsed SDP file, with its original lines for error messages.
struct ParsedSdp<'a> {
    session: Session,
    lines: Vec<&'a str>,
}

impl<'a> ParsedSdp<'a> {
    fn new(text: &'a str) -> Result<Self, SdpError> {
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
struct MediaSection<'a> {
    file: &'a ParsedSdp<'a>,
    media: &'a Media,
    index: usize,
}

impl MediaSection<'_> {
    /// An error at the first line from this section on that contains `text`, or else at an earlier one.
    fn error(&self, text: &str, problem: impl std::fmt::Display) -> SdpError {
        let lines = || self.file.lines.iter().zip(1..);
        let start = lines().filter(|(line, _)| line.starts_with("m=")).nth(self.index);
        let start = start.map_or(0, |(_, number)| number - 1);
        let line = lines().skip(start).chain(lines()).find(|(line, _)| line.contains(text));
        SdpError(format!("line {}: {problem}", line.map_or(start + 1, |(_, number)| number)))
    }

    fn is_audio(&self) -> bool {
        self.media.media == "audio"
    }

    /// The section's attributes, then the session's.
    fn attributes(&self) -> impl Iterator<Item = &Attribute> {
        self.media.attributes.iter().chain(&self.file.session.attributes)
    }

    fn has(&self, name: &str) -> bool {
        self.attributes().any(|it| it.attribute == name)
    }

    fn values(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.attributes().filter(move |it| it.attribute == name);
        named.filter_map(|it| it.value.as_deref()).map(str::trim)
    }

    /// What follows the payload type, in the attribute that begins with it.
    fn value_for(&self, name: &str, payload_type: u8) -> Option<&str> {
        let mut values = self.values(name).filter_map(|value| value.split_once([' ', '\t', ';']));
        values.find(|(first, _)| first.parse() == Ok(payload_type)).map(|(_, rest)| rest.trim())
    }

    fn parameter(&self, payload_type: u8, name: &str) -> Option<&str> {
        let parameters = self.value_for("fmtp", payload_type)?.split(';');
        let mut parameters = parameters.filter_map(|parameter| parameter.split_once('='));
        parameters.find(|(key, _)| key.trim().eq_ignore_ascii_case(name)).map(|it| it.1.trim())
    }

    /// The `a=extmap` value that names this extension.
    fn extension_map(&self, uri: &str) -> Option<&str> {
        self.values("extmap").find(|value| value.split_whitespace().nth(1) == Some(uri))
    }

    fn extension_id(&self, uri: &str) -> Option<u8> {
        let id = self.extension_map(uri)?.split(['/', ' ']).next()?;
        id.parse().ok().filter(|id| *id > 0)
    }

    /// Whether a payload type is H.264 in the interleaved mode (RFC 6184 §6.4).
    fn is_interleaved(&self, payload_type: u8) -> bool {
        self.parameter(payload_type, "packetization-mode") == Some("2")
    }

    fn payload_types(&self) -> impl Iterator<Item = u8> {
        self.media.fmt.split_whitespace().filter_map(|payload_type| payload_type.parse().ok())
    }

    /// Why none of its payload types can be played.
    fn unsupported(&self) -> SdpError {
        if self.payload_types().any(|payload_type| self.is_interleaved(payload_type)) {
            return self.error("packetization-mode", "interleaved H.264 is not supported");
        }
        self.error("m=", "it is none of VP8, VP9, H.264 and Opus")
    }

    /// A payload type's format, unless it is RTX.
    fn encoding(&self, payload_type: u8) -> Option<PayloadFormat> {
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
    fn payloads(&self) -> Result<Vec<(u8, PayloadFormat)>, SdpError> {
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

    /// The most informative kind of congestion feedback that the section offers.
    fn feedback(&self) -> Option<FeedbackKind> {
        use FeedbackKind::{Remb, Rfc8888, Tmmbr, Twcc};
        let has_transport_sequence =
            self.values("extmap").any(|value| value.contains(TRANSPORT_SEQUENCE));
        let is_offered = |kind| {
            let name = || feedback_name(kind).split(' ');
            let words = |value| str::split_whitespace(value).skip(1).take(name().count());
            self.values("rtcp-fb").any(|value| words(value).eq(name()))
        };
        let mut kinds = [Rfc8888, Twcc, Remb, Tmmbr].into_iter();
        kinds.find(|&kind| is_offered(kind) && (kind != Twcc || has_transport_sequence))
    }

    /// The H.264 parameter sets of `sprop-parameter-sets` (RFC 6184 §8.1), in Annex B form.
    fn parameter_sets(&self) -> Result<Bytes, SdpError> {
        const NAME: &str = "sprop-parameter-sets";
        let mut h264 =
            self.payloads()?.into_iter().filter(|it| it.1 == PayloadFormat::Video(Codec::H264));
        let sets = h264
            .find_map(|(payload_type, _)| self.parameter(payload_type, NAME))
            .unwrap_or_default();
        let mut stream = Vec::new();
        for set in sets.split(',').map(|set| set.trim_matches([' ', '"', '='])) {
            if set.is_empty() {
                continue;
            }
            stream.extend([0, 0, 0, 1]);
            LOOSE_BASE64.decode_vec(set, &mut stream).map_err(|_| {
                self.error(sets, format!("{NAME} is not base64, so the stream must bring its own"))
            })?;
        }
        Ok(stream.into())
    }

    /// The first `a=crypto` line that we can use (RFC 4568 §9.1).
    fn key(&self) -> Result<Option<MasterKey>, SdpError> {
        let mut keys: Vec<_> = self.values("crypto").map(master_key).collect();
        if keys.is_empty() && self.media.proto.contains("SAVP") {
            let problem =
                "it is encrypted, and no a=crypto line gives the key (DTLS is not supported)";
            return Err(self.error("m=", problem));
        }
        keys.sort_by_key(Result::is_err);
        keys.into_iter().next().transpose().map_err(|problem| self.error("a=crypto", problem))
    }

    /// The address of `component`, and that of its RTCP unless they are multiplexed.
    fn ports(
        &self,
        component: Component,
        params: &NegotiatedParams,
    ) -> Result<Vec<(Component, SocketAddr)>, SdpError> {
        let rtp = SocketAddr::new(self.host()?, self.media.port);
        if params.rtcp_mux {
            return Ok(vec![(component, rtp)]);
        }
        // RFC 3605.
        let rtcp = match self.values("rtcp").next() {
            Some(value) => value.split(' ').next().and_then(|port| port.parse().ok()),
            None => rtp.port().checked_add(1),
        };
        let rtcp = rtcp.filter(|port| ![0, rtp.port()].contains(port));
        let rtcp = rtcp.ok_or_else(|| self.error("a=rtcp:", "RTCP has no port of its own"))?;
        Ok(vec![
            (component, rtp),
            (Component::of(component.is_audio(), true), SocketAddr::new(rtp.ip(), rtcp)),
        ])
    }

    fn connection(&self) -> Option<&Connection> {
        self.media.connections.first().or(self.file.session.connection.as_ref())
    }

    /// The address to listen on. Any but a loopback address may be a NAT's or a host name, and gives
    /// the unspecified address.
    fn host(&self) -> Result<IpAddr, SdpError> {
        let Some(connection) = self.connection() else { return Ok(Ipv4Addr::UNSPECIFIED.into()) };
        let address = connection.connection_address.split('/').next().unwrap_or_default();
        Ok(match address.parse::<IpAddr>() {
            Ok(host) if host.is_multicast() => {
                return Err(self.error(address, "multicast is not supported"));
            }
            Ok(host) if host.is_loopback() => host,
            _ if connection.addrtype == AddrType::Ip6 => Ipv6Addr::UNSPECIFIED.into(),
            _ => Ipv4Addr::UNSPECIFIED.into(),
        })
    }
}

fn master_key(crypto: &str) -> Result<MasterKey, String> {
    let [_tag, suite, key, ref options @ ..] = crypto.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err("write a=crypto:1 SUITE inline:KEY".into());
    };
    let key = key.strip_prefix("inline:").ok_or("the key must begin with inline:")?;
    // After the key come its lifetime, and an MKI with a colon in it.
    if key.contains(':') || options.iter().any(|option| !option.starts_with("WSH=")) {
        return Err("an MKI, several keys and session parameters are not supported".into());
    }
    MasterKey::parse(suite, key.split('|').next().unwrap_or_default())
}

/// The payload types of all sections, the video's first. The audio may use the same numbers, unless it shares the video's port.
fn merged_payloads(sections: &[MediaSection]) -> Result<Vec<(u8, PayloadFormat)>, SdpError> {
    let is_bundled = sections.iter().all(|section| section.media.port == sections[0].media.port);
    let mut merged: Vec<(u8, PayloadFormat)> = Vec::new();
    for section in sections {
        for (payload_type, payload) in section.payloads()? {
            if is_bundled
                && merged.iter().any(|known| known.0 == payload_type && known.1 != payload)
            {
                let problem = format!(
                    "video and audio share a port and payload type {payload_type}: change one"
                );
                return Err(section.error("m=", problem));
            }
            merged.push((payload_type, payload));
        }
    }
    Ok(merged)
}

/// The id of an extension (RFC 8285 §5). [`NegotiatedParams`] has one for video and audio together.
fn extension(sections: &[MediaSection], uri: &str) -> Result<Option<u8>, SdpError> {
    let mut agreed = None;
    for section in sections.iter().filter(|section| section.extension_map(uri).is_some()) {
        let id = section.extension_id(uri);
        let id = id.ok_or_else(|| section.error(uri, "an extension's id is from 1 to 255"))?;
        if *agreed.get_or_insert(id) != id {
            return Err(section.error(uri, "give this extension the id that the video has"));
        }
    }
    Ok(agreed)
}
