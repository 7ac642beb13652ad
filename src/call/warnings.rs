//! Warnings about problems that do not end a call, and the filter that reports each one once.

use std::fmt::{self, Display};
use std::io;
use std::net::SocketAddr;

use nix::errno::Errno;

use crate::diagnostic::{Diagnostic, Setting};
use crate::media::MediaError;
use crate::protocol::endpoint::Warning;
use crate::protocol::model::{MAX_DATAGRAM, Resolution, Span, Time};

/// A lasting problem is reported once, and again only after it has been absent for this long.
const QUIET_BEFORE_REPEAT: Span = Span::secs(10);

/// A problem with the network, the host or the media that the call survives.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CallWarning {
    #[error(transparent)]
    Endpoint(Warning),
    /// ICMP reports that the peer's port is closed.
    #[error("{0} is not listening; still trying")]
    NotListening(PeerName),
    #[error("cannot reach {peer}: {reason}; still trying")]
    Unreachable { peer: PeerName, reason: String },
    #[error(
        "the path to {0} refuses datagrams of {MAX_DATAGRAM} bytes, so video is lost: it needs an \
         MTU of 1280"
    )]
    MtuTooSmall(PeerName),
    #[error("this host's link is full, so packets are lost")]
    SendBufferFull,
    #[error("this process did not run for about {seconds} s; the call continues")]
    ProcessSuspended { seconds: u64 },
    #[error(
        "the encoder cannot keep up at {from}: sending {to} until the processor has time for more"
    )]
    SteppedDown { from: Resolution, to: Resolution },
    /// The size is fixed, shows text, or is the smallest.
    #[error("the encoder cannot keep up at {0}, so frames are skipped: try a lower height")]
    EncoderOverloaded(Resolution),
    #[error("the decoder cannot keep up, so frames are lost")]
    DecoderOverloaded,
    #[error("the decoder refuses even keyframes, so no video is shown")]
    KeyframesRefused,
    #[error("the disk is slow, so the saved file waits in memory")]
    SlowDisk,
    #[error("the disk is too slow, so the saved file has gaps")]
    GapsInSavedFile,
    #[error("{0}; the call goes on unsaved")]
    SaveFailed(MediaError),
}

impl CallWarning {
    /// Classifies a socket's error, which may come from an ICMP message.
    pub fn from_socket_error(error: &io::Error, peer: Option<SocketAddr>) -> Self {
        let peer = PeerName(peer);
        match error.raw_os_error().map(Errno::from_raw) {
            Some(Errno::ECONNREFUSED) => Self::NotListening(peer),
            Some(Errno::EAGAIN | Errno::ENOBUFS) => Self::SendBufferFull,
            Some(Errno::EMSGSIZE) => Self::MtuTooSmall(peer),
            _ => Self::Unreachable { peer, reason: error.to_string() },
        }
    }
}

impl From<CallWarning> for Diagnostic {
    fn from(warning: CallWarning) -> Self {
        match warning {
            CallWarning::Endpoint(warning) => warning.into(),
            CallWarning::EncoderOverloaded(_) => Self::new(&warning, &[Setting::Height]),
            other => other.to_string().into(),
        }
    }
}

/// The peer as a warning names it: by its address, if that is known.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PeerName(Option<SocketAddr>);

impl Display for PeerName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self.0 {
            Some(address) => address.fmt(f),
            None => f.write_str("the peer"),
        }
    }
}

/// A filter for repeated warnings. It holds each recent warning with the time that it last occurred.
#[derive(Default)]
pub struct RepeatFilter(Vec<(CallWarning, Time)>);

impl RepeatFilter {
    /// Records an occurrence, and returns whether to report it.
    pub fn should_report(&mut self, now: Time, warning: &CallWarning) -> bool {
        self.0.retain(|(_, last)| now - *last < QUIET_BEFORE_REPEAT);
        if let Some((_, last)) = self.0.iter_mut().find(|(recent, _)| recent == warning) {
            *last = now;
            return false;
        }
        self.0.push((warning.clone(), now));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::CallWarning::{SendBufferFull, SlowDisk};
    use super::*;

    #[test]
    fn a_warning_is_repeated_only_after_it_has_been_absent() {
        let mut filter = RepeatFilter::default();
        let occurrences =
            [(0, SlowDisk), (9, SlowDisk), (9, SendBufferFull), (18, SlowDisk), (28, SlowDisk)];
        let reported = occurrences
            .map(|(at, warning)| filter.should_report(Time::from_unix(Span::secs(at)), &warning));
        assert_eq!(reported, [true, false, true, false, true]);
    }
}
