//! The errors that stop a live endpoint.

use std::io;
use std::net::SocketAddr;

use crate::media::MediaError;
use crate::protocol::endpoint::ConfigError;

/// A live endpoint's failure, as one line that includes the remedy.
#[derive(Debug, thiserror::Error)]
pub enum LiveError {
    #[error("cannot listen on {address}: {}", bind_advice(source))]
    Bind { address: SocketAddr, source: io::Error },
    #[error(transparent)]
    Settings(#[from] ConfigError),
    #[error(transparent)]
    Media(#[from] MediaError),
    #[error("{0}")]
    Controller(String),
    #[error("the system refused a thread, a timer or a signal handler: {0}")]
    System(#[from] io::Error),
}

fn bind_advice(error: &io::Error) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse => {
            "the port is in use; choose another, or stop what holds it".into()
        }
        io::ErrorKind::AddrNotAvailable => {
            "this host has no such address; use 0.0.0.0 or [::] for all that it has".into()
        }
        io::ErrorKind::PermissionDenied => "permission denied; choose a port above 1023".into(),
        _ => error.to_string(),
    }
}
