//! `tidewire serve`: calls with browsers, and a WHIP and WHEP server.

use clap::Args;

use super::failure::Failure;
use super::links::ServerLinks;
use super::live::{CallFlags, CallPlan, ReceiverFlags, WebRtcPlan, webrtc};
use super::sender_flags::{MediaFlags, SenderFlags};
use super::server_flags::ServerFlags;
use super::webrtc_flags::WebRtcFlags;
use crate::call::http::BearerToken;
use crate::call::signaling::whip::WhipServer;
use crate::call::webrtc::IceConfig;

/// Take calls from browsers: print a link to a page, and serve WHIP and WHEP
///
/// Whoever opens the link can watch, or join a two-way call. POST /whep gets this end's media, and POST
/// /whip sends media here. One peer is served at a time. Without --token, each run makes a new one.
#[derive(Debug, Args)]
pub struct ServeArgs {
    #[command(flatten)]
    server: ServerFlags,
    #[command(flatten)]
    call: CallFlags,
    #[command(flatten)]
    webrtc: WebRtcFlags,
    #[command(flatten)]
    media: MediaFlags,
    #[command(flatten)]
    receiver: ReceiverFlags,
    #[command(flatten)]
    sender: SenderFlags,
}

impl ServeArgs {
    pub fn run(self) -> Result<(), Failure> {
        let with_code = !self.call.quiet;
        let call =
            CallPlan::both_ways("serve", self.call, &self.media, &self.sender, self.receiver)?;
        let token = self.webrtc.token(None)?.unwrap_or_else(BearerToken::generate);
        let ice_servers = self.webrtc.ice_server_urls()?;
        let (http, address) = self.server.bind()?;
        let ice = IceConfig { servers: self.webrtc.ice_servers(address)?, with_loopback: false };
        let links =
            ServerLinks::new(&http, address, self.server.has_own_certificate(), Some(&token));
        let mut plan = WebRtcPlan::new(call, Some(&self.sender), address, ice);
        plan.is_server = true;
        webrtc::run(self.server.inputs(), &plan, || {
            let server = WhipServer::start(http, token, ice_servers).map_err(Failure::runtime)?;
            links.print(with_code)?;
            Ok(server)
        })
    }
}
