//! The list of standard test clips that can be downloaded.

use serde::Deserialize;

/// A standard test clip that can be downloaded.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CatalogueEntry {
    pub name: String,
    pub about: String,
    /// The URL of the folder that holds `file`.
    pub folder: String,
    pub file: String,
    pub bytes: u64,
    pub sha256: String,
}

/// The entries of `media/clips.toml`.
pub fn entries() -> Vec<CatalogueEntry> {
    #[derive(Deserialize)]
    struct Catalogue {
        clip: Vec<CatalogueEntry>,
    }
    let catalogue = toml::from_str::<Catalogue>(include_str!("../../../media/clips.toml"));
    catalogue.expect("a test parses the catalogue").clip
}

/// The entry with this name, ignoring case.
pub fn entry(name: &str) -> Option<CatalogueEntry> {
    entries().into_iter().find(|entry| entry.name.eq_ignore_ascii_case(name))
}
