use tempfile::tempdir;

use super::opus::OpusDecoder;
use super::pcm::{FRAME_BYTES, FRAME_SAMPLES};
use crate::media::*;
use crate::protocol::model::*;

fn looped(audio: &AudioChoice, video: &VideoChoice) -> AudioLoop {
    AudioLoop::load(audio, video, &Pipelines::default()).unwrap().unwrap()
}

fn decoded(payloads: impl Iterator<Item = AudioPayload>) -> Vec<i16> {
    let mut decoder = OpusDecoder::new(&Pipelines::default()).unwrap();
    payloads.flat_map(|sound| decoder.decode(&sound).unwrap()).collect()
}

fn energy(samples: impl Iterator<Item = i32>) -> f64 {
    samples.map(|sample| f64::from(sample).powi(2)).sum()
}

#[test]
fn every_packet_has_50_bytes_and_decodes_to_20_ms() {
    for video in [VideoChoice::Generated, VideoChoice::Synthetic] {
        let audio = looped(&AudioChoice::Generated, &video);
        let packets: Vec<_> =
            (0..200).map(|index| audio.packet(index, index as f64 / 1e4)).collect();
        assert!(packets.iter().all(|packet| packet.len() == 50));
        assert_eq!(
            decoded(packets.into_iter().map(AudioPayload::Packet)).len(),
            199 * FRAME_SAMPLES
        );
    }
}

#[test]
fn the_lab_has_fec_from_one_percent_of_loss() {
    for video in [VideoChoice::Generated, VideoChoice::Synthetic] {
        let audio = looped(&AudioChoice::Generated, &video);
        // RFC 6716 §3.2.5 and §4.2.3: the second bit of a SILK frame, after any count and padding.
        let has_fec = |packet: &bytes::Bytes| {
            let frame = if packet[0] & 3 == 3 { 2 + usize::from(packet[1] & 0x40 != 0) } else { 1 };
            packet[0] < 0x80 && packet[frame] & 0x40 != 0
        };
        let [clean, lossy] = [0.009, 0.01]
            .map(|loss| (0..100).map(|at| audio.packet(at, loss)).filter(has_fec).count());
        assert!(clean == 0 && lossy > 50, "{video}: {clean} and {lossy} of 100");
    }
}

#[test]
fn under_loss_a_call_sends_fec_that_repairs_a_gap_better_than_concealment() {
    let [concealed, repaired] = [0.0, 0.02].map(|loss| {
        let source = AudioSource::open(&AudioChoice::Generated, &Pipelines::default(), None);
        let mut source = source.unwrap().unwrap();
        let packets: Vec<_> = (0..150).map(|_| source.next_packet(loss).unwrap()).collect();
        let whole = decoded(packets.iter().cloned().map(AudioPayload::Packet));
        let with_gaps = decoded((0..150).map(|index| match index % 10 {
            5 => AudioPayload::FromNext(packets[index + 1].clone()),
            _ => AudioPayload::Packet(packets[index].clone()),
        }));
        assert_eq!(with_gaps.len(), whole.len());
        let error = whole.iter().zip(with_gaps).map(|(a, b)| i32::from(*a) - i32::from(b));
        10.0 * (energy(whole.iter().map(|sample| i32::from(*sample))) / energy(error)).log10()
    });
    assert!(repaired > concealed + 3.0, "{repaired} dB with FEC, and {concealed} dB without");
}

#[test]
fn a_bad_packet_does_not_end_the_audio() {
    let audio = looped(&AudioChoice::Generated, &VideoChoice::Generated);
    let bad = [vec![], vec![0xff], vec![0x03, 0xff, 0xff]]
        .map(|bytes| AudioPayload::Packet(bytes.into()));
    let good = (0..20).map(|index| AudioPayload::Packet(audio.packet(index, 0.0)));
    let frames =
        decoded([AudioPayload::Missing].into_iter().chain(bad).chain(good)).len() / FRAME_SAMPLES;
    assert!((18..=24).contains(&frames), "{frames}");
}

#[test]
fn a_file_loops_in_whole_frames_and_repeats_exactly() {
    let folder = tempdir().unwrap();
    let command = "ffmpeg -f lavfi -i sine=d=0.09:r=44100 -ac 2 -c:a pcm_f32le tone.wav";
    let Some(_) = fixtures::ffmpeg(folder.path(), command) else { return };
    let file = AudioChoice::File(folder.path().join("tone.wav"));
    let audio = looped(&file, &VideoChoice::Synthetic);
    assert_eq!((1..20).find(|&index| audio.packet(index, 0.0) == audio.packet(0, 0.0)), Some(5));
    let mut source = AudioSource::open(&file, &Pipelines::default(), None).unwrap().unwrap();
    let packets: Vec<_> = (0..12).map(|_| source.next_packet(0.0).unwrap()).collect();
    assert_eq!(packets[4], audio.packet(4, 0.0));
}

#[test]
fn a_microphones_packet_has_the_time_of_its_capture_and_not_of_its_arrival() {
    // Buffers of 100 ms, each of which arrives at least 80 ms after its end.
    let pipelines = Pipelines::with_texts(&[
        "role: microphone\naudiotestsrc is-live=true samplesperbuffer=4800 ! identity sync=true ts-offset=180000000",
    ]);
    let source = AudioSource::open(&AudioChoice::Microphone, &pipelines, None);
    let mut source = source.unwrap().unwrap();
    let ends = [(); 10].map(|()| source.next_packet(0.0).map(|_| source.capture_end()));
    let ends = ends.map(|end| end.unwrap().unwrap());
    assert!(ends[5..].windows(2).all(|two| two[1] - two[0] == AUDIO_FRAME), "{ends:?}");
    let age = device_clock::now() - ends[9];
    assert!((Span::millis(80)..Span::secs(10)).contains(&age), "{age}");
}

#[test]
fn a_microphone_works_beside_a_speaker_and_the_speaker_gets_the_audio() {
    let folder = tempdir().unwrap();
    let heard = folder.path().join("heard");
    let pipelines = Pipelines::with_texts(&[
        "role: microphone\naudiotestsrc is-live=true wave=ticks",
        "role: screen\nfakesink",
        &format!("role: speaker\nfilesink buffer-mode=unbuffered location={heard:?}"),
    ]);
    let player = Player::open(&pipelines).unwrap();
    let source = AudioSource::open(&AudioChoice::Microphone, &pipelines, Some(&player));
    let mut source = source.unwrap().unwrap();
    let is_heard = (0..3000).any(|_| {
        let sound = AudioPayload::Packet(source.next_packet(0.0).unwrap());
        player.play(&ReceivedAudio { position: Time::default(), payload: sound }).unwrap();
        player.show(&fixtures::flat(fixtures::QCIF, 0)).unwrap();
        heard.metadata().unwrap().len() > 10 * FRAME_BYTES as u64
    });
    assert!(is_heard);
}
