//! Downloading a clip of the catalogue.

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
    /// The place of a whole and true copy of the entry in the cache, if there is one.
    pub fn fetched(&self, entry: &CatalogueEntry) -> Option<PathBuf> {
        let place = self.cache.as_ref()?.join(&entry.file);
        sha256_of_file(&place).is_ok_and(|sha256| sha256 == entry.sha256).then_some(place)
    }

    /// Downloads a clip into the cache, telling `watch` the bytes so far. It gives up when the
    /// server is silent for `patience`. Only a file with the entry's checksum is kept.
    pub fn fetch(
        &self,
        entry: &CatalogueEntry,
        patience: Duration,
        watch: impl FnMut(u64),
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
            agent(&address, patience).get(&address).call().map_err(|error| failed(&error))?;
        // One byte more than expected shows a wrong file, and an endless one cannot fill the disk.
        let mut body = Checksummed::new(response.into_body().into_reader().take(entry.bytes + 1));
        let bytes = staged.fill(&mut body, watch, |error| failed(&error))?;
        if bytes < entry.bytes {
            return Err(failed(&format!("it ended after {bytes} of {} bytes", entry.bytes)));
        }
        if body.sha256() != entry.sha256 {
            return Err(failed(&"its checksum is not the catalogue's"));
        }
        self.shelve(staged, &entry.name)
    }
}

fn agent(address: &str, patience: Duration) -> ureq::Agent {
    let tls = TlsConfig::builder().provider(TlsProvider::NativeTls);
    // To a proxy, these names would mean its own host.
    let is_local = ["://127.0.0.1:", "://localhost:"].iter().any(|host| address.contains(host));
    ureq::Agent::config_builder()
        .proxy(ureq::Proxy::try_from_env().filter(|_| !is_local))
        .tls_config(tls.root_certs(RootCerts::PlatformVerifier).build())
        .timeout_resolve(Some(patience))
        .timeout_connect(Some(patience))
        .timeout_per_write(Some(patience))
        .timeout_per_read(Some(patience))
        .build()
        .into()
}
