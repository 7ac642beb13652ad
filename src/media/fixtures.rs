//! Test fixtures for the media: pictures, encode requests, files, and ffmpeg as a reference.

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use super::{Clip, Picture, Pipelines, VideoChoice};
use crate::protocol::model::{
    Codec, EncodeRequest, EncodedVideo, FrameId, Rate, Resolution, Seed, Time, VideoFormat,
};

pub const QCIF: Resolution = Resolution { width: 176, height: 144 };

/// The `generated` clip, whose pictures are drawn once for all tests.
pub fn generated() -> Clip {
    static CLIP: LazyLock<Clip> =
        LazyLock::new(|| Clip::load(&VideoChoice::Generated, &Pipelines::default()).unwrap());
    CLIP.clone()
}

/// The capture time of a picture, at 30 frames/s.
pub fn time_of(index: u64) -> Time {
    Time::from_unix(VideoFormat::CIF_30.interval * index as f64)
}

/// The request to encode a picture at 300 kbit/s, in QCIF.
pub fn request(index: u64) -> EncodeRequest {
    let format = VideoFormat { size: QCIF, ..VideoFormat::CIF_30 };
    EncodeRequest::new(FrameId(index), time_of(index), Rate::kbps(300.0), format)
}

/// The `generated` clip's first pictures, encoded as these requests say.
pub fn encoded(codec: Codec, requests: impl Iterator<Item = EncodeRequest>) -> Vec<EncodedVideo> {
    let mut clip = generated();
    let mut encoder = clip.encoder(codec, Seed(1)).unwrap();
    let encode =
        |(index, request)| encoder.encode(&clip.picture(index).unwrap(), &request).unwrap();
    (0..).zip(requests).map(encode).collect()
}

/// A picture in which every sample has one value.
pub fn flat(size: Resolution, value: u8) -> Picture {
    Picture::from_rows(size, |_, _, row| row.fill(value))
}

/// Writes pictures as YUV4MPEG2, with a frame rate such as `30:1`.
pub fn write_y4m(path: &Path, rate: &str, pictures: &[Picture]) {
    let Resolution { width, height } = pictures[0].size();
    let mut bytes = format!("YUV4MPEG2 W{width} H{height} F{rate} C420jpeg\n").into_bytes();
    for picture in pictures {
        bytes.extend(b"FRAME\n");
        for plane in picture.planes() {
            (0..plane.height).for_each(|y| bytes.extend(plane.row(y)));
        }
    }
    std::fs::write(path, bytes).unwrap();
}

/// Runs ffmpeg or ffprobe in a folder, and returns all that it printed. Where it is not installed,
/// says that the test is skipped, or with `CI=true` fails it.
pub fn ffmpeg(folder: &Path, command: &str) -> Option<String> {
    let words = shlex::split(command).unwrap();
    let Ok(output) = Command::new(&words[0]).args(&words[1..]).current_dir(folder).output() else {
        let is_ci = std::env::var_os("CI").is_some_and(|value| value == "true");
        assert!(!is_ci, "{} is not installed, and with CI=true no test is skipped", words[0]);
        // This bypasses the test harness's output capture.
        let _ = writeln!(std::io::stderr(), "skipped a media test: {} is not installed", words[0]);
        return None;
    };
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{command}: {printed}");
    Some(printed)
}
