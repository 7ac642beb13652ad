//! The reader of SDP files, which describe the RTP streams of another program.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};

use base64::Engine;
use base64::engine::general_purpose::{GeneralPurpose, NO_PAD};
use bytes::Bytes;
use sdp_types::{AddrType, Connection};

use super::description::{
    ABS_SEND_TIME, DRAFT_SEND_TIME, LTR_MARKING, SessionDescription, TRANSMISSION_OFFSET,
    TRANSPORT_SEQUENCE, VIDEO_TIMING, feedback_name,
};
use super::section::{MediaSection, ParsedSdp, SdpError};
use crate::protocol::model::{
    Codec, Component, ExtensionIds, FeedbackKind, NegotiatedParams, PayloadFormat,
};
use crate::protocol::wire::srtp::{Keying, MasterKey};

/// Base64 as cameras write it, with any bits left over in its last character.
const LOOSE_BASE64: GeneralPurpose =
    GeneralPurpose::new(&base64::alphabet::STANDARD, NO_PAD.with_decode_allow_trailing_bits(true));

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
            terms: None,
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

impl MediaSection<'_> {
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
