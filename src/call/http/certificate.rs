//! The certificate of an HTTPS server: the user's, or a self-signed one that is kept between runs, so
//! that a browser warns of it only once. It is not the certificate of DTLS.

use std::fs::{self, File};
use std::io::{self, Write};
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::server::ParsedCertificate;
use tempfile::NamedTempFile;

use crate::call::state_folder::state_file;
use crate::call::webrtc::interface_addresses;
use crate::protocol::model::text;

/// The largest PEM file that is read.
const MAX_FILE: u64 = 1 << 20;

/// A certificate chain with its key, ready for TLS.
pub struct ServerCertificate {
    pub(super) config: Arc<ServerConfig>,
    leaf: CertificateDer<'static>,
    /// The file that a client can be given to trust it.
    pub path: PathBuf,
}

impl ServerCertificate {
    /// Reads PEM files. An error names the file at fault.
    pub fn load(certificate: &Path, key: &Path) -> Result<Self, String> {
        let chain: Result<Vec<_>, _> =
            CertificateDer::pem_slice_iter(&read_pem(certificate)?).collect();
        let chain = chain.ok().filter(|chain| !chain.is_empty());
        let chain =
            chain.ok_or_else(|| format!("{} holds no PEM certificate", certificate.display()))?;
        let private = PrivateKeyDer::from_pem_slice(&read_pem(key)?)
            .map_err(|_| format!("{} holds no unencrypted PEM private key", key.display()))?;
        let leaf = chain[0].clone();
        #[allow(deprecated, reason = "it lacks post-quantum key exchange, as our DTLS does")]
        let provider = rustls::crypto::ring::default_provider();
        let config = ServerConfig::builder_with_provider(Arc::new(provider))
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, private))
            .map_err(|error| {
                format!("{} does not go with {}: {error}", key.display(), certificate.display())
            })?;
        Ok(Self { config: Arc::new(config), leaf, path: certificate.into() })
    }

    /// The certificate of an earlier run if it names all of the addresses that are `served`, and
    /// otherwise a new one for all of this host's.
    pub fn self_signed(served: &[IpAddr]) -> Result<Self, String> {
        let failed = |error: io::Error| format!("cannot keep a certificate for HTTPS: {error}");
        let certificate = state_file("https-certificate.pem").map_err(failed)?;
        let key = state_file("https-key.pem").map_err(failed)?;
        if let Ok(kept) = Self::load(&certificate, &key)
            && served.iter().all(|ip| kept.names(*ip))
        {
            return Ok(kept);
        }
        let mut names = vec!["localhost".into(), "127.0.0.1".into(), "::1".into()];
        names.extend(interface_addresses().iter().chain(served).map(IpAddr::to_string));
        names.sort();
        names.dedup();
        generate(names, &certificate, &key).map_err(failed)?;
        Self::load(&certificate, &key)
    }

    fn names(&self, ip: IpAddr) -> bool {
        ParsedCertificate::try_from(&self.leaf).is_ok_and(|parsed| {
            rustls::client::verify_server_name(&parsed, &ServerName::from(ip)).is_ok()
        })
    }
}

pub fn read_pem(path: &Path) -> Result<Vec<u8>, String> {
    match File::open(path).and_then(|file| text::read_whole(file, MAX_FILE)) {
        Ok(Some(bytes)) => Ok(bytes),
        Ok(None) => Err(format!("{} is too large for a PEM file", path.display())),
        Err(error) => Err(format!("cannot read {}: {error}", path.display())),
    }
}

fn generate(names: Vec<String>, certificate: &Path, key: &Path) -> io::Result<()> {
    let pair =
        rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).map_err(io::Error::other)?;
    let mut parameters = rcgen::CertificateParams::new(names).map_err(io::Error::other)?;
    parameters.distinguished_name.push(rcgen::DnType::CommonName, "tidewire");
    let signed = parameters.self_signed(&pair).map_err(io::Error::other)?;
    for (path, pem) in [(key, pair.serialize_pem()), (certificate, signed.pem())] {
        let folder = path.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        // Only its owner can read a temporary file, and it is renamed once it is whole.
        let mut file = NamedTempFile::new_in(folder)?;
        file.write_all(pem.as_bytes())?;
        file.persist(path)?;
    }
    Ok(())
}
