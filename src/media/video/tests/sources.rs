//! Files and devices.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use tempfile::tempdir;

use crate::diagnostic::Diagnostic;
use crate::media::fixtures::*;
use crate::media::*;
use crate::protocol::model::*;

const SMALL: Resolution = Resolution { width: 34, height: 18 };

/// Writes pictures whose samples are 20, 40, 60 and so on.
fn write_steps(path: &Path, rate: &str, count: u8) {
    write_y4m(path, rate, &(1..=count).map(|step| flat(SMALL, 20 * step)).collect::<Vec<_>>());
}

/// The clip's format, and which of those pictures it gives first, counted from 1.
fn played(path: &Path, memory: u64, count: u64) -> (VideoFormat, Vec<u8>) {
    let choice = VideoChoice::File(path.into());
    let mut clip =
        Clip::load_within(DataSize::bytes(memory), &choice, &Pipelines::default()).unwrap();
    let step = |index| (clip.picture(index).unwrap().planes()[2].row(8)[16] + 10) / 20;
    let steps = (0..count).map(step).collect();
    (clip.format(), steps)
}

#[test]
fn any_frame_rate_becomes_a_steady_10_to_30_and_the_clip_loops() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("steps.y4m");
    for (rate, interval_ms, expected) in [
        ("30:1", 33.333, [1, 2, 3, 4, 5, 6, 1, 2]),
        ("30020:1000", 33.333, [1, 2, 3, 4, 5, 6, 1, 2]),
        ("0:0", 33.333, [1, 2, 3, 4, 5, 6, 1, 2]),
        ("60:1", 33.333, [1, 3, 5, 1, 3, 5, 1, 3]),
        ("50:1", 40.0, [1, 3, 5, 1, 3, 5, 1, 3]),
        ("24:1", 41.667, [1, 2, 3, 4, 5, 6, 1, 2]),
        ("5:1", 100.0, [1, 1, 2, 2, 3, 3, 4, 4]),
    ] {
        write_steps(&path, rate, 6);
        for memory in [0, 1 << 20] {
            let (format, steps) = played(&path, memory, 8);
            assert!(
                (format.interval.as_millis() - interval_ms).abs() < 0.001,
                "{rate}: {format:?}"
            );
            assert_eq!(steps, expected, "{rate} in {memory} bytes");
        }
    }
}

#[test]
fn a_variable_rate_becomes_30_and_a_still_keeps_its_length() {
    let folder = tempdir().unwrap();
    write_steps(&folder.path().join("steps.y4m"), "30:1", 8);
    // The picture with this index stays for eight intervals. `later.mp4` then states 15 frames/s.
    for (still, file) in [(0, "first.mp4"), (5, "later.mp4"), (5, "later.mkv")] {
        let times = format!("-vf 'setpts=N+7*gt(N\\,{still})' -vsync vfr -bf 0");
        let command = format!("ffmpeg -i steps.y4m {times} {file}");
        let Some(_) = ffmpeg(folder.path(), &command) else { return };
        let (format, steps) = played(&folder.path().join(file), 0, 15);
        let expected = (0..8).flat_map(|index| vec![index + 1; if index == still { 8 } else { 1 }]);
        assert_eq!(format.interval, VideoFormat::CIF_30.interval, "{file}");
        assert_eq!(steps, expected.collect::<Vec<_>>(), "{file}");
    }
}

#[test]
fn a_gif_plays_to_its_end_and_loops() {
    let folder = tempdir().unwrap();
    let greys = [40, 120, 200].map(|luma| {
        Picture::from_rows(SMALL, |plane, _, row| row.fill(if plane == 0 { luma } else { 128 }))
    });
    write_y4m(&folder.path().join("greys.y4m"), "10:1", &greys);
    for (options, expected) in [
        ("", [0, 1, 2, 0, 1, 2, 0]),
        ("-final_delay 30", [0, 1, 2, 2, 2, 0, 1]),
        ("-vf 'setpts=N+gt(N\\,1)' -vsync vfr -final_delay 10", [0, 1, 1, 2, 0, 1, 1]),
        ("-frames 1", [0; 7]),
    ] {
        let command = format!("ffmpeg -y -i greys.y4m -pix_fmt gray {options} greys.gif");
        let Some(_) = ffmpeg(folder.path(), &command) else { return };
        let choice = VideoChoice::File(folder.path().join("greys.gif"));
        let mut clip = Clip::load_within(DataSize::ZERO, &choice, &Pipelines::default()).unwrap();
        let tenth = (Span::millis(100) / clip.format().interval).round() as u64;
        let grey = |index| clip.picture(index * tenth).unwrap().planes()[0].row(8)[16] / 80;
        assert_eq!((0..7).map(grey).collect::<Vec<_>>(), expected, "{options}");
    }
}

#[test]
fn a_streamed_clip_can_go_back() {
    let folder = tempdir().unwrap();
    let choice = VideoChoice::File(folder.path().join("steps.y4m"));
    write_steps(&folder.path().join("steps.y4m"), "30:1", 6);
    let mut clip = Clip::load_within(DataSize::ZERO, &choice, &Pipelines::default()).unwrap();
    for index in [4, 4, 1, 9] {
        assert_eq!(clip.picture(index).unwrap(), flat(SMALL, 20 * (index as u8 % 6 + 1)));
    }
}

#[test]
fn other_formats_odd_sizes_and_any_name_are_read() {
    let folder = tempdir().unwrap();
    write_steps(&folder.path().join("steps.y4m"), "60:1", 6);
    let awkward = folder.path().join(OsStr::from_bytes(b"a \"b\" ! fakesink %20 \\ \xff"));
    for (options, made, expected) in [
        ("-vf scale=35:19", "odd.y4m", [1, 3, 5, 1]),
        ("-vf scale=35:19 -c:v libvpx", "odd.webm", [1, 3, 5, 1]),
        ("-f lavfi -i sine -shortest -c:v libx264 -pix_fmt yuv444p", "sound.mp4", [1, 3, 5, 1]),
        ("-frames 1", "still.png", [1, 1, 1, 1]),
    ] {
        let command = format!("ffmpeg -i steps.y4m {options} {made}");
        let Some(_) = ffmpeg(folder.path(), &command) else { return };
        std::fs::rename(folder.path().join(made), &awkward).unwrap();
        let (format, steps) = played(&awkward, 0, 4);
        assert_eq!(format.size, SMALL, "{made}");
        // Such a dark colour does not survive the still's trip through RGB.
        let alike = steps.iter().zip(expected).all(|(step, to)| step + 1 - steps[0] == to);
        assert!(alike, "{made}: {steps:?}");
    }
}

#[test]
fn a_file_that_is_no_video_gets_a_line_that_names_it() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("bad.y4m");
    let frame = [&b"FRAME\n"[..], &[0; 16 * 24]].concat();
    for (bytes, expected) in [
        (b"".to_vec(), "empty"),
        (b"Just some words, in a file of text.\n".repeat(9), "text file"),
        ([b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0\x01\0\x01\0@\x1f\0\0@\x1f\0\0\x01\0\x08\0data\0\x01\0\0", &frame[..]].concat(), "no track"),
        (b"YUV4MPEG2 W16 F30:1\n".to_vec(), "no width or height"),
        (b"YUV4MPEG2 W99999 H99999\nFRAME\n".to_vec(), "99999x99999"),
        (b"YUV4MPEG2 W16 H16\nFRAME\ncut".to_vec(), "no picture"),
        ([b"YUV4MPEG2 W16 H16\n", &frame[..], b"too long", &frame].concat(), "do not match"),
    ] {
        std::fs::write(&path, bytes).unwrap();
        let opened = VideoSource::open(&VideoChoice::File(path.clone()), &Pipelines::default());
        let Err(MediaError::Input(Diagnostic { text: error, .. })) = opened else { panic!("{expected}: {opened:?}") };
        assert!(error.contains("bad.y4m") && error.contains(expected), "{error}");
    }
}

#[test]
fn a_camera_gives_its_format_and_its_failure_is_an_error() {
    let pipelines = Pipelines::with_texts(&[
        "role: camera\nvideotestsrc is-live=true num-buffers=9 ! video/x-raw,width=65,height=48,framerate=25/1",
    ]);
    let mut camera = VideoSource::open(&VideoChoice::Camera, &pipelines).unwrap();
    let size = Resolution { width: 64, height: 48 };
    assert_eq!(camera.format(), VideoFormat { size, interval: Span::millis(40) });
    let error = (0..9).find_map(|_| camera.next_picture().err()).unwrap();
    assert!(error.to_string().contains("(camera): its pictures have ended"), "{error}");
}

#[test]
fn a_call_and_the_lab_see_the_same_generated_pictures() {
    let mut source = VideoSource::open(&VideoChoice::Generated, &Pipelines::default()).unwrap();
    let [first, second] = [(); 2].map(|()| source.next_picture().unwrap());
    assert_ne!(first, second);
    assert_eq!(second, generated().picture(301).unwrap());
}
