//! The built-in camera chain, with a test pattern in place of the device.

use std::fs::{self, File};
use std::io::Write;
use std::thread;
use std::time::Duration;

use crate::media::{Pipelines, VideoChoice, VideoSource, device_clock};
use crate::protocol::model::{Resolution, Span};

/// A live pattern that passes through these elements, and then through the built-in chain.
fn camera(pattern: &str, elements: &str) -> VideoSource {
    let device = format!("\nvideotestsrc is-live=true {pattern} ! {elements}\n");
    let text = Pipelines::built_in_text("camera").unwrap().replace("\nv4l2src\n", &device);
    VideoSource::open(&VideoChoice::Camera, &Pipelines::with_texts(&[&text])).unwrap()
}

const SMALL: &str = "video/x-raw,format=I420,width=64,height=48";

#[test]
fn the_chain_takes_the_best_mode_and_not_the_first() {
    let modes = [(1920, 1080, 30), (640, 480, 60), (1280, 720, 10), (960, 540, 30)].map(
        |(width, height, fps)| {
            format!("video/x-raw,format=I420,width={width},height={height},framerate={fps}/1")
        },
    );
    let camera = camera("pattern=black", &format!("capsfilter caps=\"{}\"", modes.join(";")));
    assert_eq!(camera.format().size, Resolution { width: 960, height: 540 });
}

#[test]
fn a_fast_camera_is_thinned_to_30_pictures_a_second() {
    let mut camera = camera("", &format!("{SMALL},framerate=60/1"));
    let times = [(); 31].map(|()| camera.next_picture().map(|_| camera.capture_time()));
    let [first, .., last] = times.map(|time| time.unwrap().unwrap());
    assert!(last - first > Span::millis(980), "{}", last - first);
}

#[test]
fn a_picture_has_the_time_of_its_capture_and_not_of_its_decoding() {
    let mut camera = camera("", &format!("{SMALL},framerate=10/1 ! identity sleep-time=80000"));
    camera.next_picture().unwrap();
    let age = device_clock::now() - camera.capture_time().unwrap();
    assert!((Span::millis(80)..Span::secs(10)).contains(&age), "{age}");
}

#[test]
fn a_jpeg_cameras_full_range_becomes_limited() {
    let full_range =
        format!("video/x-raw,format=RGB ! videoconvert ! {SMALL},colorimetry=1:4:0:0 ! jpegenc");
    for (pattern, luma) in [("pattern=white", 235), ("pattern=black", 16)] {
        let picture = camera(pattern, &full_range).next_picture().unwrap();
        let seen = picture.planes()[0].row(24)[32];
        assert!(seen.abs_diff(luma) <= 1, "{pattern}: {seen}");
    }
}

#[test]
fn a_named_pipe_never_loses_its_reader_while_the_camera_starts() {
    let folder = tempfile::tempdir().unwrap();
    let pipe = folder.path().join("pipe");
    nix::unistd::mkfifo(&pipe, nix::sys::stat::Mode::S_IRWXU).unwrap();
    let text = format!(
        "role: camera\nfilesrc location={} ! rawvideoparse width=64 height=48 format=i420",
        pipe.display()
    );
    let pipelines = Pipelines::with_texts(&[&text]);
    let camera = thread::spawn(move || VideoSource::open(&VideoChoice::Camera, &pipelines));
    // The element's own `open` gives no descriptor until there is a writer.
    let is_held = || {
        thread::sleep(Duration::from_millis(10));
        let mut descriptors = fs::read_dir("/proc/self/fd").unwrap().flatten();
        descriptors.any(|entry| fs::read_link(entry.path()).is_ok_and(|target| target == pipe))
    };
    assert!((0..3000).any(|_| is_held()));
    let mut writer = File::options().write(true).open(&pipe).unwrap();
    writer.write_all(&[0; 64 * 48 * 6]).unwrap();
    while !camera.is_finished() && is_held() {}
    drop(writer);
    assert!(camera.join().unwrap().is_ok());
}
