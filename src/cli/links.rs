//! What a server prints when it is ready: its links, and a QR code for a phone.

use std::io::{IsTerminal, stdout};
use std::net::SocketAddr;
use std::path::PathBuf;

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use super::console;
use super::failure::Failure;
use crate::call::http::{BearerToken, HttpServer};
use crate::call::webrtc::host_addresses;

/// The most addresses that get a link.
const MAX_LINKS: usize = 4;

/// The links to a server's page.
pub struct ServerLinks {
    address: SocketAddr,
    links: Vec<String>,
    /// The file of a certificate that we made ourselves.
    self_signed: Option<PathBuf>,
}

impl ServerLinks {
    /// The token is in the fragment, which a browser sends to no server and no proxy.
    pub fn new(
        server: &HttpServer,
        address: SocketAddr,
        has_own_certificate: bool,
        token: Option<&BearerToken>,
    ) -> Self {
        let scheme = if server.certificate.is_some() { "https" } else { "http" };
        let fragment = token.map(|token| format!("#{}", token.encoded())).unwrap_or_default();
        let hosts = host_addresses(address, false).into_iter().take(MAX_LINKS);
        let certificate = server.certificate.as_ref().filter(|_| !has_own_certificate);
        Self {
            address,
            links: hosts.map(|host| format!("{scheme}://{host}/{fragment}")).collect(),
            self_signed: certificate.map(|certificate| certificate.path.clone()),
        }
    }

    /// The links and the code go to stdout alone, so that a log of stderr never holds the token.
    pub fn print(&self, with_code: bool) -> Result<(), Failure> {
        let code = self.links.first().filter(|_| with_code).and_then(|link| qr_code(link));
        console::print_result(
            self.links.iter().cloned().chain(code).collect::<Vec<_>>().join("\n"),
        )?;
        if let Some(path) = &self.self_signed {
            console::note(format_args!(
                "the certificate is self-signed, so a browser asks once whether to go on; another \
                 tidewire needs a copy of {} for --tls-ca",
                path.display()
            ));
        }
        console::note(format_args!("listening on {}, for TCP and UDP", self.address));
        Ok(())
    }
}

/// The blocks are the code's light parts. A terminal is told the colours, whatever its own are.
fn qr_code(link: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(link, EcLevel::L).ok()?;
    let text = code.render().dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build();
    if !stdout().is_terminal() {
        return Some(text);
    }
    Some(text.lines().map(|line| format!("\x1b[97;40m{line}\x1b[0m\n")).collect())
}
