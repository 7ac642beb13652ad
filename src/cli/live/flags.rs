//! The flags that `send`, `recv` and `call` have in common.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;

use super::plan::Incoming;
use crate::cli::failure::Failure;
use crate::cli::sender_flags::{UsabilityFlags, constant, positive_span};
use crate::protocol::model::{Component, NegotiatedParams, ReceiverSettings, Span};

/// How long a call lasts, and what it leaves behind.
#[derive(Debug, Clone, Args)]
pub struct CallFlags {
    /// End after this long [default: on Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub duration: Option<Span>,
    /// Write logs to this folder, for `tidewire report`
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Overwrite earlier logs and an earlier saved file
    #[arg(long)]
    pub force: bool,
    /// Print no status line
    #[arg(long, short)]
    pub quiet: bool,
}

/// What to do with the media that arrives.
#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Receiver")]
pub struct ReceiverFlags {
    /// Show the video and play the sound
    #[arg(long)]
    pub play: bool,
    /// Save the video and the sound as they were sent, in a .mkv or .webm file
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// After the peer says goodbye, wait for the next
    #[arg(long)]
    pub stay: bool,
    /// Discard media that is this much later than the fastest packets, such as 200ms
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub playout_deadline: Option<Span>,
    /// Set one of the constants of the receiver's estimator (repeatable)
    #[arg(long, value_name = "NAME=NUMBER", value_parser = constant)]
    pub tune_receiver: Vec<(String, f64)>,
}

impl ReceiverFlags {
    pub fn incoming(self, breakers: &UsabilityFlags) -> Incoming {
        let mut settings = ReceiverSettings {
            stay: self.stay,
            playout_deadline: self.playout_deadline,
            tuning: self.tune_receiver.into_iter().collect(),
            ..ReceiverSettings::default()
        };
        breakers.apply(&mut settings.breakers);
        Incoming { settings, play: self.play, save: self.save }
    }
}

/// The ports of a call with software that wants more than one.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Ports")]
pub struct PortFlags {
    /// Use four ports at each end: video on PORT, its RTCP on PORT+1, audio on PORT+2 and its
    /// RTCP on PORT+3 [default: one port for all]
    #[arg(long)]
    pub separate_ports: bool,
    /// Listen for RTCP on this port, and no longer on RTP's
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    pub rtcp_port: Option<u16>,
}

impl PortFlags {
    pub fn apply(&self, formats: &mut NegotiatedParams) {
        formats.bundle &= !self.separate_ports;
        formats.rtcp_mux &= !self.separate_ports && self.rtcp_port.is_none();
    }

    /// The local address of each lane that `formats` keeps apart. From port 0, the system chooses
    /// every one.
    pub fn components(
        &self,
        first: SocketAddr,
        formats: &NegotiatedParams,
    ) -> Result<Vec<(Component, SocketAddr)>, Failure> {
        let components = [
            (Component::Video, true),
            (Component::VideoRtcp, !formats.rtcp_mux),
            (Component::Audio, !formats.bundle),
            (Component::AudioRtcp, !formats.bundle && !formats.rtcp_mux),
        ];
        let in_use = components.into_iter().zip(0..).filter(|((_, used), _)| *used);
        let addresses = in_use.map(|((component, _), offset)| {
            let port = match (self.rtcp_port, first.port()) {
                (Some(port), _) if component == Component::VideoRtcp => Some(port),
                (_, 0) => Some(0),
                (_, port) => port.checked_add(offset),
            };
            let mut address = first;
            address.set_port(port?);
            Some((component, address))
        });
        addresses.collect::<Option<_>>().ok_or_else(|| {
            Failure::Usage(format!("the ports after {first} are needed too: choose a lower one"))
        })
    }
}
