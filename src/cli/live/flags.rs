//! The flags that `send`, `recv` and `call` have in common.

use std::net::SocketAddr;
use std::path::PathBuf;

use clap::Args;

use super::direction::ReceivePlan;
use crate::cli::failure::Failure;
use crate::cli::sender_flags::{UsabilityFlags, positive_span, tuning_constant};
use crate::protocol::model::{Component, NegotiatedParams, ReceiverSettings, Span};

/// The flags for a call's duration and its logs.
#[derive(Debug, Clone, Args)]
pub struct CallFlags {
    /// End the call after this time [default: on Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub duration: Option<Span>,
    /// Write logs to this folder, for `tidewire report`
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Overwrite existing logs and an existing --save file
    #[arg(long)]
    pub force: bool,
    /// Do not print the status line
    #[arg(long, short)]
    pub quiet: bool,
}

/// The flags for received media.
#[derive(Debug, Clone, Args)]
#[command(next_help_heading = "Receiver")]
pub struct ReceiverFlags {
    /// Show the received video and play the received audio
    #[arg(long)]
    pub play: bool,
    /// Save the received video and audio in a .mkv or .webm file, without re-encoding
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    /// When the peer hangs up, keep listening for the next call
    #[arg(long)]
    pub stay: bool,
    /// Discard media that arrives this much later than the fastest packets, such as 200ms
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    pub playout_deadline: Option<Span>,
    /// Set a parameter of the receiver's bandwidth estimator (repeatable)
    #[arg(long, value_name = "NAME=NUMBER", value_parser = tuning_constant)]
    pub tune_receiver: Vec<(String, f64)>,
}

impl ReceiverFlags {
    pub fn incoming(self, breakers: &UsabilityFlags) -> ReceivePlan {
        let mut settings = ReceiverSettings {
            stay: self.stay,
            playout_deadline: self.playout_deadline,
            tuning: self.tune_receiver.into_iter().collect(),
            ..ReceiverSettings::default()
        };
        breakers.apply(&mut settings.breakers);
        ReceivePlan { settings, play: self.play, save: self.save }
    }
}

/// The flags for peers that use more than one port.
#[derive(Debug, Clone, Default, Args)]
#[command(next_help_heading = "Ports")]
pub struct PortFlags {
    /// Use four ports at each end: video on PORT, its RTCP on PORT+1, audio on PORT+2 and its RTCP
    /// on PORT+3 [default: one port for everything]
    #[arg(long)]
    pub separate_ports: bool,
    /// Listen for RTCP on this port instead of the RTP port
    #[arg(long, value_name = "PORT", value_parser = clap::value_parser!(u16).range(1..))]
    pub rtcp_port: Option<u16>,
}

impl PortFlags {
    pub fn is_given(&self) -> bool {
        self.separate_ports || self.rtcp_port.is_some()
    }

    pub fn apply(&self, params: &mut NegotiatedParams) {
        params.bundle &= !self.separate_ports;
        params.rtcp_mux &= !self.separate_ports && self.rtcp_port.is_none();
    }

    /// The local address of each component that needs its own port. If `first` has port 0, the
    /// system chooses every port.
    pub fn components(
        &self,
        first: SocketAddr,
        params: &NegotiatedParams,
    ) -> Result<Vec<(Component, SocketAddr)>, Failure> {
        let components = [
            (Component::Video, true),
            (Component::VideoRtcp, !params.rtcp_mux),
            (Component::Audio, !params.bundle),
            (Component::AudioRtcp, !params.bundle && !params.rtcp_mux),
        ];
        let mut addresses = Vec::new();
        for (offset, (component, is_used)) in (0..).zip(components) {
            if !is_used {
                continue;
            }
            let port = match (self.rtcp_port, first.port()) {
                (Some(port), _) if component == Component::VideoRtcp => port,
                (_, 0) => 0,
                (_, port) => port.checked_add(offset).ok_or_else(|| {
                    Failure::usage(format!(
                        "the ports after {first} are needed too: choose a lower one"
                    ))
                })?,
            };
            let mut address = first;
            address.set_port(port);
            addresses.push((component, address));
        }
        Ok(addresses)
    }
}
