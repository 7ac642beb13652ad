//! The folders that hold named clips: `$TIDEWIRE_MEDIA`, and then the user's cache.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::staged::StagedFile;
use super::{entries, entry};
use crate::media::choice::VideoChoice;
use crate::media::error::{MediaError, open_input};
use crate::media::pipelines::Pipelines;
use crate::media::video::Clip;

/// The endings of files that lie beside clips and are not clips.
const NOT_CLIPS: &[&str] =
    &["md", "txt", "toml", "json", "sha256", "part", "wav", "flac", "opus", "mp3"];

/// The folders in which a clip's name is looked up.
#[derive(Debug, Clone)]
pub struct SearchPath {
    /// Looked in first, and never written to.
    pub(super) own: Option<PathBuf>,
    pub(super) cache: Option<PathBuf>,
}

impl SearchPath {
    /// The folders that the environment names.
    pub fn of_user() -> Self {
        let folder =
            |name| std::env::var_os(name).filter(|path| !path.is_empty()).map(PathBuf::from);
        let caches = folder("XDG_CACHE_HOME").or_else(|| Some(folder("HOME")?.join(".cache")));
        Self { own: folder("TIDEWIRE_MEDIA"), cache: caches.map(|all| all.join("tidewire/media")) }
    }

    /// Every clip at hand with its name, in the order of look-up.
    pub fn clips(&self) -> Vec<(String, PathBuf)> {
        [&self.own, &self.cache].into_iter().flatten().flat_map(|folder| clips_in(folder)).collect()
    }

    pub fn find(&self, name: &str) -> Option<PathBuf> {
        let name = name.to_lowercase();
        self.clips().into_iter().find(|(known, _)| *known == name).map(|(_, path)| path)
    }

    /// The clip of this name, or else a file of this name in the current folder.
    pub fn require(&self, name: &str) -> Result<PathBuf, MediaError> {
        let here = || Some(PathBuf::from(name)).filter(|path| path.is_file());
        self.find(name).or_else(here).ok_or_else(|| {
            MediaError::Input(match entry(name) {
                Some(entry) => format!(
                    "the clip {0} is not here: run `tidewire media fetch {0}`, set TIDEWIRE_MEDIA \
                     to a folder that has it, or use --video generated",
                    entry.name
                ),
                None => format!(
                    "no clip or file is named {name:?}: `tidewire media list` shows the clips"
                ),
            })
        })
    }

    /// Copies a file into the cache, once it is seen to decode. Returns the clip's name and place.
    pub fn add(
        &self,
        file: &Path,
        name: Option<&str>,
        replace: bool,
        watch: impl FnMut(u64),
    ) -> Result<(String, PathBuf), MediaError> {
        let source = open_input(file)?;
        let name = name.map_or_else(|| name_of(file), str::to_lowercase);
        if !matches!(name.parse(), Ok(VideoChoice::Named(_))) || name.starts_with('-') {
            return Err(MediaError::Input(format!(
                "{name:?} cannot name a clip, as --video would not read it as one: choose another \
                 with --name"
            )));
        }
        let mut place = self.cache()?.join(&name);
        place.set_extension(file.extension().unwrap_or_default());
        if name_of(&place) != name {
            return Err(MediaError::Input(format!(
                "{name:?} would be taken for {}: choose another with --name",
                name_of(&place)
            )));
        }
        let earlier = self.cached(&name)?;
        if let (Some(earlier), false) = (earlier.first(), replace) {
            let why = format!("{name} is already {}: --force replaces it", earlier.display());
            return Err(MediaError::Input(why));
        }
        Clip::check(file, &Pipelines::default())?;
        let mut staged = StagedFile::create(&place)?;
        staged.fill(source, watch, |error| MediaError::unreadable(file, error))?;
        self.shelve(staged, &name).map(|place| (name, place))
    }

    /// Gives a finished file its place, and removes others of its name, which might hide it.
    pub(super) fn shelve(&self, staged: StagedFile, name: &str) -> Result<PathBuf, MediaError> {
        let place = staged.commit()?;
        for other in self.cached(name)?.iter().filter(|other| **other != place) {
            std::fs::remove_file(other).map_err(|error| MediaError::unwritable(other, error))?;
        }
        Ok(place)
    }

    pub(super) fn cache(&self) -> Result<&Path, MediaError> {
        let homeless = "there is no folder to keep clips in: set HOME or XDG_CACHE_HOME";
        self.cache.as_deref().ok_or_else(|| MediaError::System(homeless.into()))
    }

    fn cached(&self, name: &str) -> Result<Vec<PathBuf>, MediaError> {
        let clips = clips_in(self.cache()?).into_iter();
        Ok(clips.filter(|(known, _)| known == name).map(|(_, path)| path).collect())
    }
}

/// The clips in a folder, in the order of their files' names.
fn clips_in(folder: &Path) -> Vec<(String, PathBuf)> {
    let is_clip = |path: &PathBuf| {
        let ending = path.extension().and_then(OsStr::to_str).unwrap_or_default();
        let hidden = path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."));
        path.is_file() && !hidden && !NOT_CLIPS.contains(&ending)
    };
    let files = std::fs::read_dir(folder).into_iter().flatten().flatten();
    let mut paths: Vec<_> = files.map(|file| file.path()).filter(is_clip).collect();
    paths.sort();
    paths.into_iter().map(|path| (name_of(&path), path)).collect()
}

/// The catalogue's name that a file's name starts with, or else the file's stem, in lower case.
fn name_of(file: &Path) -> String {
    let stem = file.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let mut names = entries().into_iter().map(|entry| entry.name);
    names.find(|name| stem.starts_with(name)).unwrap_or(stem)
}
