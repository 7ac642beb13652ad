//! The reader of offers and answers.

use super::description::{
    CodecDescription, DtlsSetup, Fingerprint, MediaDescription, MediaDirection, WebRtcDescription,
    extension_uris, rtcp_names,
};
use super::ice::IceParameters;
use crate::protocol::model::{Codec, ExtensionIds, FeedbackKind, PayloadFormat, RtcpMessage};
use crate::protocol::wire::sdp::section::{MediaSection, ParsedSdp, SdpError};

/// RFC 6184 §8.1's default: the Baseline profile at level 1.
const DEFAULT_PROFILE_LEVEL_ID: u32 = 0x42_000a;

/// The longest identification tag that is accepted. Browsers use one digit.
const MAX_MID_LENGTH: usize = 32;

impl WebRtcDescription {
    /// Reads an offer. If any section cannot be answered, the whole offer is refused.
    pub fn parse_offer(text: &str) -> Result<Self, SdpError> {
        Self::parse(text, false)
    }

    /// Reads an answer, without the sections that it rejects.
    pub fn parse_answer(text: &str) -> Result<Self, SdpError> {
        let answer = Self::parse(text, true)?;
        if answer.setup == DtlsSetup::Either {
            return Err(SdpError("its a=setup is neither active nor passive".into()));
        }
        Ok(answer)
    }

    fn parse(text: &str, is_answer: bool) -> Result<Self, SdpError> {
        let file = ParsedSdp::new(text)?;
        let mut sections: Vec<MediaDescription> = Vec::new();
        let mut first = None;
        for (index, media) in file.session.medias.iter().enumerate() {
            let section = MediaSection { file: &file, media, index };
            let is_rejected = media.port == 0 && !is_bundled(&section);
            if is_answer && (is_rejected || section.has("inactive")) {
                continue;
            }
            let description = media_description(&section)?;
            if is_rejected || (index > 0 && !is_bundled(&section)) {
                return Err(section.error("m=", "it must be in an a=group:BUNDLE with the others"));
            }
            if sections.iter().any(|other| other.is_audio == description.is_audio) {
                return Err(section.error("m=", "a call has one video and one audio at most"));
            }
            sections.push(description);
            first.get_or_insert(section);
        }
        let first = first.ok_or_else(|| SdpError("it has neither audio nor video".into()))?;
        let fingerprint = first.values("fingerprint").find_map(Fingerprint::parse);
        let problem = "it needs an a=fingerprint with sha-256, sha-384 or sha-512";
        let fingerprint = fingerprint.ok_or_else(|| first.error("a=fingerprint", problem))?;
        // RFC 4145 §4 gives the defaults.
        let setup = match first.values("setup").next() {
            Some(value) => value.parse().map_err(|why| first.error("a=setup", why))?,
            None if is_answer => DtlsSetup::Passive,
            None => DtlsSetup::Active,
        };
        Ok(Self { ice: IceParameters::parse(text, None)?, fingerprint, setup, sections })
    }
}

fn mid<'a>(section: &'a MediaSection) -> Option<&'a str> {
    let is_token = |mid: &&str| mid.bytes().all(|byte| byte.is_ascii_graphic());
    section
        .values("mid")
        .next()
        .filter(is_token)
        .filter(|mid| (1..=MAX_MID_LENGTH).contains(&mid.len()))
}

/// A section in the group is in use even if its port is 0 (RFC 9143 §6).
fn is_bundled(section: &MediaSection) -> bool {
    let mut groups = section.values("group").filter_map(|value| value.strip_prefix("BUNDLE"));
    groups.any(|mids| mids.split_whitespace().any(|member| Some(member) == mid(section)))
}

fn media_description(section: &MediaSection) -> Result<MediaDescription, SdpError> {
    let payloads = section.payloads()?;
    let extensions = extensions(section);
    let codecs: Vec<_> = payloads
        .iter()
        .filter_map(|&(number, format)| codec(section, number, format, &payloads, extensions))
        .collect();
    if codecs.is_empty() {
        let problem =
            "it has none of VP8, VP9 in profile 0, H.264 in packetization mode 1, and Opus";
        return Err(section.error("m=", problem));
    }
    let directions = [
        MediaDirection::BOTH,
        MediaDirection::SEND,
        MediaDirection::RECEIVE,
        MediaDirection::INACTIVE,
    ];
    let direction = section.attributes().find_map(|attribute| {
        directions.into_iter().find(|direction| direction.name() == attribute.attribute)
    });
    Ok(MediaDescription {
        is_audio: section.is_audio(),
        mid: mid(section).ok_or_else(|| section.error("m=", "it needs an a=mid"))?.into(),
        direction: direction.unwrap_or(MediaDirection::BOTH),
        codecs,
        fec: payloads.iter().find(|it| it.1 == PayloadFormat::Fec).map(|it| it.0),
        extensions,
        reduced_size: section.has("rtcp-rsize"),
    })
}

/// The extensions that work in both directions, and fit the one-byte header (RFC 8285 §4.2).
fn extensions(section: &MediaSection) -> ExtensionIds {
    let mut ids = ExtensionIds::default();
    for (id, uri) in extension_uris(&mut ids) {
        let is_one_way = section.extension_map(uri).is_some_and(|value| {
            ["/sendonly", "/recvonly", "/inactive"].iter().any(|suffix| value.contains(suffix))
        });
        *id = section.extension_id(uri).filter(|id| *id <= 14 && !is_one_way);
    }
    ids
}

/// Returns none unless the payload type is of a codec that fits the section, in a form that we support.
fn codec(
    section: &MediaSection,
    payload_type: u8,
    format: PayloadFormat,
    payloads: &[(u8, PayloadFormat)],
    extensions: ExtensionIds,
) -> Option<CodecDescription> {
    let parameter = |name| section.parameter(payload_type, name);
    let is_supported = match (section.media.media.as_str(), format) {
        ("audio", PayloadFormat::Opus) | ("video", PayloadFormat::Video(Codec::Vp8)) => true,
        ("video", PayloadFormat::Video(Codec::Vp9)) => {
            parameter("profile-id").is_none_or(|id| id == "0")
        }
        ("video", PayloadFormat::Video(Codec::H264)) => {
            parameter("packetization-mode") == Some("1")
        }
        _ => false,
    };
    if !is_supported {
        return None;
    }
    let profile_level_id = (format == PayloadFormat::Video(Codec::H264)).then(|| {
        let id = parameter("profile-level-id").and_then(|id| u32::from_str_radix(id, 16).ok());
        id.filter(|id| *id < 1 << 24).unwrap_or(DEFAULT_PROFILE_LEVEL_ID)
    });
    let rtx = payloads.iter().find(|&&(number, other)| {
        let original = section.parameter(number, "apt").and_then(|apt| apt.parse().ok());
        matches!(other, PayloadFormat::Rtx(_)) && original == Some(payload_type)
    });
    let is_listed = |name: &str| {
        let mut values = section.values("rtcp-fb").filter_map(|value| value.split_once(' '));
        values.any(|(target, rest)| {
            (target == "*" || target.parse() == Ok(payload_type)) && rest.trim() == name
        })
    };
    let mut rtcp: Vec<_> = rtcp_names().filter(|it| is_listed(it.1)).map(|it| it.0).collect();
    if extensions.transport_sequence.is_none() {
        rtcp.retain(|message| *message != RtcpMessage::Congestion(FeedbackKind::Twcc));
    }
    Some(CodecDescription { payload_type, format, profile_level_id, rtx: rtx.map(|it| it.0), rtcp })
}
