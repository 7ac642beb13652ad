//! The link between signalling and the transport of a running call: new candidates and ICE restarts.

use std::net::SocketAddr;

use tokio::sync::{mpsc, watch};

use super::interfaces::host_addresses;
use crate::protocol::transport::{IceCommand, IceEvent, IceServer};
use crate::protocol::wire::{
    IceCredentials, IceParameters, SdpError, SentStreams, WebRtcDescription,
};

/// The driver's end.
pub struct IceChannel {
    commands: mpsc::Receiver<IceCommand>,
    gathered: watch::Sender<IceParameters>,
    is_disconnected: watch::Sender<bool>,
}

impl IceChannel {
    pub async fn next_command(&mut self) -> Option<IceCommand> {
        self.commands.recv().await
    }

    pub fn publish(&self, event: &IceEvent) {
        match event {
            IceEvent::Gathered(local) => drop(self.gathered.send_replace(local.clone())),
            IceEvent::Connected { .. } => drop(self.is_disconnected.send_replace(false)),
            IceEvent::Disconnected => drop(self.is_disconnected.send_replace(true)),
            IceEvent::ServerFailed(_) => {}
        }
    }
}

/// Signalling's end. Once the call has ended, its methods do nothing, or wait for ever.
pub struct IceSession {
    local: WebRtcDescription,
    sent: SentStreams,
    /// The number of restarts so far.
    restarts: u32,
    remote: IceCredentials,
    bound: SocketAddr,
    with_loopback: bool,
    commands: mpsc::Sender<IceCommand>,
    gathered: watch::Receiver<IceParameters>,
    is_disconnected: watch::Receiver<bool>,
}

impl IceSession {
    pub(super) fn new(
        local: WebRtcDescription,
        sent: SentStreams,
        remote: IceCredentials,
        bound: SocketAddr,
        with_loopback: bool,
    ) -> (Self, IceChannel) {
        let (commands, command_queue) = mpsc::channel(1);
        let (publish_gathered, gathered) = watch::channel(local.ice.clone());
        let (publish_state, is_disconnected) = watch::channel(false);
        let channel = IceChannel {
            commands: command_queue,
            gathered: publish_gathered,
            is_disconnected: publish_state,
        };
        let session = Self {
            local,
            sent,
            restarts: 0,
            remote,
            bound,
            with_loopback,
            commands,
            gathered,
            is_disconnected,
        };
        (session, channel)
    }

    /// Our offer or answer, with the newest credentials and candidates.
    pub fn description(&self) -> String {
        self.local.text(&self.sent, self.restarts)
    }

    pub fn fragment(&self) -> String {
        self.local.ice_fragment()
    }

    pub fn restarts(&self) -> u32 {
        self.restarts
    }

    /// Reads the peer's description or fragment, and says whether it has new credentials.
    pub fn parse_remote(&self, text: &str) -> Result<(IceParameters, bool), SdpError> {
        let remote = IceParameters::parse(text, Some(&self.remote))?;
        let is_restart = remote.credentials != self.remote;
        Ok((remote, is_restart))
    }

    pub async fn set_remote(&mut self, remote: IceParameters) {
        self.remote = remote.credentials.clone();
        let _ = self.commands.send(IceCommand::SetRemote(remote)).await;
    }

    /// Gets new credentials and candidates, for a restart.
    pub async fn gather(&mut self, servers: Vec<IceServer>) {
        let hosts = host_addresses(self.bound, self.with_loopback);
        self.gathered.mark_unchanged();
        let _ = self.commands.send(IceCommand::Gather { hosts, servers }).await;
        if self.gathered.changed().await.is_err() {
            return std::future::pending().await;
        }
        self.local.ice = self.gathered.borrow().clone();
        self.restarts += 1;
    }

    pub fn is_disconnected(&mut self) -> bool {
        *self.is_disconnected.borrow_and_update()
    }

    /// Waits for news of the connection since [`Self::is_disconnected`].
    pub async fn changed(&mut self) {
        if self.is_disconnected.changed().await.is_err() {
            std::future::pending().await
        }
    }
}
