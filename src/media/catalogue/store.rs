//! Storing clips in the user's cache folder.

use std::path::{Path, PathBuf};

use super::search_path::{SearchPath, clips_in, name_of};
use super::staged::StagedFile;
use crate::diagnostic::Setting;
use crate::media::choice::VideoChoice;
use crate::media::error::{MediaError, open_input};
use crate::media::pipelines::Pipelines;
use crate::media::video::VideoFile;

impl SearchPath {
    /// Checks that a file decodes, and copies it into the cache. Returns the clip's name and path.
    pub fn add(
        &self,
        file: &Path,
        name: Option<&str>,
        replace: bool,
        on_progress: impl FnMut(u64),
    ) -> Result<(String, PathBuf), MediaError> {
        let source = open_input(file)?;
        let name = name.map_or_else(|| name_of(file), str::to_lowercase);
        let bad_name = |problem: String| {
            MediaError::input(format!("{name:?} {problem}: choose another name"))
                .with_settings(&[Setting::ClipName])
        };
        if !matches!(name.parse(), Ok(VideoChoice::Named(_))) || name.starts_with('-') {
            return Err(bad_name("would not be read as the name of a clip".into()));
        }
        let mut path = self.cache()?.join(&name);
        path.set_extension(file.extension().unwrap_or_default());
        if name_of(&path) != name {
            return Err(bad_name(format!("would be taken for {}", name_of(&path))));
        }
        if !replace && let Some(existing) = self.cached(&name)?.first() {
            let message = format!("{name} is already {}: replace it by force", existing.display());
            return Err(MediaError::input(message).with_settings(&[Setting::Force]));
        }
        VideoFile::open(file, &Pipelines::default())?;
        let mut staged = StagedFile::create(&path)?;
        staged.fill(source, on_progress, |error| MediaError::unreadable(file, error))?;
        self.install(staged, &name).map(|path| (name, path))
    }

    /// Commits a staged file, and removes other files with the same clip name, which could hide it.
    pub(super) fn install(&self, staged: StagedFile, name: &str) -> Result<PathBuf, MediaError> {
        let path = staged.commit()?;
        for other in self.cached(name)?.iter().filter(|other| **other != path) {
            std::fs::remove_file(other).map_err(|error| MediaError::unwritable(other, error))?;
        }
        Ok(path)
    }

    pub(super) fn cache(&self) -> Result<&Path, MediaError> {
        let message = "there is no folder to keep clips in: set HOME or XDG_CACHE_HOME";
        self.cache.as_deref().ok_or_else(|| MediaError::system(message))
    }

    fn cached(&self, name: &str) -> Result<Vec<PathBuf>, MediaError> {
        let clips = clips_in(self.cache()?).into_iter();
        Ok(clips.filter(|(known, _)| known == name).map(|(_, path)| path).collect())
    }
}
