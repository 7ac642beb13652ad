//! Downloading a standard clip into the cache.

use std::fmt::Display;
use std::io::Read;
use std::path::PathBuf;
use std::time::Duration;

use ureq::tls::{RootCerts, TlsConfig, TlsProvider};

use super::checksum::{Checksummed, sha256_of_file};
use super::entry::CatalogueEntry;
use super::search_path::SearchPath;
use super::staged::StagedFile;
use crate::diagnostic::Setting;
use crate::media::error::MediaError;

impl SearchPath {
    /// The path of the entry in the cache, if it is there and has the right checksum.
    pub fn fetched(&self, entry: &CatalogueEntry) -> Option<PathBuf> {
        let path = self.cache.as_ref()?.join(&entry.file);
        sha256_of_file(&path).is_ok_and(|sha256| sha256 == entry.sha256).then_some(path)
    }

    /// Downloads a clip into the cache, and calls `on_progress` with the bytes received so far. It gives
    /// up if the server is silent for `timeout`, and keeps the file only if its checksum matches.
    pub fn fetch(
        &self,
        entry: &CatalogueEntry,
        timeout: Duration,
        on_progress: impl FnMut(u64),
    ) -> Result<PathBuf, MediaError> {
        let address = format!("{}/{}", entry.folder.trim_end_matches('/'), entry.file);
        let failed = |why: &dyn Display| {
            let message = format!(
                "cannot fetch {address}: {why}; try again, give a copy to `tidewire media add`, or \
                 name another server"
            );
            MediaError::system(message).with_settings(&[Setting::Mirror])
        };
        let mut staged = StagedFile::create(&self.cache()?.join(&entry.file))?;
        let response =
            agent(&address, timeout).get(&address).call().map_err(|error| failed(&error))?;
        // One extra byte reveals a wrong file, and the limit stops an endless one from filling the
        // disk.
        let mut body = Checksummed::new(response.into_body().into_reader().take(entry.bytes + 1));
        let bytes = staged.fill(&mut body, on_progress, |error| failed(&error))?;
        if bytes < entry.bytes {
            return Err(failed(&format!("it ended after {bytes} of {} bytes", entry.bytes)));
        }
        if body.sha256() != entry.sha256 {
            return Err(failed(&"its checksum is not the catalogue's"));
        }
        self.install(staged, &entry.name)
    }
}

fn agent(address: &str, timeout: Duration) -> ureq::Agent {
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls);
    // A proxy would take these names for its own host.
    let is_local = ["://127.0.0.1:", "://localhost:"].iter().any(|host| address.contains(host));
    ureq::Agent::config_builder()
        .proxy(ureq::Proxy::try_from_env().filter(|_| !is_local))
        .tls_config(tls.root_certs(RootCerts::PlatformVerifier).build())
        .timeout_resolve(Some(timeout))
        .timeout_connect(Some(timeout))
        .timeout_per_write(Some(timeout))
        .timeout_per_read(Some(timeout))
        .build()
        .into()
}
