//! The STUN Binding messages (RFC 8489) that the ICE agent and the TURN client do not make.

use std::net::SocketAddr;

use bytes::Bytes;
use rtc_ice::attributes::control::{AttrControlled, AttrControlling};
use rtc_ice::attributes::priority::PriorityAttr;
use rtc_stun::attributes::ATTR_USERNAME;
use rtc_stun::fingerprint::FINGERPRINT;
use rtc_stun::integrity::MessageIntegrity;
use rtc_stun::message::{BINDING_REQUEST, BINDING_SUCCESS, Message, Setter, TransactionId};
use rtc_stun::textattrs::Username;
use rtc_stun::xoraddr::XorMappedAddress;

use super::library::LibraryContext;
use super::route::socket_address;
use crate::protocol::model::canonical;
use crate::protocol::wire::{CandidateKind, IceCandidate, IceCredentials};

/// The kinds of STUN message that ICE uses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BindingMessage {
    Request,
    Success(TransactionId),
}

impl BindingMessage {
    /// It does not check the message's integrity.
    pub fn peek(datagram: &[u8]) -> Option<Self> {
        let message = decode(datagram)?;
        if message.typ == BINDING_SUCCESS {
            return Some(Self::Success(message.transaction_id));
        }
        (message.typ == BINDING_REQUEST).then_some(Self::Request)
    }
}

fn decode(datagram: &[u8]) -> Option<Message> {
    let mut message = Message { raw: datagram.into(), ..Message::default() };
    message.decode().ok().map(|()| message)
}

/// A STUN server's answer to a Binding request: the address that it came `from`.
pub fn binding_response(request: &[u8], from: SocketAddr) -> Option<Bytes> {
    let request = decode(request).filter(|message| message.typ == BINDING_REQUEST)?;
    let from = canonical(from);
    let mapped = XorMappedAddress { ip: from.ip(), port: from.port() };
    let mut response = Message::new();
    let parts: [Box<dyn Setter>; 3] =
        [Box::new(request.transaction_id), Box::new(BINDING_SUCCESS), Box::new(mapped)];
    response.build(&parts).ok()?;
    Some(response.raw.into())
}

/// A connectivity check that nominates nothing (RFC 8445 §7.2.2), and its transaction id.
pub fn consent_check(
    local: &IceCredentials,
    remote: &IceCredentials,
    is_controlling: bool,
    library: &LibraryContext,
) -> Option<(TransactionId, Bytes)> {
    // The roles were settled before, so the tie-breaker is one that keeps them.
    let role: Box<dyn Setter> = if is_controlling {
        Box::new(AttrControlling(u64::MAX))
    } else {
        Box::new(AttrControlled(0))
    };
    let candidate = IceCandidate::new(CandidateKind::PeerReflexive, socket_address(true), 0);
    let password = remote.password.clone();
    let mut request = Message::new();
    request
        .build(&[
            Box::new(BINDING_REQUEST),
            Box::new(TransactionId::new()),
            Box::new(Username::new(ATTR_USERNAME, format!("{}:{}", remote.ufrag, local.ufrag))),
            role,
            Box::new(PriorityAttr(candidate.priority)),
            Box::new(MessageIntegrity::new_short_term_integrity_with_provider(
                password,
                library.crypto.crypto(),
            )),
            Box::new(FINGERPRINT),
        ])
        .ok()?;
    Some((request.transaction_id, request.raw.into()))
}

/// Whether the end that has these credentials made the message.
pub fn is_authentic(datagram: &[u8], author: &IceCredentials, library: &LibraryContext) -> bool {
    decode(datagram).is_some_and(|mut message| {
        let key = author.password.as_bytes();
        MessageIntegrity::check(&mut message, key, library.crypto.crypto()).is_ok()
    })
}
