//! The user's choice of video and audio sources.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::catalogue::SearchPath;
use super::error::MediaError;

/// A video source. It is serialized as the text that the user types.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum VideoChoice {
    /// A standard clip, or one that the user added.
    Named(String),
    Generated,
    Synthetic,
    Camera,
    Screen,
    File(PathBuf),
}

impl VideoChoice {
    /// The default source: Foreman if it is installed, and otherwise `generated`. A build without
    /// GStreamer uses `synthetic`.
    pub fn default_source() -> Self {
        if cfg!(not(feature = "live")) {
            return Self::Synthetic;
        }
        match SearchPath::from_env().find("foreman") {
            Some(_) => Self::Named("foreman".into()),
            None => Self::Generated,
        }
    }
}

impl FromStr for VideoChoice {
    type Err = MediaError;

    fn from_str(text: &str) -> Result<Self, MediaError> {
        Ok(match text.to_ascii_lowercase().as_str() {
            "" => return Err(MediaError::input("name a clip or a file")),
            "generated" => Self::Generated,
            "synthetic" => Self::Synthetic,
            "camera" => Self::Camera,
            "screen" => Self::Screen,
            _ if looks_like_path(text) => Self::File(text.into()),
            _ => Self::Named(text.into()),
        })
    }
}

impl fmt::Display for VideoChoice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Named(name) => f.pad(name),
            Self::Generated => f.pad("generated"),
            Self::Synthetic => f.pad("synthetic"),
            Self::Camera => f.pad("camera"),
            Self::Screen => f.pad("screen"),
            Self::File(path) => write_path(path, f),
        }
    }
}

/// An audio source: `generated`, `microphone`, `none` or a file.
#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum AudioChoice {
    #[default]
    Generated,
    Microphone,
    None,
    File(PathBuf),
}

impl FromStr for AudioChoice {
    type Err = MediaError;

    fn from_str(text: &str) -> Result<Self, MediaError> {
        Ok(match text.to_ascii_lowercase().as_str() {
            "generated" => Self::Generated,
            "microphone" => Self::Microphone,
            "none" => Self::None,
            _ if looks_like_path(text) || Path::new(text).is_file() => Self::File(text.into()),
            _ => {
                return Err(MediaError::input(format!(
                    "{text:?} is not known: choose generated, microphone, none or a file"
                )));
            }
        })
    }
}

impl fmt::Display for AudioChoice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Generated => f.pad("generated"),
            Self::Microphone => f.pad("microphone"),
            Self::None => f.pad("none"),
            Self::File(path) => write_path(path, f),
        }
    }
}

fn looks_like_path(text: &str) -> bool {
    text.contains(['/', '.'])
}

/// Writes a path so that it is parsed as a path, and not as a name.
fn write_path(path: &Path, f: &mut fmt::Formatter) -> fmt::Result {
    match path.to_string_lossy() {
        text if looks_like_path(&text) => f.pad(&text),
        text => f.pad(&format!("./{text}")),
    }
}

/// Implements the conversions with which serde stores a choice as text.
macro_rules! serialize_as_text {
    ($choice:ident) => {
        impl TryFrom<String> for $choice {
            type Error = MediaError;
            fn try_from(text: String) -> Result<Self, MediaError> {
                text.parse()
            }
        }
        impl From<$choice> for String {
            fn from(choice: $choice) -> String {
                choice.to_string()
            }
        }
    };
}
serialize_as_text!(VideoChoice);
serialize_as_text!(AudioChoice);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_choice_reads_back_from_its_text() {
        for text in ["generated", "synthetic", "camera", "foreman", "a b.mp4", "./camera"] {
            assert_eq!(text.parse::<VideoChoice>().unwrap().to_string(), text);
        }
        assert_eq!("Camera".parse(), Ok(VideoChoice::Camera));
        assert_eq!(VideoChoice::File("camera".into()).to_string(), "./camera");
    }

    #[test]
    fn a_misspelt_audio_source_gets_the_choices() {
        let error = "mic".parse::<AudioChoice>().unwrap_err().to_string();
        assert!(error.contains("microphone"), "{error}");
    }
}
