//! Whether a call ever reached its peer, and if it did not, what the user should try.

use std::net::SocketAddr;

use super::plan::CallPlan;
use super::status_line::warn;
use crate::call::CallEvent;
use crate::cli::failure::Failure;
use crate::protocol::model::Span;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent, Stamped};
use crate::protocol::wire::Keying;

/// A call that is over sooner than this has given its peer no time, and is only a check of its
/// flags and files. A listener has also to wait for its peer to be started.
const MIN_CALLER_WAIT: Span = Span::secs(1);
const MIN_LISTENER_WAIT: Span = Span::secs(2);

/// What this end needs of its peer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Expects {
    /// It listens, and the peer must begin.
    Caller,
    /// It calls, and the peer must answer: with media of its own, or to the key's greeting.
    Answer,
    /// It only sends. Our receiver answers with RTCP, and one such as ffmpeg may not.
    Reports,
    /// It only sends, to other software that may start at any time and may never answer.
    Nothing,
}

/// What the endpoint's and the sockets' warnings have said stands in the way, the weakest first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Obstacle {
    Unreachable,
    NotListening,
    PayloadType,
    Key,
}

impl Obstacle {
    fn named_in(warning: &str) -> Option<Self> {
        let phrases = [
            ("wrong key", Self::Key),
            ("the same key", Self::Key),
            ("sends payload type", Self::PayloadType),
            ("is not listening", Self::NotListening),
            ("cannot reach", Self::Unreachable),
        ];
        phrases.into_iter().find(|(phrase, _)| warning.contains(phrase)).map(|found| found.1)
    }
}

/// Follows a station's events until the peer is heard.
#[derive(Debug)]
pub struct Contact {
    expects: Expects,
    /// The address that is called, or else the one that is listened on.
    address: SocketAddr,
    /// With a shared key, no media leaves until the peer has answered.
    is_greeting: bool,
    duration: Option<Span>,
    is_heard: bool,
    /// The strongest so far, with its warning.
    obstacle: Option<(Obstacle, String)>,
}

impl Contact {
    pub fn new(plan: &CallPlan, local: SocketAddr) -> Self {
        let is_greeting = matches!(plan.port.keying, Keying::Shared(_));
        let has_breakers = plan.outgoing.as_ref().is_some_and(|it| it.settings.breakers.enabled);
        let expects = match plan.port.peer {
            None => Expects::Caller,
            Some(_) if is_greeting || plan.incoming.is_some() => Expects::Answer,
            Some(_) if has_breakers && plan.description.is_none() => Expects::Reports,
            Some(_) => Expects::Nothing,
        };
        let address = plan.port.peer.map_or(local, |peer| peer.rtp);
        let duration = plan.flags.duration;
        Self { expects, address, is_greeting, duration, is_heard: false, obstacle: None }
    }

    pub fn observe(&mut self, event: &CallEvent) {
        match event {
            CallEvent::Log(Record::Sent(_)) => self.is_heard |= self.is_greeting,
            CallEvent::Log(
                Record::Received(_)
                | Record::Sender(Stamped {
                    event: SenderEvent::Report { .. } | SenderEvent::Limit { .. },
                    ..
                })
                | Record::Receiver(Stamped { event: ReceiverEvent::SenderReport { .. }, .. }),
            ) => self.is_heard = true,
            CallEvent::Status(status) => {
                self.is_heard |= status.sender.is_some_and(|sender| sender.round_trip.is_some());
            }
            CallEvent::Warning(warning) => {
                let obstacle = Obstacle::named_in(&warning.text)
                    .map(|it| (it, crate::cli::advice::with_flags(warning.clone())));
                self.obstacle = self.obstacle.take().max(obstacle);
            }
            _ => {}
        }
    }

    /// Fails if the call, which this end closed after `waited`, is known never to have connected.
    pub fn judge(&self, waited: Span) -> Result<(), Failure> {
        let Some(advice) = self.advice() else { return Ok(()) };
        let obstacle = self.obstacle.as_ref().map(|obstacle| obstacle.0);
        let has_failed = match self.expects {
            _ if obstacle >= Some(Obstacle::PayloadType) => true,
            // To stop a listener that nobody has called is no failure.
            Expects::Caller => {
                self.duration.is_some_and(|limit| waited >= limit.max(MIN_LISTENER_WAIT))
            }
            _ if waited < MIN_CALLER_WAIT => false,
            Expects::Answer => true,
            Expects::Reports if obstacle.is_some() => true,
            Expects::Reports => {
                warn(format_args!("whether the media arrived is not known: {advice}"));
                false
            }
            Expects::Nothing => false,
        };
        if has_failed {
            return Err(Failure::Runtime(format!("the call never connected: {advice}")));
        }
        Ok(())
    }

    /// The likely cause and its remedy, unless the peer was heard.
    pub fn advice(&self) -> Option<String> {
        let (address, port) = (self.address, self.address.port());
        let advice = match (&self.obstacle, self.expects) {
            _ if self.is_heard => return None,
            (Some((Obstacle::Key | Obstacle::PayloadType, warning)), _) => warning.clone(),
            (_, Expects::Caller) if address.ip().is_loopback() => format!(
                "nothing came to {address}, which only this host can reach: check the port at the \
                 other end, or listen on 0.0.0.0:{port} for another host"
            ),
            (_, Expects::Caller) => format!(
                "nothing came to {address}: check the address at the other end, let UDP port \
                 {port} through this host's firewall, and behind a NAT, forward it to this host"
            ),
            (Some((Obstacle::NotListening, _)), _) => format!(
                "{address} refused the packets: start the other end, check its port, and if it is \
                 behind a NAT or a firewall, forward UDP port {port} to it"
            ),
            (Some((Obstacle::Unreachable, _)), _) => format!(
                "{address} could not be reached: check the address, this host's network, and any \
                 firewall on the way"
            ),
            (None, _) => format!(
                "{address} did not answer: check that it is listening, that its firewall lets UDP \
                 port {port} in, and behind a NAT, that the port is forwarded to it"
            ),
        };
        Some(advice)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::model::{Rate, Ssrc, Time};

    fn contact(expects: Expects, warnings: &[&str]) -> Contact {
        let address = "192.0.2.1:5004".parse().unwrap();
        let duration = Some(Span::secs(9));
        let mut contact = Contact {
            expects,
            address,
            is_greeting: false,
            duration,
            is_heard: false,
            obstacle: None,
        };
        warnings.iter().for_each(|warning| contact.observe(&CallEvent::Warning((*warning).into())));
        contact
    }

    #[test]
    fn a_call_fails_only_if_it_is_known_never_to_have_connected() {
        let (refused, key) =
            ("the peer is not listening; still trying", "wrong key: it has another");
        for (expects, warnings, seconds, words) in [
            (Expects::Answer, &[][..], 9, Some("firewall")),
            (Expects::Answer, &[key, refused], 0, Some("wrong key")),
            (Expects::Answer, &[refused], 0, None),
            (Expects::Reports, &[refused], 9, Some("start the other end")),
            (Expects::Reports, &[], 9, None),
            (Expects::Nothing, &[refused], 9, None),
            (Expects::Caller, &[], 9, Some("behind a NAT, forward it")),
            (Expects::Caller, &[], 5, None),
            (Expects::Caller, &[key], 5, Some("wrong key")),
        ] {
            let mut contact = contact(expects, warnings);
            let error = contact.judge(Span::secs(seconds)).err().map(|error| error.to_string());
            assert_eq!(error.is_some(), words.is_some(), "{contact:?}");
            assert!(error.unwrap_or_default().contains(words.unwrap_or_default()), "{contact:?}");

            let event = SenderEvent::Limit { rate: Rate::kbps(500.0) };
            let limit = Stamped { t: Time::default(), ssrc: Ssrc(1), event };
            contact.observe(&CallEvent::Log(Record::Sender(limit)));
            assert!(contact.judge(Span::secs(seconds)).is_ok(), "{contact:?}");
        }
    }
}
