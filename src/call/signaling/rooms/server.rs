//! The server of rooms: their HTTP interface, the page, STUN, and credentials for a TURN server.

use std::cell::RefCell;
use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::rc::Rc;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hyper::header::LOCATION;
use hyper::{Method, StatusCode};
use ring::hmac;
use serde_json::json;

use super::message::{MAX_WAIT, Mailbox, RoomMessage, is_room_name};
use super::registry::{RoomRefusal, RoomRegistry};
use crate::call::clock;
use crate::call::http::{
    BearerToken, HttpRequest, HttpResponse, HttpServer, json_response, text_response, with_header,
};
use crate::call::signaling::page;
use crate::call::socket::Socket;
use crate::call::webrtc::IceServerUrl;
use crate::protocol::model::{Component, Ecn, Span, Time};
use crate::protocol::transport::webrtc::binding_response;

/// For how long TURN credentials can make a relay. One that exists lasts for the whole call.
const CREDENTIAL_LIFETIME: Span = Span::secs(600);

/// The most STUN requests that are answered in a second, which bounds what forged ones can reflect.
const MAX_STUN_RESPONSES: u32 = 500;

const EXPIRY_INTERVAL: Duration = Duration::from_secs(1);

/// A TURN server, and the secret that it shares with us (coturn's `static-auth-secret`).
pub struct TurnAccess {
    /// `HOST:PORT`.
    pub address: String,
    pub secret: String,
}

impl TurnAccess {
    /// The user name is the time of expiry, and the password is its HMAC (draft-uberti-behave-turn-rest).
    fn credentials(&self, now: Time) -> IceServerUrl {
        let username =
            format!("{:.0}:tidewire", (now + CREDENTIAL_LIFETIME).since_unix().as_secs());
        let key = hmac::Key::new(hmac::HMAC_SHA1_FOR_LEGACY_USE_ONLY, self.secret.as_bytes());
        let password = STANDARD.encode(hmac::sign(&key, username.as_bytes()));
        IceServerUrl::turn(&self.address, username, password)
    }
}

/// The settings of a server of rooms.
pub struct RoomServer {
    /// Without one, anyone may open a room.
    pub token: Option<BearerToken>,
    pub turn: Option<TurnAccess>,
    /// Further servers, which members are told of as they are.
    pub ice_servers: Vec<IceServerUrl>,
}

/// The handler of the server's HTTP requests.
struct RoomRoutes {
    settings: RoomServer,
    stun_port: u16,
    rooms: RefCell<RoomRegistry>,
}

impl RoomServer {
    /// Serves until the future is dropped.
    pub async fn run(self, http: HttpServer, stun: Socket) -> io::Result<Infallible> {
        let stun_port = stun.address().port();
        let routes = Rc::new(RoomRoutes { settings: self, stun_port, rooms: RefCell::default() });
        let handler = routes.clone();
        let expire = async {
            loop {
                tokio::time::sleep(EXPIRY_INTERVAL).await;
                routes.rooms.borrow_mut().expire(clock::now());
            }
        };
        tokio::select! {
            failure = http.serve(async move |request| handler.handle(request).await) => failure,
            never = answer_stun(stun) => Ok(never),
            never = expire => Ok(never),
        }
    }
}

impl RoomRoutes {
    async fn handle(&self, request: HttpRequest) -> HttpResponse {
        let segments = request.segments();
        let is_page =
            matches!(segments[..], [] | [_]) && segments.iter().all(|it| is_room_name(it));
        if let Some(asset) = page::asset(&request, is_page) {
            return asset;
        }
        let not_found = || {
            let text = "there is no such room: a room's name has 1 to 64 letters, digits, - and _";
            text_response(StatusCode::NOT_FOUND, text)
        };
        if segments.first() != Some(&"api") {
            return not_found();
        }
        if let Some(refusal) =
            self.settings.token.as_ref().and_then(|it| request.refuse_without(it))
        {
            return refusal;
        }
        let outcome = match (&request.method, &segments[1..]) {
            (&Method::GET, ["info"]) => {
                Ok(json_response(StatusCode::OK, &json!({"mode": "rooms"})))
            }
            (&Method::POST, ["rooms", room]) if is_room_name(room) => self.join(room, &request),
            (&Method::GET, ["rooms", room, id]) => self.poll(room, id, &request).await,
            (&Method::POST, ["rooms", room, id]) => self.send(room, id, &request),
            (&Method::DELETE, ["rooms", room, id]) => {
                self.rooms.borrow_mut().leave(room, id);
                Ok(text_response(StatusCode::NO_CONTENT, ""))
            }
            _ => Ok(not_found()),
        };
        outcome.unwrap_or_else(|refusal| {
            let status = match refusal {
                RoomRefusal::RoomFull | RoomRefusal::Alone => StatusCode::CONFLICT,
                RoomRefusal::ServerFull => StatusCode::SERVICE_UNAVAILABLE,
                RoomRefusal::NoMember => StatusCode::NOT_FOUND,
                RoomRefusal::MailboxFull => StatusCode::TOO_MANY_REQUESTS,
            };
            text_response(status, &refusal.to_string())
        })
    }

    /// The location is relative, so that it holds behind a proxy that adds a prefix.
    fn join(&self, room: &str, request: &HttpRequest) -> Result<HttpResponse, RoomRefusal> {
        let id = self.rooms.borrow_mut().join(clock::now(), room, request.from)?;
        Ok(with_header(text_response(StatusCode::CREATED, ""), LOCATION, &format!("{room}/{id}")))
    }

    async fn poll(
        &self,
        room: &str,
        id: &str,
        request: &HttpRequest,
    ) -> Result<HttpResponse, RoomRefusal> {
        let number =
            |name| request.parameter(name).and_then(|value| value.parse().ok()).unwrap_or(0);
        let (after, wait) = (number("after"), Duration::from_secs(number("wait")).min(MAX_WAIT));
        let mut mailbox = self.mailbox(room, id, after)?;
        if mailbox.messages.is_empty() {
            let arrival = self.rooms.borrow_mut().visit(clock::now(), room, id)?.0.arrival.clone();
            let _ = tokio::time::timeout(wait, arrival.notified()).await;
            mailbox = self.mailbox(room, id, after)?;
        }
        Ok(json_response(StatusCode::OK, &mailbox))
    }

    fn mailbox(&self, room: &str, id: &str, after: u64) -> Result<Mailbox, RoomRefusal> {
        let mut rooms = self.rooms.borrow_mut();
        let (member, has_company) = rooms.visit(clock::now(), room, id)?;
        let (messages, next) = member.read(after);
        let mut ice_servers = Vec::new();
        if has_company {
            ice_servers
                .extend(self.settings.turn.as_ref().map(|it| it.credentials(clock::system_time())));
            ice_servers.extend(self.settings.ice_servers.iter().cloned());
        }
        Ok(Mailbox { messages, next, stun_port: self.stun_port, ice_servers })
    }

    fn send(
        &self,
        room: &str,
        id: &str,
        request: &HttpRequest,
    ) -> Result<HttpResponse, RoomRefusal> {
        match serde_json::from_slice(&request.body) {
            Ok(RoomMessage::Joined { .. } | RoomMessage::Left) | Err(_) => {
                let text = "send JSON whose type is offer, answer, candidates or refused";
                Ok(text_response(StatusCode::BAD_REQUEST, text))
            }
            Ok(message) => {
                self.rooms.borrow_mut().send(room, id, message, request.body.len())?;
                Ok(text_response(StatusCode::NO_CONTENT, ""))
            }
        }
    }
}

async fn answer_stun(mut socket: Socket) -> Infallible {
    let mut arrivals = Vec::new();
    let (mut second_began, mut answered) = (clock::now(), 0);
    loop {
        // An error is an ICMP message about an earlier response.
        let _ =
            poll_fn(|context| socket.poll_receive(context, Component::Video, &mut arrivals)).await;
        for (now, request) in arrivals.drain(..) {
            if now - second_began >= Span::secs(1) {
                (second_began, answered) = (now, 0);
            }
            if answered < MAX_STUN_RESPONSES
                && let Some(response) = binding_response(&request.payload, request.remote)
            {
                answered += 1;
                let _ = socket.send(request.remote, Ecn::NotEct, &response);
            }
        }
        // A flood must not starve HTTP.
        tokio::task::yield_now().await;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The password is that of `openssl dgst -sha1 -hmac north -binary | base64`.
    #[test]
    fn turn_credentials_expire_in_ten_minutes() {
        let access = TurnAccess { address: "turn.test:3478".into(), secret: "north".into() };
        let server = access.credentials(Time::from_unix(Span::secs(1_700_000_000)));
        assert_eq!(server.username.as_deref(), Some("1700000600:tidewire"));
        assert_eq!(server.credential.as_deref(), Some("mCQ9TZL4n7vEwjKzPYY7XofIum0="));
    }
}
