//! The basic types that every other module shares: units, frames, datagrams, settings and log events.

pub mod annex_b;
mod codec;
pub mod datagram;
pub mod event;
mod feedback;
mod frame;
mod negotiated;
mod path_event;
mod payload_info;
mod random;
mod reference;
pub mod report_files;
mod rtp;
pub mod settings;
mod tcp_equation;
pub mod text;
pub mod units;
mod window;

pub(crate) use codec::named;
pub use codec::{AUDIO_FRAME, AUDIO_RATE, Codec, StreamKind};
pub use datagram::{Component, Datagram, Ecn, MAX_DATAGRAM, canonical, udp_overhead};
pub use feedback::{DEFAULT_RTT, EcnCount, FeedbackKind, ReportBlock, SendTimeFormat};
pub use frame::{
    AudioPayload, ContentKind, DeviceLatency, EncodeRequest, EncodedAudio, EncodedVideo, FrameId,
    FrameInfo, Provenance, ReceivedAudio, ReceivedVideo, Resolution, VideoFormat,
};
pub use negotiated::{AgreedTerms, ExtensionIds, NegotiatedParams, PayloadFormat, RtcpMessage};
pub use path_event::{
    CompetitorKind, CompetitorLabel, CompetitorSample, Direction, LinkLabel, LinkSample, PathEvent,
    SAMPLE_INTERVAL, StreamSample,
};
pub use payload_info::{PayloadFault, PayloadInfo, PayloadStart};
pub use random::{Random, Seed};
pub use reference::{LtrBuffer, LtrMarking, LtrTag};
pub use rtp::{ClockRate, PacketRecord, Ssrc, Unwrapper};
pub use settings::{
    BreakerSettings, PUBLISHED_KEY, PersistentLossAction, ReceiverSettings, SenderSettings, Tuning,
    is_published, variant_name,
};
pub use tcp_equation::TcpEquation;
pub use units::{DataSize, Rate, Span, Time};
pub use window::{FrameStatus, FrameWindow, RateWindow, WindowedMin};
