use tempfile::tempdir;

use super::*;
use crate::media::fixtures::*;
use crate::media::{AudioChoice, AudioLoop, VideoChoice};
use crate::protocol::model::{AUDIO_FRAME, EncodeRequest};

/// Records 3 s of audio with a few packets lost, and 30 frames whose resolution grows halfway. The
/// video starts at the picture with this index.
fn record(path: &Path, codec: Codec, start: u64) -> MediaRecorder {
    let pipelines = Pipelines::default();
    let audio = AudioLoop::load(&AudioChoice::Generated, &VideoChoice::Synthetic, &pipelines);
    let audio = audio.unwrap().unwrap();
    let size = |index| if index < 15 { QCIF } else { Resolution::CIF };
    let frames =
        encoded(codec, (0..30).map(|i| EncodeRequest { size: size(i), ..request(start + i) }));
    let mut frames = frames.into_iter().peekable();
    let mut recorder = MediaRecorder::create(path, None, &pipelines).unwrap();
    for index in 0..150 {
        let position = Time::from_unix(AUDIO_FRAME * index as f64);
        let sound = if index % 50 == 7 {
            AudioPayload::Missing
        } else {
            AudioPayload::Packet(audio.packet(index, 0.0))
        };
        recorder.audio(&ReceivedAudio { position, payload: sound }).unwrap();
        if let Some(frame) = frames.next_if(|frame| frame.captured <= position) {
            recorder.video(&frame.received(codec)).unwrap();
        }
    }
    recorder
}

/// What ffprobe decodes of each track, including its warnings. Audio is counted in packets, because
/// the decoder outputs one more frame when it flushes.
fn probed(folder: &Path, file: &str) -> Option<String> {
    let probe = |track, unit| {
        let options = "-v warning -count_frames -count_packets -of csv=p=0";
        let entries = format!("-show_entries stream=codec_name,start_time,nb_read_{unit}");
        ffmpeg(folder, &format!("ffprobe {options} -select_streams {track} {entries} {file}"))
    };
    Some(probe("v", "frames")? + &probe("a", "packets")?)
}

#[test]
fn ffmpeg_decodes_every_frame_of_both_tracks_across_a_late_start_and_a_new_size() {
    let folder = tempdir().unwrap();
    for (codec, file) in [(Codec::Vp8, "a.webm"), (Codec::Vp9, "b.WebM"), (Codec::H264, "c.mkv")] {
        record(&folder.path().join(file), codec, 45).finish().unwrap();
        let Some(tracks) = probed(folder.path(), file) else { return };
        assert_eq!(tracks, format!("{codec},1.500000,30\nopus,0.000000,150\n"));
        let seek = format!("ffmpeg -v warning -ss 2.2 -i {file} -f null -");
        assert_eq!(ffmpeg(folder.path(), &seek).unwrap(), "");
    }
}

#[test]
fn an_unfinished_file_lacks_only_its_last_second() {
    let folder = tempdir().unwrap();
    drop(record(&folder.path().join("cut.mkv"), Codec::Vp8, 0));
    let Some(tracks) = probed(folder.path(), "cut.mkv") else { return };
    assert_eq!(tracks, "vp8,0.000000,30\nopus,0.000000,127\n");
}

#[test]
fn a_saved_file_can_be_sent_again() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("again.mkv");
    record(&path, Codec::H264, 0).finish().unwrap();
    let mut clip =
        crate::media::Clip::load(&VideoChoice::File(path), &Pipelines::default()).unwrap();
    assert_eq!(clip.picture(29).unwrap().size(), clip.format().size);
    assert!(clip.picture(29) != clip.picture(28) && clip.picture(30) == clip.picture(0));
}

#[test]
fn a_name_that_cannot_work_is_refused_at_once_and_an_empty_file_is_not_left() {
    let folder = tempdir().unwrap();
    let create = |name, codec| {
        MediaRecorder::create(&folder.path().join(name), codec, &Pipelines::default())
    };
    for (name, expected) in
        [("a.mp4", ".mkv or .webm"), ("a.webm", "H.264"), ("no/a.mkv", "cannot save")]
    {
        let error = create(name, Some(Codec::H264)).unwrap_err().to_string();
        assert!(error.contains(name) && error.contains(expected), "{error}");
    }
    create("a.mkv", None).unwrap().finish().unwrap();
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}

#[test]
fn an_older_file_is_kept_until_there_is_media_and_then_wholly_replaced() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("old.mkv");
    fs::write(&path, vec![7; 1_000_000]).unwrap();
    MediaRecorder::create(&path, None, &Pipelines::default()).unwrap().finish().unwrap();
    assert_eq!(fs::read(&path).unwrap(), vec![7; 1_000_000]);
    record(&path, Codec::Vp8, 0).finish().unwrap();
    assert!((10_000..200_000).contains(&path.metadata().unwrap().len()));
}

#[test]
fn the_file_is_stereo_if_any_of_its_audio_is() {
    let folder = tempdir().unwrap();
    for (last_toc, channels) in [(0x08, "1\n"), (0x0c, "2\n")] {
        let path = folder.path().join("a.mkv");
        let mut recorder = MediaRecorder::create(&path, None, &Pipelines::default()).unwrap();
        for index in 0..100 {
            let sound =
                AudioPayload::Packet(vec![if index < 90 { 0x08 } else { last_toc }, 0].into());
            let position = Time::from_unix(AUDIO_FRAME * f64::from(index));
            recorder.audio(&ReceivedAudio { position, payload: sound }).unwrap();
        }
        recorder.finish().unwrap();
        let probe = "ffprobe -v error -of csv=p=0 -show_entries stream=channels a.mkv";
        let Some(probed) = ffmpeg(folder.path(), probe) else { return };
        assert_eq!(probed, channels);
    }
}

#[test]
fn late_audio_replaces_its_concealment_and_uneven_frames_state_their_rate() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.mkv");
    let mut recorder = MediaRecorder::create(&path, None, &Pipelines::default()).unwrap();
    let (packet, lost) = (|| AudioPayload::Packet(vec![0x08, 0].into()), || AudioPayload::Missing);
    let sounds = [(0, packet()), (20, lost()), (40, lost()), (60, lost()), (40, packet())];
    for (millis, sound) in sounds.into_iter().chain([(60, packet()), (80, lost())]) {
        let position = Time::from_unix(Span::millis(millis));
        recorder.audio(&ReceivedAudio { position, payload: sound }).unwrap();
    }
    for (index, frame) in (0..).zip(encoded(Codec::Vp8, (0..30).map(request))) {
        let mut frame = frame.received(Codec::Vp8);
        frame.position += Span::millis(index * index % 29);
        recorder.video(&frame).unwrap();
    }
    recorder.finish().unwrap();
    let probe = |entries| {
        ffmpeg(folder.path(), &format!("ffprobe -v error -of default=nw=1:nk=1 {entries} a.mkv"))
    };
    let Some(times) = probe("-select_streams a -show_entries packet=pts") else { return };
    assert_eq!(times, "0\n20\n40\n60\n");
    assert_eq!(probe("-select_streams v -show_entries stream=r_frame_rate").unwrap(), "30/1\n");
}
