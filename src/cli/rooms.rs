//! `tidewire rooms`: a server that introduces two ends which cannot reach each other.

use std::path::{Path, PathBuf};

use clap::Args;

use super::address::HostPort;
use super::failure::Failure;
use super::links::ServerLinks;
use super::sender_flags::positive_span;
use super::server_flags::ServerFlags;
use super::small_file;
use super::webrtc_flags::WebRtcFlags;
use crate::call::signaling::rooms::{RoomServer, TurnAccess};
use crate::call::{Socket, StopSignals, block_on, clock};
use crate::protocol::model::{Span, Time};

/// Introduce two ends behind NATs to each other. It carries no media
///
/// Each end runs `tidewire call URL/ROOM`, or opens that URL in a browser, with any name for the room.
/// The server also answers STUN on its UDP port. Without --token, anyone may open a room.
#[derive(Debug, Args)]
pub struct RoomsArgs {
    #[command(flatten)]
    server: ServerFlags,
    /// Stop after this time [default: on Ctrl-C]
    #[arg(long, value_name = "SECONDS", value_parser = positive_span, allow_hyphen_values = true)]
    duration: Option<Span>,
    #[command(flatten)]
    webrtc: WebRtcFlags,
    /// Give members short-lived credentials for this TURN server, for symmetric NATs
    #[arg(long, value_name = "HOST:PORT", requires = "turn_secret_file")]
    turn: Option<HostPort>,
    /// The file with the secret that the TURN server shares (coturn's static-auth-secret)
    #[arg(long, value_name = "FILE", requires = "turn")]
    turn_secret_file: Option<PathBuf>,
}

impl RoomsArgs {
    pub fn run(self) -> Result<(), Failure> {
        let turn = self.turn.as_ref().zip(self.turn_secret_file.as_deref());
        let rooms = RoomServer {
            token: self.webrtc.token(None)?,
            turn: turn.map(|(address, file)| turn_access(address, file)).transpose()?,
            ice_servers: self.webrtc.ice_server_urls()?,
        };
        let (http, address) = self.server.bind()?;
        let links = ServerLinks::new(
            &http,
            address,
            self.server.has_own_certificate(),
            rooms.token.as_ref(),
        );
        let serve = async {
            let mut signals = StopSignals::catch().map_err(Failure::runtime)?;
            let stun = Socket::bind(address)?;
            links.print(false)?;
            let end = self.duration.map_or(Time::NEVER, |duration| clock::now() + duration);
            tokio::select! {
                Err(error) = rooms.run(http, stun) => Err(Failure::runtime(error)),
                _ = tokio::time::timeout(clock::until(end), signals.next()) => Ok(()),
            }
        };
        block_on(serve).map_err(Failure::runtime)?
    }
}

fn turn_access(address: &HostPort, file: &Path) -> Result<TurnAccess, Failure> {
    let secret = small_file::read(file)?.trim_start_matches('\u{feff}').trim().to_owned();
    if secret.is_empty() || secret.contains('\n') {
        let file = file.display();
        return Err(Failure::Usage(format!(
            "{file} must hold the TURN server's secret on one line"
        )));
    }
    Ok(TurnAccess { address: address.to_string(), secret })
}
