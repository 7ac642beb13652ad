//! Calls to and from ffmpeg. Each receiver joins late, as it must wait for the SDP file.

use std::collections::HashSet;

use super::{count, description, play, spawn_external, wait_for_frames};
use crate::launcher::{Sandbox, eventually, free_port, installed};

/// ffmpeg decodes a moving picture and sound from `send` with these flags.
fn ffmpeg_receives(flags: &str) {
    if !installed("ffmpeg") {
        return;
    }
    let sandbox = Sandbox::new();
    let port = free_port();
    let sender =
        sandbox.start(&format!("send 127.0.0.1:{port} --write-sdp call.sdp --no-breakers {flags}"));
    assert_eq!(description(&sandbox).contains("a=crypto"), flags.contains("--sdes"));
    let ffmpeg = "ffmpeg -v error -protocol_whitelist file,udp,rtp,srtp -i call.sdp \
                  -map 0:v -map 0:a -vsync passthrough -frames:v 30 -f framecrc -";
    let decoded = spawn_external(&sandbox, ffmpeg).finish().succeeded().stdout;
    sender.interrupt().succeeded();

    let [pictures, audio_frames] = ["0,", "1,"].map(|track| {
        let frames = decoded.lines().filter(|line| line.starts_with(track));
        frames.filter_map(|line| line.rsplit(',').next()).collect::<HashSet<_>>().len()
    });
    assert!(
        pictures >= 25 && audio_frames >= 10,
        "{pictures} pictures, {audio_frames} sounds:\n{decoded}"
    );
}

/// `recv` shows and saves what ffmpeg makes with this encoder and sends by this protocol.
fn ffmpeg_sends(encoder: &str, protocol: &str) {
    if !installed("ffmpeg") {
        return;
    }
    let sandbox = Sandbox::new();
    let port = free_port();
    let [video, audio] = [(port, 'V'), (port + 2, 'A')].map(|(port, letter)| {
        let key = String::from(letter).repeat(40);
        let keying = format!("-srtp_out_suite AES_CM_128_HMAC_SHA1_80 -srtp_out_params {key}");
        let keying = if protocol == "srtp" { &keying } else { "" };
        format!("-f rtp -rtpflags send_bye {keying} {protocol}://127.0.0.1:{port}")
    });
    let ffmpeg = format!(
        "ffmpeg -v error -re -f lavfi -i testsrc=s=320x240:r=30 -re -f lavfi -i sine=r=48000 \
         -map 0 -pix_fmt yuv420p -g 30 -c:v {encoder} {video} \
         -map 1 -c:a libopus -b:a 24k {audio} -sdp_file call.sdp"
    );
    let ffmpeg = spawn_external(&sandbox, &ffmpeg);
    description(&sandbox);
    let receiver = sandbox.start("recv --sdp call.sdp --out logs --save saved.mkv");
    wait_for_frames(&sandbox, "logs", 45);
    assert!(eventually(|| count(&sandbox, "logs/receiver.jsonl", "heard") >= 2));
    ffmpeg.interrupt();

    assert!(receiver.finish().succeeded().stderr.contains("the peer has left"));
    let [pictures, audio_frames] = play(&sandbox, "saved.mkv");
    assert!(pictures >= 45 && audio_frames >= 10, "{pictures} pictures, {audio_frames} sounds");
}

#[test]
fn it_receives_vp8_over_srtp() {
    ffmpeg_receives("--codec vp8 --sdes");
}

#[test]
fn it_receives_vp9() {
    ffmpeg_receives("--codec vp9");
}

#[test]
fn it_receives_h264() {
    ffmpeg_receives("--codec h264");
}

#[test]
fn it_sends_vp8_over_srtp_with_a_key_for_each_track() {
    ffmpeg_sends("libvpx -deadline realtime -b:v 300k", "srtp");
}

#[test]
fn it_sends_vp9() {
    ffmpeg_sends("libvpx-vp9 -deadline realtime -cpu-used 8 -b:v 300k -strict experimental", "rtp");
}

#[test]
fn it_sends_h264_with_b_frames() {
    ffmpeg_sends("libx264 -preset veryfast", "rtp");
}

#[test]
fn it_sends_h264_whose_parameter_sets_are_in_the_description_alone() {
    ffmpeg_sends("libx264 -preset ultrafast -tune zerolatency -flags +global_header", "rtp");
}
