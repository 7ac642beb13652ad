//! Named video clips: the standard ones that can be downloaded, and the folders that hold them.

mod checksum;
mod entry;
#[cfg(feature = "cli")]
mod fetch;
mod search_path;
#[cfg(feature = "cli")]
mod staged;
#[cfg(feature = "cli")]
mod store;
#[cfg(all(test, feature = "cli"))]
mod tests;

pub use checksum::sha256_of_file;
pub use entry::{CatalogueEntry, entries, entry};
pub use search_path::SearchPath;
