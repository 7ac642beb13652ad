//! A member of a room.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::time::Duration;

use hyper::header::CONTENT_TYPE;
use hyper::{Method, StatusCode};
use tokio::time::Instant;

use super::message::{MAX_WAIT, Mailbox, RoomMessage, SdpSigner, SignedSdp};
use crate::call::http::{HttpClient, HttpUrl};
use crate::call::runtime::on_thread;
use crate::call::signaling::interface::{
    HANG_UP_TIMEOUT, IN_CALL_TIMEOUT, RESTART_INTERVAL, SETUP_TIMEOUT, Signaling,
};
use crate::call::webrtc::{IceServerUrl, IceSession, Negotiation, PeerConnection};
use crate::diagnostic::{Diagnostic, Setting};
use crate::protocol::transport::IceServer;
use crate::protocol::wire::{MediaPreferences, SharedKey};

/// The wait after a poll that failed. It is also the length of a poll while the connection is lost,
/// when a long one might be waiting on an address that is gone.
const SHORT_WAIT: Duration = Duration::from_secs(1);

/// Before a call, a server that has not answered for this long is given up.
const SERVER_TIMEOUT: Duration = Duration::from_secs(30);

/// The most of the server's own STUN and TURN servers that are used.
const MAX_SUGGESTED_SERVERS: usize = 3;

/// The most characters of the other member's words that an error repeats.
const MAX_QUOTED: usize = 200;

/// One end of the calls in one room.
pub struct RoomClient {
    http: HttpClient,
    /// The URL at which members join.
    room: HttpUrl,
    signer: SdpSigner,
    /// Our own URL, while we are a member.
    member: Option<HttpUrl>,
    unread: VecDeque<RoomMessage>,
    acknowledged: u64,
    is_offerer: bool,
    /// The number of our last offer.
    round: u32,
    /// The servers that the user has named, and those that the room's server has.
    own_servers: Vec<IceServer>,
    suggested_servers: Vec<IceServerUrl>,
    bound: SocketAddr,
}

impl RoomClient {
    /// `page` is the room's URL as a browser opens it, which ends in its `name`.
    pub fn new(
        http: HttpClient,
        page: &HttpUrl,
        name: &str,
        key: Option<&SharedKey>,
    ) -> Option<Self> {
        Some(Self {
            http,
            room: page.join(&format!("api/rooms/{name}"))?,
            signer: SdpSigner::new(key, name),
            member: None,
            unread: VecDeque::new(),
            acknowledged: 0,
            is_offerer: false,
            round: 0,
            own_servers: Vec::new(),
            suggested_servers: Vec::new(),
            bound: SocketAddr::from(([0; 4], 0)),
        })
    }

    async fn join(&mut self) -> Result<(), Diagnostic> {
        let reply =
            self.http.request(Method::POST, &self.room, &[], String::new(), SETUP_TIMEOUT).await?;
        self.member = reply.location().filter(|_| reply.status == StatusCode::CREATED);
        self.unread.clear();
        self.acknowledged = 0;
        if self.member.is_some() { Ok(()) } else { Err(reply.refusal()) }
    }

    /// The next message, or none after `wait`. If the server has forgotten us, `member` is cleared.
    async fn receive(&mut self, wait: Duration) -> Result<Option<RoomMessage>, Diagnostic> {
        if self.unread.is_empty()
            && let Some(member) = &self.member
        {
            let query =
                format!("{}?after={}&wait={}", member.path(), self.acknowledged, wait.as_secs());
            let url = member.join(&query).ok_or("the server has given a faulty URL")?;
            let timeout = wait + IN_CALL_TIMEOUT;
            let reply = self.http.request(Method::GET, &url, &[], String::new(), timeout).await?;
            if reply.status == StatusCode::NOT_FOUND {
                self.member = None;
            }
            let mailbox: Mailbox =
                serde_json::from_str(&reply.body).map_err(|_| reply.refusal())?;
            self.unread = mailbox.messages.into();
            self.acknowledged = mailbox.next;
            self.suggested_servers = mailbox.ice_servers;
            self.suggested_servers.truncate(MAX_SUGGESTED_SERVERS);
            let stun = format!("{}:{}", self.room.host(), mailbox.stun_port);
            self.suggested_servers.push(IceServerUrl::stun(&stun));
        }
        Ok(self.unread.pop_front())
    }

    /// The next message before a call. It joins again if the server has restarted.
    async fn receive_patiently(&mut self) -> Result<RoomMessage, Diagnostic> {
        let mut last_contact = Instant::now();
        loop {
            let received = match self.member {
                Some(_) => self.receive(MAX_WAIT).await,
                None => self.join().await.map(|()| None),
            };
            match received {
                Ok(Some(message)) => return Ok(message),
                Ok(None) => last_contact = Instant::now(),
                Err(error) if last_contact.elapsed() > SERVER_TIMEOUT => return Err(error),
                Err(_) => tokio::time::sleep(SHORT_WAIT).await,
            }
        }
    }

    /// A member that has just left is no error: the server's next message says so.
    async fn send(&self, message: &RoomMessage) -> Result<(), Diagnostic> {
        let Some(member) = &self.member else { return Ok(()) };
        let body = serde_json::to_string(message).unwrap_or_default();
        let headers = [(CONTENT_TYPE, "application/json")];
        let reply =
            self.http.request(Method::POST, member, &headers, body, IN_CALL_TIMEOUT).await?;
        let is_sent = reply.status.is_success() || reply.status == StatusCode::CONFLICT;
        if is_sent { Ok(()) } else { Err(reply.refusal()) }
    }

    async fn send_offer(&mut self, sdp: String) -> Result<(), Diagnostic> {
        self.round += 1;
        self.send(&RoomMessage::Offer(self.signer.sign("offer", sdp, self.round))).await
    }

    async fn send_answer(&self, sdp: String, offer: &SignedSdp) -> Result<(), Diagnostic> {
        self.send(&RoomMessage::Answer(self.signer.sign("answer", sdp, offer.round))).await
    }

    /// Tells the other member why its description is refused, and returns the same for our user.
    async fn refuse(&self, reason: String, settings: &[Setting]) -> Diagnostic {
        let _ = self.send(&RoomMessage::Refused { reason: reason.clone() }).await;
        Diagnostic::new(reason, settings)
    }

    async fn verify(&self, kind: &str, signed: &SignedSdp) -> Result<(), Diagnostic> {
        match self.signer.verify(kind, signed) {
            Ok(()) => Ok(()),
            Err(why) => Err(self.refuse(why.into(), &[Setting::Key]).await),
        }
    }

    async fn ice_servers(&self) -> Vec<IceServer> {
        let (suggested, bound) = (self.suggested_servers.clone(), self.bound);
        let resolve = move || {
            let resolved = suggested.iter().map(|server| server.resolve(bound));
            resolved.filter_map(|it| it.inspect_err(|why| tracing::warn!("{why}")).ok()).collect()
        };
        let resolved: Vec<_> = on_thread("resolver", resolve).await.unwrap_or_default();
        [self.own_servers.clone(), resolved].concat()
    }

    /// Takes a message during a call, and returns whether it answers our last restart. One that is not
    /// signed as it should be is ignored.
    async fn handle_in_call(&self, message: RoomMessage, ice: &mut IceSession) -> bool {
        let (kind, signed) = match &message {
            RoomMessage::Offer(signed) if !self.is_offerer => ("offer", signed),
            RoomMessage::Answer(signed) if self.is_offerer && signed.round == self.round => {
                ("answer", signed)
            }
            RoomMessage::Candidates(signed) => ("candidates", signed),
            _ => return false,
        };
        let (Ok(()), Ok((remote, is_restart))) =
            (self.signer.verify(kind, signed), ice.parse_remote(&signed.sdp))
        else {
            return false;
        };
        match (&message, is_restart) {
            (RoomMessage::Offer(_), true) => {
                ice.gather(self.ice_servers().await).await;
                ice.set_remote(remote).await;
                // Without the answer, the offerer tries again.
                let _ = self.send_answer(ice.description(), signed).await;
            }
            (RoomMessage::Answer(_), true) | (RoomMessage::Candidates(_), false) => {
                ice.set_remote(remote).await
            }
            _ => {}
        }
        matches!(message, RoomMessage::Answer(_))
    }
}

impl Signaling for RoomClient {
    async fn negotiate(
        &mut self,
        connection: &mut PeerConnection,
        preferences: &MediaPreferences,
    ) -> Result<Negotiation, Diagnostic> {
        self.own_servers = connection.config.servers.clone();
        self.bound = connection.address();
        self.join().await?;
        let mut own_offer = None;
        let negotiated = loop {
            match (self.receive_patiently().await?, &own_offer) {
                (RoomMessage::Joined { offers }, _) => {
                    self.is_offerer = offers;
                    connection.config.servers = self.ice_servers().await;
                    if offers {
                        let offer = connection.offer(preferences).await;
                        self.send_offer(connection.text(&offer)).await?;
                        own_offer = Some(offer);
                    }
                }
                (RoomMessage::Left, _) => own_offer = None,
                (RoomMessage::Offer(offer), None) => {
                    self.verify("offer", &offer).await?;
                    let negotiation = connection.answer(&offer.sdp, preferences).await;
                    if let Ok(negotiation) = &negotiation {
                        self.send_answer(connection.text(&negotiation.local), &offer).await?;
                    }
                    break negotiation.map_err(|error| format!("the offer is refused: {error}"));
                }
                (RoomMessage::Answer(answer), Some(offer)) if answer.round == self.round => {
                    self.verify("answer", &answer).await?;
                    let negotiation = Negotiation::accept(offer.clone(), &answer.sdp, preferences);
                    break negotiation.map_err(|error| format!("the answer is refused: {error}"));
                }
                (RoomMessage::Refused { reason }, _) => {
                    let reason: String = reason.chars().take(MAX_QUOTED).collect();
                    return Err(format!("the other end refused the call, saying {reason:?}").into());
                }
                _ => {}
            }
        };
        match negotiated {
            Ok(negotiation) => Ok(negotiation),
            Err(reason) => Err(self.refuse(reason, &[]).await),
        }
    }

    /// The call goes on if the server goes away. Only its ICE restarts are then lost.
    async fn attend(&mut self, mut ice: IceSession) {
        let mut awaits_answer = false;
        let mut next_restart = Instant::now();
        while self.member.is_some() {
            let is_unsettled = ice.is_disconnected() || awaits_answer;
            if is_unsettled && self.is_offerer && Instant::now() >= next_restart {
                ice.gather(self.ice_servers().await).await;
                next_restart = Instant::now() + RESTART_INTERVAL;
                awaits_answer = true;
                let _ = self.send_offer(ice.description()).await;
            }
            let received = tokio::select! {
                received = self.receive(if is_unsettled { SHORT_WAIT } else { MAX_WAIT }) => received,
                () = ice.changed() => continue,
            };
            match received {
                Ok(Some(RoomMessage::Left)) => return,
                Ok(Some(message)) => awaits_answer &= !self.handle_in_call(message, &mut ice).await,
                Ok(None) => {}
                Err(_) => tokio::time::sleep(SHORT_WAIT).await,
            }
        }
        std::future::pending().await
    }

    async fn hang_up(&mut self) {
        if let Some(member) = self.member.take() {
            // A server that misses this forgets a member that no longer polls.
            let _ = self
                .http
                .request(Method::DELETE, &member, &[], String::new(), HANG_UP_TIMEOUT)
                .await;
        }
    }
}
