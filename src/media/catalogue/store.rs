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
        let bad_name = |problem: String| {
            MediaError::input(format!("{name:?} {problem}: choose another name"))
                .with_settings(&[Setting::ClipName])
        };
        if !matches!(name.parse(), Ok(VideoChoice::Named(_))) || name.starts_with('-') {
            return Err(bad_name("would not be read as the name of a clip".into()));
        }
        let mut place = self.cache()?.join(&name);
        place.set_extension(file.extension().unwrap_or_default());
        if name_of(&place) != name {
            return Err(bad_name(format!("would be taken for {}", name_of(&place))));
        }
        if !replace && let Some(existing) = self.cached(&name)?.first() {
            let message = format!("{name} is already {}: replace it by force", existing.display());
            return Err(MediaError::input(message).with_settings(&[Setting::Force]));
        }
        VideoFile::open(file, &Pipelines::default())?;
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
        self.cache.as_deref().ok_or_else(|| MediaError::system(homeless))
    }

    fn cached(&self, name: &str) -> Result<Vec<PathBuf>, MediaError> {
        let clips = clips_in(self.cache()?).into_iter();
        Ok(clips.filter(|(known, _)| known == name).map(|(_, path)| path).collect())
    }
}
