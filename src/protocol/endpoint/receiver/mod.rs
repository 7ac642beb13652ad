//! The receiving half of an endpoint: RTP packets in; video frames, audio and RTCP feedback out.
//!
//! A packet passes through these stages:
//!
//! | Stage | Modules |
//! |---|---|
//! | SSRC validation and reception statistics | `rtp_receiver`, `source_table`, `receive_statistics`, `unknown_ssrcs`, `probation`, `takeover` |
//! | Congestion feedback | `remote_sender`, `feedback_generator` (TWCC, RFC 8888), `remb` (REMB, TMMBR) |
//! | Video jitter buffer | `video_jitter_buffer`, `nack`, `packet_buffer`, `reference_finder`, `frame_buffer`, `diagnosis` |
//! | Audio jitter buffer | `audio_jitter_buffer` |
//! | Playout timing and lip sync | `playout`, `playout_delay`, `delay_estimator`, `rtp_time_mapper` |

mod audio_jitter_buffer;
mod delay_estimator;
mod diagnosis;
mod duplicate_filter;
mod feedback_generator;
mod frame_buffer;
mod nack;
mod packet_buffer;
mod playout;
mod playout_delay;
mod probation;
mod receive_statistics;
mod reference_finder;
mod remb;
mod remote_sender;
mod rtp_receiver;
mod rtp_time_mapper;
mod source_table;
mod takeover;
#[cfg(test)]
mod tests;
mod unknown_ssrcs;
mod video_jitter_buffer;

pub use diagnosis::UndecodableVideo;
pub use remote_sender::PacketMeta;
pub use rtp_receiver::Receiver;
