use tempfile::tempdir;

use super::psnr::psnr_db;
use super::ssim::ssim;
use super::*;
use crate::media::fixtures::*;
use crate::media::{Decoded, Pipelines, VideoDecoder};
use crate::protocol::model::{Codec, EncodeRequest, Resolution};

#[test]
fn psnr_and_ssim_agree_with_ffmpeg() {
    let folder = tempdir().unwrap();
    // In the second, neither plane's sides are a whole number of blocks.
    for size in [Resolution::CIF, Resolution { width: 202, height: 150 }] {
        let (mut clip, mut decoder) = (generated(), VideoDecoder::new(&Pipelines::default()));
        let (mut sources, mut seen) = (Vec::new(), Vec::new());
        for (index, frame) in
            (0..).zip(encoded(Codec::Vp8, (0..4).map(|i| EncodeRequest { size, ..request(i) })))
        {
            let Ok(Decoded::Picture(picture)) = decoder.decode(&frame.received(Codec::Vp8)) else {
                panic!("frame {index} did not decode");
            };
            sources.push(Scaler::default().scale(&clip.picture(index).unwrap(), size));
            seen.push(picture);
        }
        write_y4m(&folder.path().join("a.y4m"), "30:1", &sources);
        write_y4m(&folder.path().join("b.y4m"), "30:1", &seen);
        let scores: Vec<_> = sources
            .iter()
            .zip(&seen)
            .map(|(a, b)| ByMetric::from_fn(|it| Some(it.score?(a, b))))
            .collect();
        for (filter, label, metric, tolerance) in
            [("ssim", "All:", SSIM, 2e-6), ("psnr", "psnr_avg:", PSNR, 0.006)]
        {
            // Its x86 code reads past the last window when a row's count is not a multiple of four.
            let command = format!(
                "ffmpeg -v error -cpuflags 0 -i a.y4m -i b.y4m -lavfi {filter}=f=- -f null -"
            );
            let Some(printed) = ffmpeg(folder.path(), &command) else { return };
            let theirs = printed.split_whitespace().filter_map(|word| word.strip_prefix(label));
            let theirs: Vec<f64> = theirs.map(|number| number.parse().unwrap()).collect();
            assert_eq!(theirs.len(), scores.len(), "{printed}");
            for (ours, theirs) in scores.iter().map(|score| score.get(&metric).unwrap()).zip(theirs)
            {
                assert!(
                    (ours - theirs).abs() < tolerance,
                    "{filter} at {size}: {ours} and {theirs}"
                );
            }
        }
    }
}

#[test]
fn the_extremes_neither_overflow_nor_become_infinite() {
    let (black, white) = (flat(QCIF, 0), flat(QCIF, 255));
    assert_eq!((psnr_db(&white, &white), ssim(&white, &white)), (100.0, 1.0));
    let worst = (psnr_db(&black, &white), ssim(&black, &white));
    assert!(worst.0 == 0.0 && worst.1.abs() < 1e-4, "{worst:?}");
}

/// The difference between two flat pictures, for each score that is ready.
fn errors(meter: &mut QualityMeter) -> Vec<u8> {
    let error = |(_, score): (Time, ByMetric<f64>)| {
        (255.0 / 10f64.powf(score.get(&PSNR).unwrap() / 20.0)).round() as u8
    };
    std::iter::from_fn(|| meter.poll()).map(error).collect()
}

#[test]
fn each_source_picture_is_held_against_what_was_on_screen_for_it() {
    crate::media::gst::start().unwrap();
    let mut meter = QualityMeter::default();
    for index in 0..7 {
        meter.captured(time_of(index), flat(QCIF, 100 + 10 * index as u8));
    }
    meter.shown(time_of(1), flat(QCIF, 110));
    assert_eq!(errors(&mut meter), [28, 0], "grey, and then its own");
    meter.shown(time_of(4), flat(Resolution { width: 88, height: 72 }, 141));
    assert_eq!(errors(&mut meter), [10, 20, 1], "two frozen, and a shrunken one");
    meter.finish(time_of(5));
    assert_eq!(errors(&mut meter), [9]);
}

#[test]
fn an_outage_holds_only_five_seconds_of_pictures() {
    let mut meter = QualityMeter::default();
    let picture = flat(Resolution { width: 16, height: 16 }, 0);
    (0..400).for_each(|index| meter.captured(time_of(index), picture.clone()));
    assert_eq!((meter.waiting.len(), errors(&mut meter).len()), (151, 249));
}

#[test]
fn values_are_written_by_key_and_read_despite_missing_and_unknown_keys() {
    let read: ByMetric<f64> = serde_json::from_str(r#"{"other":"text","ssim":0.5}"#).unwrap();
    assert_eq!((read.get(&PSNR), read.get(&SSIM)), (None, Some(0.5)));
    assert!(serde_json::to_string(&read).unwrap().starts_with(r#"{"psnr_db":null,"ssim":0.5"#));
}

#[test]
fn vmaf_agrees_with_ffmpeg_run_by_hand_on_what_was_on_screen() {
    let Ok(program) = find_ffmpeg() else {
        return assert!(std::env::var_os("CI").is_none(), "CI must have an ffmpeg with libvmaf");
    };
    let (mut clip, mut decoder) = (generated(), VideoDecoder::new(&Pipelines::default()));
    let mut meter = QualityMeter::new(true);
    let (mut sources, mut screen, mut on_screen) = (Vec::new(), Vec::new(), Vec::new());
    let at = |index: u64| Time::from_unix(Span::secs(1) + Span::millis(33) * index as f64);
    for (index, frame) in (0..).zip(encoded(Codec::Vp8, (0..12).map(request))) {
        let Ok(Decoded::Picture(picture)) = decoder.decode(&frame.received(Codec::Vp8)) else {
            panic!("frame {index} did not decode");
        };
        let source = Scaler::default().scale(&clip.picture(index).unwrap(), Resolution::CIF);
        sources.extend(source.packed());
        meter.captured(at(index), source);
        if !(5..8).contains(&index) {
            on_screen = Scaler::default().scale(&picture, Resolution::CIF).packed();
            meter.shown(at(index), picture);
        }
        screen.extend(&on_screen);
    }
    meter.collect_vmaf().unwrap();
    let scores = Vec::from_iter(std::iter::from_fn(|| meter.poll()?.1.get(&VMAF)));
    assert!(scores.len() == 12 && scores[7] < scores[4] - 5.0, "{scores:?}");

    let folder = tempdir().unwrap();
    let mut command = std::process::Command::new(program);
    for (name, pixels) in [("screen.yuv", screen), ("source.yuv", sources)] {
        std::fs::write(folder.path().join(name), pixels).unwrap();
        command.args(["-s", "352x288", "-i", name]);
    }
    let output =
        command.args(["-lavfi", "libvmaf", "-f", "null", "-"]).current_dir(&folder).output();
    let printed = String::from_utf8(output.unwrap().stderr).unwrap();
    let by_hand = printed.split("VMAF score: ").nth(1).and_then(|rest| rest.lines().next());
    let by_hand: f64 = by_hand.expect(&printed).parse().unwrap();
    assert!((scores.iter().sum::<f64>() / 12.0 - by_hand).abs() < 0.01, "{scores:?} and {by_hand}");
}
