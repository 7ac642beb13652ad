//! Colours from a source to the screen and the saved file, with ffmpeg as the judge.

use std::path::Path;
use std::time::Duration;

use tempfile::tempdir;

use crate::media::fixtures::{ffmpeg, request};
use crate::media::gst::{SourcePipeline, bytes_of};
use crate::media::pipelines::Role;
use crate::media::{
    Clip, Decoded, MediaRecorder, Picture, Pipelines, Player, VideoChoice, VideoDecoder,
};
use crate::protocol::model::{Codec, EncodeRequest, EncodedVideo, Rate, Resolution, Seed};

/// The colours of the upright bars, in RGB.
const BARS: [[u8; 3]; 6] =
    [[191, 191, 191], [0, 189, 0], [190, 20, 20], [30, 40, 200], [245, 245, 245], [12, 12, 12]];

/// Over 576 lines, GStreamer takes a picture for BT.709 unless it is told otherwise.
const TALL: Resolution = Resolution { width: 192, height: 640 };
const HALF: Resolution = Resolution { width: 96, height: 320 };

/// ffmpeg's options for BT.709 in limited range.
const BT709: &str = "-vf scale=out_color_matrix=bt709 -pix_fmt yuv420p -colorspace bt709 \
                     -color_primaries bt709 -color_trc bt709";

/// Has ffmpeg write the bars to a file with these options.
fn write_bars(folder: &Path, options: &str, file: &str) -> Option<Clip> {
    let row = (0..TALL.width as usize).flat_map(|x| BARS[x * BARS.len() / TALL.width as usize]);
    let pixels = row.collect::<Vec<_>>().repeat(TALL.height as usize);
    std::fs::write(folder.join("bars.rgb"), pixels).unwrap();
    let input = format!("-f rawvideo -pix_fmt rgb24 -s {TALL} -i bars.rgb");
    ffmpeg(folder, &format!("ffmpeg -y {input} {options} {file}"))?;
    Some(Clip::load(&VideoChoice::File(folder.join(file)), &Pipelines::default()).unwrap())
}

/// The middle of each bar has its colour in the first row of an RGB picture.
#[track_caller]
fn assert_bars(rgb: &[u8], size: Resolution, what: &str) {
    let bar_width = size.width as usize / BARS.len();
    for (index, bar) in BARS.iter().enumerate() {
        let seen = &rgb[(index * bar_width + bar_width / 2) * 3..][..3];
        let is_near = seen.iter().zip(bar).all(|(seen, right)| seen.abs_diff(*right) <= 5);
        assert!(is_near, "{what}, at {size}: {seen:?} for {bar:?}");
    }
}

/// The RGB that the built-in screen's converter makes of a picture.
fn on_screen(picture: &Picture) -> Vec<u8> {
    let folder = tempdir().unwrap();
    let shown = folder.path().join("shown");
    let sink =
        format!("video/x-raw,format=RGB ! filesink buffer-mode=unbuffered location={shown:?}");
    let screen = Pipelines::built_in_text("screen").unwrap().replace("autovideosink", &sink);
    let player = Player::open(&Pipelines::with_texts(&[&screen, "role: speaker\nfakesink"]));
    let player = player.unwrap();
    player.show(picture).unwrap();
    let whole = (0..6000).find_map(|_| {
        std::thread::sleep(Duration::from_millis(10));
        std::fs::read(&shown).ok().filter(|rgb| rgb.len() as u64 == picture.size().pixels() * 3)
    });
    whole.expect("nothing was shown")
}

fn decoded(decoder: &mut VideoDecoder, frame: &EncodedVideo, codec: Codec) -> Picture {
    match decoder.decode(&frame.clone().received(codec)).unwrap() {
        Decoded::Picture(picture) => picture,
        other => panic!("{codec}: {other:?}"),
    }
}

#[test]
fn a_file_keeps_its_colours_in_any_range_and_matrix() {
    let folder = tempdir().unwrap();
    let full_709 = BT709.replace("=bt709 -pix", "=bt709:out_range=pc -color_range pc -pix");
    let bt2020 = "-vf scale=out_color_matrix=bt2020 -colorspace bt2020nc -pix_fmt yuv420p10le";
    for (options, file) in [
        ("-pix_fmt yuv420p", "untagged.mp4"),
        ("-pix_fmt yuv422p", "untagged-422.mp4"),
        ("-pix_fmt yuvj420p", "full.mp4"),
        ("-pix_fmt yuvj420p", "full.y4m"),
        ("-pix_fmt yuvj422p -c:v mjpeg -q:v 2", "mjpeg.avi"),
        ("-pix_fmt yuvj444p -q:v 2", "still.jpg"),
        ("", "still.png"),
        (BT709, "709.mp4"),
        (BT709, "709.webm"),
        (&full_709, "full-709.mkv"),
        (bt2020, "2020.mkv"),
    ] {
        let Some(mut clip) = write_bars(folder.path(), options, file) else { return };
        assert_bars(&on_screen(&clip.picture(0).unwrap()), TALL, file);
    }
}

#[test]
fn every_codec_keeps_the_colours_on_the_screen_and_in_the_file_across_a_change_of_size() {
    let (folder, pipelines) = (tempdir().unwrap(), Pipelines::default());
    let Some(mut clip) = write_bars(folder.path(), BT709, "709.mp4") else { return };
    let picture = clip.picture(0).unwrap();
    // A keyframe is coarse, so only the last of each size's frames is judged.
    let sizes = [[TALL; 10], [HALF; 10], [TALL; 10]].concat();
    let is_judged = |index| index % 10 == 9;
    for codec in [Codec::Vp8, Codec::Vp9, Codec::H264] {
        let saved = folder.path().join(format!("{codec}.mkv"));
        let mut encoder = clip.encoder(codec, Seed(1)).unwrap();
        let mut decoder = VideoDecoder::new(&pipelines);
        let mut recorder = MediaRecorder::create(&saved, None, &pipelines).unwrap();
        for (index, size) in sizes.iter().copied().enumerate() {
            let request = EncodeRequest { size, rate: Rate::kbps(2000.0), ..request(index as u64) };
            let frame = encoder.encode(&picture, &request).unwrap();
            let received = decoded(&mut decoder, &frame, codec);
            if is_judged(index) {
                assert_bars(&on_screen(&received), size, &format!("{codec} on the screen"));
            }
            recorder.video(&frame.received(codec)).unwrap();
        }
        recorder.finish().unwrap();

        let options = "-vsync passthrough -f rawvideo -pix_fmt rgb24 saved.rgb";
        ffmpeg(folder.path(), &format!("ffmpeg -y -i {codec}.mkv {options}")).unwrap();
        let by_ffmpeg = std::fs::read(folder.path().join("saved.rgb")).unwrap();
        let file = pipelines.get(Role::VideoFile);
        let by_gstreamer = SourcePipeline::file(&saved, &file, "video/x-raw,format=RGB").unwrap();
        for (index, size) in sizes.iter().copied().enumerate() {
            // ffmpeg scales every picture to the first size.
            let rgb = &by_ffmpeg[index * TALL.pixels() as usize * 3..];
            let sample = by_gstreamer.pull().unwrap().unwrap();
            if is_judged(index) {
                assert_bars(rgb, TALL, &format!("{codec}'s frame {index} in ffmpeg"));
                if codec != Codec::Vp8 {
                    assert_bars(&bytes_of(&sample), size, &format!("{codec} in GStreamer"));
                }
            }
        }
    }
}

#[test]
fn another_senders_h264_is_shown_in_the_colours_that_it_names() {
    let folder = tempdir().unwrap();
    for options in [BT709, "-pix_fmt yuvj420p", "-pix_fmt yuv420p"] {
        let options = format!("{options} -tune zerolatency");
        let Some(_) = write_bars(folder.path(), &options, "bars.h264") else { return };
        let data = std::fs::read(folder.path().join("bars.h264")).unwrap().into();
        let frame =
            EncodedVideo { size: TALL, data, ..EncodedVideo::new(&request(0), true, Vec::new()) };
        let picture = decoded(&mut VideoDecoder::new(&Pipelines::default()), &frame, Codec::H264);
        assert_bars(&on_screen(&picture), TALL, &options);
    }
}
