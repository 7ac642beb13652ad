//! An RTP/RTCP media endpoint with congestion control, and a lab that runs the RFC 8867 test cases
//! on it.
//!
//! | To | Use | Features |
//! |---|---|---|
//! | Send or receive RTP in your own program | [`Endpoint`] | none |
//! | Write a congestion controller | [`Controller`] and [`Algorithm`] | none |
//! | Test a controller on emulated paths | `Experiment` | `lab` |
//! | Add a controller to the `tidewire` command | `main_with` | `cli`, the default |
//!
//! With no features, the crate needs no GStreamer and no async runtime.
//!
//! An [`Endpoint`] is a state machine that does no I/O and reads no clock. You bring the socket, the
//! timer and the codecs. Here one endpoint sends a frame to another:
//!
//! ```
//! use tidewire::{Codec, Datagram, EncodedVideo, Endpoint, EndpointConfig, Output};
//! use tidewire::{Resolution, Seed, SendConfig, Span, Time};
//!
//! let (here, there) = ("192.0.2.1:5004".parse()?, "192.0.2.2:5004".parse()?);
//! let mut now = Time::from_unix(Span::secs(1_700_000_000));
//! let video = SendConfig::new(Codec::Vp8, Resolution { width: 352, height: 288 }, Span::millis(40));
//! let mut sender = Endpoint::new(EndpointConfig::call(there).send(video), Seed(1), now)?;
//! let mut receiver = Endpoint::new(EndpointConfig::listen().receive(), Seed(2), now)?;
//!
//! // The endpoint says how to encode each picture. These bytes stand for a VP8 keyframe.
//! let request = sender.handle_capture(now, now).expect("the first picture is not dropped");
//! sender.handle_video(now, EncodedVideo::new(&request, true, vec![0; 3000]));
//!
//! let mut frames = Vec::new();
//! for _ in 0..500 {
//!     now += Span::millis(1);
//!     sender.handle_timeout(now);
//!     while let Some(output) = sender.poll_output() {
//!         if let Output::Transmit(datagram) = output {
//!             receiver.handle_datagram(now, Datagram::new(here, datagram.payload));
//!         }
//!     }
//!     receiver.handle_timeout(now);
//!     while let Some(output) = receiver.poll_output() {
//!         if let Output::Video(frame) = output {
//!             frames.push(frame.data);
//!         }
//!     }
//! }
//! assert_eq!(frames, [vec![0; 3000]]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! `examples/embed.rs` makes a whole call over UDP sockets, and `docs/embedding.md` explains it.

// The command uses all of the crate, so the default build is the one that finds dead code.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(feature = "live")]
mod call;
#[cfg(feature = "cli")]
mod cli;
mod diagnostic;
#[cfg(feature = "lab")]
mod exec;
#[cfg(fuzzing)]
pub mod fuzzing;
#[cfg(all(test, not(fuzzing), feature = "cli"))]
mod fuzzing;
#[cfg(feature = "lab")]
mod lab;
#[cfg(feature = "lab")]
mod media;
mod protocol;

#[cfg(feature = "cli")]
pub use cli::{main, main_with};
#[cfg(feature = "lab")]
pub use lab::{Experiment, ExperimentError, RunSummary};
pub use protocol::control::{
    Algorithm, Bounds, ControlError, Controller, Decision, Factory, Fate, Feedback, Outcome,
    Report, SendQueue, SentPacket,
};
pub use protocol::endpoint::{
    ConfigError, EndReason, Endpoint, EndpointConfig, Output, ReceiverStatus, SendConfig,
    SenderStatus, Status, Warning,
};
pub use protocol::model::event::{BreakerNotice, ControllerState};
pub use protocol::model::{
    AudioPayload, Codec, DataSize, Datagram, Ecn, EncodeRequest, EncodedAudio, EncodedVideo,
    FeedbackKind, FrameId, FrameInfo, Rate, ReceivedAudio, ReceivedVideo, Resolution, Seed, Span,
    Time, Tuning,
};
