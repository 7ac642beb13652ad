//! GStreamer pipeline descriptions: the built-in ones in `pipelines/`, and the user's replacements.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::error::{MediaError, open_input};
use crate::diagnostic::Setting;
use crate::protocol::model::{Rate, text};

macro_rules! roles {
    ($($role:ident = $name:literal),+ $(,)?) => {
        /// What a pipeline is used for.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Role { $($role),+ }

        /// Each role, with its name and its built-in file, in the order of [`Role`].
        const BUILT_IN: &[(Role, &str, &str)] =
            &[$((Role::$role, $name, include_str!(concat!("../../pipelines/", $name, ".gst")))),+];
    };
}
roles! {
    VideoFile = "video-file",
    AudioFile = "audio-file",
    Camera = "camera",
    ScreenCapture = "screen-capture",
    Microphone = "microphone",
    EchoCanceller = "echo-canceller",
    EchoProbe = "echo-probe",
    Vp8Encoder = "vp8-encoder",
    Vp9Encoder = "vp9-encoder",
    H264Encoder = "h264-encoder",
    OpusEncoder = "opus-encoder",
    Vp8Decoder = "vp8-decoder",
    Vp9Decoder = "vp9-decoder",
    H264Decoder = "h264-decoder",
    OpusDecoder = "opus-decoder",
    Screen = "screen",
    Speaker = "speaker",
}

impl Role {
    pub fn all() -> impl Iterator<Item = Self> {
        BUILT_IN.iter().map(|(role, ..)| *role)
    }

    fn named(name: &str) -> Result<Self, String> {
        Self::all().find(|role| role.name() == name).ok_or_else(|| {
            let names = Pipelines::roles().collect::<Vec<_>>().join(", ");
            format!("{name:?} is not a role: choose from {names}")
        })
    }

    pub fn name(self) -> &'static str {
        BUILT_IN[self as usize].1
    }

    fn is_encoder(self) -> bool {
        matches!(self, Self::Vp8Encoder | Self::Vp9Encoder | Self::H264Encoder | Self::OpusEncoder)
    }
}

/// The longest pipeline file, in bytes. The built-in ones have under a thousand.
const MAX_FILE: u64 = 1 << 16;

/// A parsed pipeline file: a role, and a chain of elements in the syntax of `gst-launch-1.0`.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct PipelineDescription {
    pub role: Role,
    /// On one line, without the comments.
    pub elements: String,
    /// Every encoder has one.
    pub rate: Option<RateProperty>,
    /// The user's file, unless it is built in.
    pub file: Option<PathBuf>,
}

/// The property that takes an encoder's target.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct RateProperty {
    pub name: String,
    /// The rate that a value of 1 stands for.
    pub unit: Rate,
}

impl PipelineDescription {
    fn parse(text: &str, file: Option<&Path>) -> Result<Self, String> {
        let mut role = None;
        let mut rate = None;
        let mut elements = Vec::new();
        for (index, line) in text.trim_start_matches('\u{feff}').lines().enumerate() {
            let at_line = |why: String| format!("line {}: {why}", index + 1);
            let line = without_comment(line).trim().trim_end_matches('\\').trim_end();
            if let Some(name) = line.strip_prefix("role:") {
                if role.replace(Role::named(name.trim()).map_err(at_line)?).is_some() {
                    return Err(at_line(
                        "a file has one role: give each role its own pipeline file".into(),
                    ));
                }
            } else if let Some(property) = line.strip_prefix("rate:") {
                rate = Some(RateProperty::parse(property).map_err(at_line)?);
            } else if !line.is_empty() {
                elements.push(line);
            }
        }
        let role = role.ok_or(
            "it has no line such as `role: vp8-encoder`; `tidewire media pipeline` prints files \
             to start from",
        )?;
        if role.is_encoder() && rate.is_none() {
            return Err("an encoder needs a line such as `rate: target-bitrate bit/s`".into());
        }
        if elements.is_empty() {
            return Err("it names no element".into());
        }
        Ok(Self { role, elements: elements.join(" "), rate, file: file.map(Path::to_owned) })
    }

    fn read(path: &Path) -> Result<Self, MediaError> {
        let bytes = text::read_whole(open_input(path)?, MAX_FILE)
            .map_err(|error| MediaError::unreadable(path, error))?;
        let text = bytes.and_then(|bytes| String::from_utf8(bytes).ok());
        let Some(text) = text.filter(|text| !text.contains('\0')) else {
            return Err(MediaError::unreadable(path, "a pipeline is UTF-8 text of at most 64 kB"));
        };
        Self::parse(&text, Some(path)).map_err(|why| {
            MediaError::input(format!("{}: {why}", path.display()))
                .with_settings(&[Setting::Pipeline])
        })
    }

    /// An error about this pipeline: an input error if it is the user's, and a system error if it
    /// is built in.
    pub fn error(&self, why: impl std::fmt::Display) -> MediaError {
        let role = self.role.name();
        if let Some(file) = &self.file {
            return MediaError::input(format!("{} ({role}): {why}", file.display()));
        }
        let message = format!("cannot use the {role}: {why}");
        let source = match self.role {
            Role::Camera | Role::ScreenCapture => Setting::Video,
            Role::Microphone => Setting::Audio,
            _ => return MediaError::system(message),
        };
        MediaError::system(format!("{message}; the source `generated` needs no device"))
            .with_settings(&[source])
    }
}

/// The line up to a `#` that starts a word outside quotes.
fn without_comment(line: &str) -> &str {
    let starts_comment = |&at: &usize| {
        let before = &line[..at];
        before.chars().next_back().is_none_or(char::is_whitespace)
            && before.matches('"').count().is_multiple_of(2)
    };
    line.match_indices('#').map(|(at, _)| at).find(starts_comment).map_or(line, |at| &line[..at])
}

impl RateProperty {
    fn parse(text: &str) -> Result<Self, String> {
        match text.split_whitespace().collect::<Vec<_>>()[..] {
            [name, "bit/s"] => Ok(Self { name: name.into(), unit: Rate::bps(1.0) }),
            [name, "kbit/s"] => Ok(Self { name: name.into(), unit: Rate::kbps(1.0) }),
            _ => Err("write `rate: PROPERTY bit/s` or `rate: PROPERTY kbit/s`".into()),
        }
    }
}

/// The GStreamer descriptions in use. The default is the built-in set. Cheap to clone.
#[derive(Debug, Clone, Default)]
pub struct Pipelines {
    replacements: Arc<[PipelineDescription]>,
}

impl Pipelines {
    /// The built-in set, in which each file replaces the pipeline of the role that it names.
    pub fn with_files(files: &[PathBuf]) -> Result<Self, MediaError> {
        let mut replacements: Vec<PipelineDescription> = Vec::new();
        for file in files {
            let description = PipelineDescription::read(file)?;
            if replacements.iter().any(|other| other.role == description.role) {
                let error = description.error("an earlier pipeline file has the same role");
                return Err(error.with_settings(&[Setting::Pipeline]));
            }
            replacements.push(description);
        }
        Ok(Self { replacements: replacements.into() })
    }

    /// Each of the user's files, with its parsed contents as text.
    pub fn user_files(&self) -> impl Iterator<Item = (&Path, String)> {
        self.replacements.iter().filter_map(|PipelineDescription { role, elements, rate, file }| {
            let rate = rate.as_ref().map(|rate| format!("{} {}", rate.name, rate.unit));
            let text = format!("{}\n{}\n{elements}", role.name(), rate.unwrap_or_default());
            Some((file.as_deref()?, text))
        })
    }

    /// The name of every role.
    pub fn roles() -> impl Iterator<Item = &'static str> {
        Role::all().map(Role::name)
    }

    /// The built-in file of a role, with its comments.
    pub fn built_in_text(role: &str) -> Result<&'static str, MediaError> {
        Ok(BUILT_IN[Role::named(role).map_err(MediaError::input)? as usize].2)
    }

    pub(super) fn get(&self, role: Role) -> PipelineDescription {
        let replacement = self.replacements.iter().find(|description| description.role == role);
        replacement.cloned().unwrap_or_else(|| {
            PipelineDescription::parse(BUILT_IN[role as usize].2, None).expect("a test parses each")
        })
    }
}

#[cfg(all(test, feature = "live"))]
impl Pipelines {
    /// The built-in set, as if a file `mine.gst` held each of these texts.
    pub(super) fn with_texts(texts: &[&str]) -> Self {
        let parse =
            |text: &&str| PipelineDescription::parse(text, Some(Path::new("mine.gst"))).unwrap();
        Self { replacements: texts.iter().map(parse).collect() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_built_in_file_has_the_role_of_its_name() {
        for &(role, ..) in BUILT_IN {
            assert_eq!(Pipelines::default().get(role).role, role);
        }
    }

    #[test]
    fn comments_and_line_ends_do_not_reach_gstreamer() {
        let text =
            "\u{feff}# mine\r\nrole: camera # why\r\n\r\nsrc text=\"a # b\" \\\r\n ! x#y # z";
        let description = PipelineDescription::parse(text, None).unwrap();
        assert_eq!(description.elements, "src text=\"a # b\" ! x#y");
    }

    #[test]
    fn a_faulty_file_says_what_to_write() {
        for (text, expected) in [
            ("vp8enc", "role: vp8-encoder"),
            ("\nrole: vp7-encoder\nx", "line 2: \"vp7-encoder\" is not a role"),
            ("role: vp8-encoder\nvp8enc", "rate: target-bitrate bit/s"),
            ("role: vp8-encoder\nrate: bitrate\nvp8enc", "line 2: write `rate: PROPERTY"),
            ("role: camera\nrole: screen\nx", "line 2: a file has one role"),
            ("role: camera", "no element"),
        ] {
            let error = PipelineDescription::parse(text, None).unwrap_err();
            assert!(error.contains(expected), "{error}");
        }
    }
}
