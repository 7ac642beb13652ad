//! A message for the user, with the settings that can remedy what it reports.
//!
//! The text names no flag, as a program that embeds the library has none. The command line adds
//! the flag of each setting.

use std::fmt::{self, Display};

/// Something that a user chooses, as an error or a warning refers to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Setting {
    /// The minimum video rate.
    MinRate,
    /// The first video rate.
    StartRate,
    /// The maximum video rate.
    MaxRate,
    /// The congestion controller.
    Controller,
    /// The kind of congestion feedback.
    Feedback,
    /// The video codec.
    Codec,
    /// The height of the pictures that are sent.
    Height,
    /// Whether the circuit breakers run.
    Breakers,
    /// The key that both ends share.
    Key,
    /// The bearer token of a WebRTC server.
    Token,
    /// The STUN and TURN servers.
    IceServer,
    /// Which certificate of a server to trust.
    TlsTrust,
    /// A server's own certificate and key.
    TlsCertificate,
    /// The peer's session description.
    Sdp,
    /// The video source.
    Video,
    /// The audio source.
    Audio,
    /// A GStreamer pipeline that replaces a built-in one.
    Pipeline,
    /// Playing on the screen and the speaker.
    Play,
    /// The file that received media is saved in.
    Save,
    /// The name of a clip in the cache.
    ClipName,
    /// The server that clips are fetched from.
    Mirror,
    /// The folder for a run's files.
    Out,
    /// Whether to overwrite earlier files.
    Force,
    /// A change to one setting of a case.
    Override,
    /// Printing a case with all of its defaults.
    FullCase,
    /// The number of seeds in a suite.
    Seeds,
    /// Running a case on the wall clock.
    Live,
    /// The sender's log or capture.
    SentLog,
    /// The receiver's log or capture.
    ReceivedLog,
    /// The start of the analysed range.
    From,
    /// The end of the analysed range.
    To,
    /// Emulating a path with a UDP relay.
    Relay,
    /// Emulating a path between network namespaces.
    Namespaces,
    /// Emulating a path with the kernel's netem.
    Netem,
    /// Using the TCP model in place of the kernel's TCP.
    ModelTcp,
    /// The direction that netem shapes.
    Direction,
    /// The time at which a path's schedule starts.
    StartAt,
    /// The command that starts a sender on a path.
    SenderCommand,
    /// A run's name in a comparison.
    Label,
    /// The contender that the others are compared with.
    Baseline,
    /// Whether to compute VMAF.
    Vmaf,
}

/// An error or a warning in words, with the settings that its remedy changes.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Diagnostic {
    pub text: String,
    pub settings: Vec<Setting>,
}

impl Diagnostic {
    pub fn new(text: impl Display, settings: &[Setting]) -> Self {
        Self { text: text.to_string(), settings: settings.into() }
    }

    /// The same message, prefixed with what it is about, such as a case or a flow.
    pub fn within(self, context: impl Display) -> Self {
        Self { text: format!("{context}: {}", self.text), ..self }
    }
}

impl Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl From<String> for Diagnostic {
    fn from(text: String) -> Self {
        Self { text, settings: Vec::new() }
    }
}

impl From<&str> for Diagnostic {
    fn from(text: &str) -> Self {
        Self::new(text, &[])
    }
}
