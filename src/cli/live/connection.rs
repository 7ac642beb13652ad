//! Detects a call that never connected, and advises the user what to try.

use std::net::SocketAddr;

use super::status_line::warn;
use super::udp_plan::UdpPlan;
use crate::call::{CallEvent, CallWarning};
use crate::cli::advice::with_flags;
use crate::cli::failure::Failure;
use crate::protocol::endpoint::Warning;
use crate::protocol::model::Span;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent, Stamped};
use crate::protocol::transport::SetupError;
use crate::protocol::wire::Keying;

/// A shorter call gave its peer no time to answer, and only checks its flags and files. A listener
/// waits longer, as its peer has to be started too.
pub const MIN_CALLER_WAIT: Span = Span::secs(1);
pub const MIN_LISTENER_WAIT: Span = Span::secs(2);

/// What this end expects from its peer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum PeerExpectation {
    /// This end listens, and the peer must send first.
    Caller,
    /// This end calls, and the peer must send media or answer the key handshake.
    Answer,
    /// This end only sends. A tidewire receiver answers with RTCP, but one such as ffmpeg may not.
    Reports,
    /// This end only sends, to other software that may start at any time and may never answer.
    Nothing,
}

/// A reason for not connecting that a warning has reported. Later variants are stronger evidence.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Obstacle {
    Unreachable,
    NotListening,
    PayloadType,
    Key,
}

impl Obstacle {
    fn reported_by(warning: &CallWarning) -> Option<Self> {
        match warning {
            CallWarning::Unreachable { .. } => Some(Self::Unreachable),
            CallWarning::NotListening(_) => Some(Self::NotListening),
            CallWarning::Endpoint(Warning::Setup { cause, .. }) => match cause {
                SetupError::NoAnswer => None,
                SetupError::PayloadType(_) => Some(Self::PayloadType),
                _ => Some(Self::Key),
            },
            _ => None,
        }
    }
}

/// A monitor of a call's events that finds whether the peer ever responded.
#[derive(Debug)]
pub struct ConnectionMonitor {
    expects: PeerExpectation,
    /// The address that is called, or else the one that is listened on.
    address: SocketAddr,
    /// With a shared key, no media leaves until the peer has answered.
    has_handshake: bool,
    duration: Option<Span>,
    has_responded: bool,
    /// The strongest obstacle so far, with the text of its warning.
    obstacle: Option<(Obstacle, String)>,
}

impl ConnectionMonitor {
    pub fn new(plan: &UdpPlan, local: SocketAddr) -> Self {
        let has_handshake = matches!(plan.port.keying, Keying::Shared(_));
        let has_breakers =
            plan.call.outgoing.as_ref().is_some_and(|it| it.settings.breakers.enabled);
        let expects = match plan.port.peer {
            None => PeerExpectation::Caller,
            Some(_) if has_handshake || plan.call.incoming.is_some() => PeerExpectation::Answer,
            Some(_) if has_breakers && plan.description.is_none() => PeerExpectation::Reports,
            Some(_) => PeerExpectation::Nothing,
        };
        let address = plan.port.peer.map_or(local, |peer| peer.rtp);
        let duration = plan.call.flags.duration;
        Self { expects, address, has_handshake, duration, has_responded: false, obstacle: None }
    }

    pub fn observe(&mut self, event: &CallEvent) {
        match event {
            CallEvent::Log(Record::Sent(_)) => self.has_responded |= self.has_handshake,
            CallEvent::Log(
                Record::Received(_)
                | Record::Sender(Stamped {
                    event: SenderEvent::Report { .. } | SenderEvent::Limit { .. },
                    ..
                })
                | Record::Receiver(Stamped { event: ReceiverEvent::SenderReport { .. }, .. }),
            ) => self.has_responded = true,
            CallEvent::Status(status) => {
                self.has_responded |=
                    status.sender.is_some_and(|sender| sender.round_trip.is_some());
            }
            CallEvent::Warning(warning) => {
                let Some(obstacle) = Obstacle::reported_by(warning) else { return };
                let reported = (obstacle, with_flags(warning.clone()));
                if self.obstacle.as_ref().is_none_or(|strongest| reported > *strongest) {
                    self.obstacle = Some(reported);
                }
            }
            _ => {}
        }
    }

    /// Fails if the call, which this end closed after `waited`, is known never to have connected.
    pub fn check_connected(&self, waited: Span) -> Result<(), Failure> {
        let Some(advice) = self.advice() else { return Ok(()) };
        let obstacle = self.obstacle.as_ref().map(|obstacle| obstacle.0);
        let has_failed = match self.expects {
            _ if matches!(obstacle, Some(Obstacle::PayloadType | Obstacle::Key)) => true,
            // Stopping a listener that nobody has called is not a failure.
            PeerExpectation::Caller => {
                self.duration.is_some_and(|limit| waited >= limit.max(MIN_LISTENER_WAIT))
            }
            _ if waited < MIN_CALLER_WAIT => false,
            PeerExpectation::Answer => true,
            PeerExpectation::Reports if obstacle.is_some() => true,
            PeerExpectation::Reports => {
                warn(format_args!("whether the media arrived is not known: {advice}"));
                false
            }
            PeerExpectation::Nothing => false,
        };
        if has_failed {
            return Err(Failure::Runtime(format!("the call never connected: {advice}")));
        }
        Ok(())
    }

    /// The likely cause and its remedy, or `None` if the peer responded.
    pub fn advice(&self) -> Option<String> {
        if self.has_responded {
            return None;
        }
        let address = self.address;
        let port = address.port();
        let advice = match (&self.obstacle, self.expects) {
            (Some((Obstacle::Key | Obstacle::PayloadType, warning)), _) => warning.clone(),
            (_, PeerExpectation::Caller) if address.ip().is_loopback() => format!(
                "nothing came to {address}, which only this host can reach: check the port at the \
                 other end, or listen on 0.0.0.0:{port} for another host"
            ),
            (_, PeerExpectation::Caller) => format!(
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

    fn monitor(expects: PeerExpectation, warnings: &[&CallWarning]) -> ConnectionMonitor {
        let address = "192.0.2.1:5004".parse().unwrap();
        let duration = Some(Span::secs(9));
        let mut monitor = ConnectionMonitor {
            expects,
            address,
            has_handshake: false,
            duration,
            has_responded: false,
            obstacle: None,
        };
        warnings
            .iter()
            .for_each(|warning| monitor.observe(&CallEvent::Warning((*warning).clone())));
        monitor
    }

    #[test]
    fn a_call_fails_only_if_it_is_known_never_to_have_connected() {
        let refused =
            &CallWarning::from_socket_error(&nix::errno::Errno::ECONNREFUSED.into(), None);
        let peer = "192.0.2.1:5004".parse().unwrap();
        let key = &CallWarning::Endpoint(Warning::Setup { peer, cause: SetupError::OtherKey });
        for (expects, warnings, seconds, words) in [
            (PeerExpectation::Answer, &[][..], 9, Some("firewall")),
            (PeerExpectation::Answer, &[key, refused], 0, Some("wrong key")),
            (PeerExpectation::Answer, &[refused], 0, None),
            (PeerExpectation::Reports, &[refused], 9, Some("start the other end")),
            (PeerExpectation::Reports, &[], 9, None),
            (PeerExpectation::Nothing, &[refused], 9, None),
            (PeerExpectation::Caller, &[], 9, Some("behind a NAT, forward it")),
            (PeerExpectation::Caller, &[], 5, None),
            (PeerExpectation::Caller, &[key], 5, Some("wrong key")),
        ] {
            let mut monitor = monitor(expects, warnings);
            let error =
                monitor.check_connected(Span::secs(seconds)).err().map(|error| error.to_string());
            assert_eq!(error.is_some(), words.is_some(), "{monitor:?}");
            assert!(error.unwrap_or_default().contains(words.unwrap_or_default()), "{monitor:?}");

            let event = SenderEvent::Limit { rate: Rate::kbps(500.0) };
            let limit = Stamped { t: Time::default(), ssrc: Ssrc(1), event };
            monitor.observe(&CallEvent::Log(Record::Sender(limit)));
            assert!(monitor.check_connected(Span::secs(seconds)).is_ok(), "{monitor:?}");
        }
    }
}
