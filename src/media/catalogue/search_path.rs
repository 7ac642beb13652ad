//! The folders that hold named clips: `$TIDEWIRE_MEDIA`, and then the user's cache.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::entry::{entries, entry};
use crate::diagnostic::Setting;
use crate::media::error::MediaError;

/// The extensions of other files that may be in a clip folder.
const NOT_CLIPS: &[&str] =
    &["md", "txt", "toml", "json", "sha256", "part", "wav", "flac", "opus", "mp3"];

/// The folders in which a clip's name is looked up.
#[derive(Debug, Clone)]
pub struct SearchPath {
    /// The user's own folder, which is searched first and never written to.
    pub(super) user: Option<PathBuf>,
    pub(super) cache: Option<PathBuf>,
}

impl SearchPath {
    /// The folders that the environment names.
    pub fn from_env() -> Self {
        let folder =
            |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
        let caches = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
        Self { user: folder("TIDEWIRE_MEDIA"), cache: caches.map(|all| all.join("tidewire/media")) }
    }

    /// The name and path of every installed clip, in search order.
    pub fn clips(&self) -> Vec<(String, PathBuf)> {
        [&self.user, &self.cache]
            .into_iter()
            .flatten()
            .flat_map(|folder| clips_in(folder))
            .collect()
    }

    pub fn find(&self, name: &str) -> Option<PathBuf> {
        let name = name.to_lowercase();
        self.clips().into_iter().find(|(known, _)| *known == name).map(|(_, path)| path)
    }

    /// The clip of this name, or else a file of this name in the current folder.
    pub fn require(&self, name: &str) -> Result<PathBuf, MediaError> {
        if let Some(path) = self.find(name) {
            return Ok(path);
        }
        if Path::new(name).is_file() {
            return Ok(name.into());
        }
        let Some(entry) = entry(name) else {
            return Err(MediaError::input(format!(
                "no clip or file is named {name:?}: `tidewire media list` shows the clips"
            )));
        };
        let message = format!(
            "the clip {0} is not installed: run `tidewire media fetch {0}`, set TIDEWIRE_MEDIA to \
             a folder that has it, or choose the video `generated`",
            entry.name
        );
        Err(MediaError::input(message).with_settings(&[Setting::Video]))
    }
}

/// The clips in a folder, sorted by file name.
pub(super) fn clips_in(folder: &Path) -> Vec<(String, PathBuf)> {
    let is_clip = |path: &PathBuf| {
        let extension = path.extension().and_then(OsStr::to_str).unwrap_or_default();
        let hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        path.is_file() && !hidden && !NOT_CLIPS.contains(&extension)
    };
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = files.map(|file| file.path()).filter(is_clip).collect();
    paths.sort();
    paths.into_iter().map(|path| (name_of(&path), path)).collect()
}

/// A file's clip name, in lower case: the standard clip's name that it starts with, or else its
/// stem.
pub(super) fn name_of(file: &Path) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut names = entries().into_iter().map(|entry| entry.name);
    names.find(|name| stem.starts_with(name)).unwrap_or(stem)
}
