//! The flags that `serve` and `rooms` share: where to listen, and with which certificate.

use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::path::PathBuf;

use clap::Args;

use super::address::HostPort;
use super::advice::with_flags;
use super::failure::Failure;
use super::overwrite::InputFiles;
use crate::call::LiveError;
use crate::call::http::{HttpServer, MAX_BODY, ServerCertificate};
use crate::call::webrtc::host_addresses;
use crate::diagnostic::{Diagnostic, Setting};

/// How often a port that the system chooses is tried, until it is free for UDP as well.
const PORT_ATTEMPTS: usize = 10;

/// A server's address and its HTTPS.
#[derive(Debug, Args)]
pub struct ServerFlags {
    /// The address to listen on, for both TCP and UDP
    #[arg(long, value_name = "IP:PORT", default_value = "0.0.0.0:8443")]
    listen: HostPort,
    /// Serve plain HTTP. A browser on another host can then watch, but offers no camera
    #[arg(long, conflicts_with_all = ["tls_cert", "tls_key"])]
    no_tls: bool,
    /// The certificate chain for HTTPS, as PEM [default: a self-signed one, made once and kept]
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// That certificate's private key, as PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl ServerFlags {
    pub fn inputs(&self) -> InputFiles {
        let mut inputs = InputFiles::default();
        for file in self.tls_cert.iter().chain(&self.tls_key) {
            inputs.add(file, "is needed for HTTPS");
        }
        inputs
    }

    pub fn has_own_certificate(&self) -> bool {
        self.tls_cert.is_some()
    }

    /// Listens, and returns the address too, whose port was free for UDP.
    pub fn bind(&self) -> Result<(HttpServer, SocketAddr), Failure> {
        let wanted = self.listen.resolve()?;
        let bind = || {
            let listener = TcpListener::bind(wanted)?;
            let address = UdpSocket::bind(listener.local_addr()?)?.local_addr()?;
            Ok((listener, address))
        };
        let retries = if wanted.port() == 0 { PORT_ATTEMPTS } else { 0 };
        let bound = (0..retries).fold(bind(), |bound, _| bound.or_else(|_| bind()));
        let (listener, address) =
            bound.map_err(|source| LiveError::Bind { address: wanted, source })?;
        let certificate = self.certificate(address).map_err(|why| {
            Failure::Usage(with_flags(Diagnostic::new(why, &[Setting::TlsCertificate])))
        })?;
        Ok((HttpServer { listener, certificate, max_body: MAX_BODY }, address))
    }

    fn certificate(&self, address: SocketAddr) -> Result<Option<ServerCertificate>, String> {
        match self.tls_cert.as_ref().zip(self.tls_key.as_ref()) {
            Some((certificate, key)) => ServerCertificate::load(certificate, key).map(Some),
            None if self.no_tls => Ok(None),
            None => {
                let served: Vec<_> =
                    host_addresses(address, false).iter().map(SocketAddr::ip).collect();
                ServerCertificate::self_signed(&served).map(Some)
            }
        }
    }
}
