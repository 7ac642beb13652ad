//! Calls to and from GStreamer's rtpbin, with RTCP, retransmission and SRTP, across 5% loss.
//!
//! The pipelines run in this process: `gst-launch-1.0` cannot give rtpbin a receiver for
//! retransmissions, nor srtpdec a key for an SSRC that it has yet to see.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use gstreamer::prelude::*;
use gstreamer::{self as gst, Element};

use super::{count, description, wait_for_frames};
use crate::launcher::{Sandbox, eventually, free_port, tool_is_missing};

/// A codec's name, its payload type in our calls, and its encoder and decoder.
struct Codec(&'static str, u8, &'static str, &'static str);

const VP8: Codec = Codec("vp8", 96, "vp8enc deadline=1", "vp8dec");
const VP9: Codec = Codec("vp9", 98, "vp9enc deadline=1 cpu-used=8 lag-in-frames=0", "vp9dec");
const H264: Codec = Codec("h264", 102, "x264enc tune=zerolatency bitrate=300", "avdec_h264");

/// A pipeline with an rtpbin named `bin`, which stops when it is dropped.
struct Peer(gst::Bin);

impl Peer {
    /// Gives none if an element is not installed. `dec` and `enc` do SRTP with `key`, in base64.
    fn new(pipeline: &str, key: &str) -> Option<Self> {
        gst::init().unwrap();
        let key: String =
            STANDARD.decode(key).unwrap().iter().map(|it| format!("{it:02x}")).collect();
        let pipeline = format!(
            "rtpbin name=bin rtp-profile=savpf do-retransmission=true latency=500 \
             srtpdec name=dec srtpenc name=enc key={key} {pipeline}"
        );
        let peer = match gst::parse::launch_full(&pipeline, None, gst::ParseFlags::FATAL_ERRORS) {
            Err(error) if error.matches(gst::ParseError::NoSuchElement) => {
                tool_is_missing(&format!("an element ({})", error.message()));
                return None;
            }
            parsed => Self(parsed.unwrap().downcast().unwrap()),
        };
        let keying = format!(
            "application/x-srtp,srtp-key=(buffer){key},srtp-cipher=aes-128-icm,\
             srtp-auth=hmac-sha1-80,srtcp-cipher=aes-128-icm,srtcp-auth=hmac-sha1-80"
        );
        peer.element("dec").connect("request-key", false, move |_| Some(caps(&keying).to_value()));
        Some(peer)
    }

    fn element(&self, name: &str) -> Element {
        self.0.by_name(name).unwrap()
    }

    fn start(&self) {
        self.0.set_state(gst::State::Playing).unwrap();
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.0.set_state(gst::State::Null);
    }
}

fn caps(text: &str) -> gst::Caps {
    text.parse().unwrap()
}

/// The branches that take RTCP in at one port, and send it to another.
fn rtcp(from: u16, to: u16) -> String {
    format!(
        "udpsrc address=127.0.0.1 port={from} caps=application/x-srtcp ! dec.rtcp_sink \
         dec.rtcp_src ! bin.recv_rtcp_sink_0 bin.send_rtcp_src_0 ! enc.rtcp_sink_0 \
         enc.rtcp_src_0 ! udpsink host=127.0.0.1 port={to} sync=false async=false"
    )
}

/// Gives rtpbin's session a receiver of retransmissions, and feeds the session from `dec`.
fn receive_retransmissions(peer: &Peer, Codec(name, number, ..): &Codec) -> Element {
    let map = format!("application/x-rtp-pt-map,{number}=(uint){}", number + 1);
    let rtx =
        gst::ElementFactory::make("rtprtxreceive").property_from_str("payload-type-map", &map);
    let (rtx, wrapper) = (rtx.build().unwrap(), gst::Bin::new());
    wrapper.add(&rtx).unwrap();
    for side in ["sink", "src"] {
        let ghost = gst::GhostPad::builder_with_target(&rtx.static_pad(side).unwrap()).unwrap();
        wrapper.add_pad(&ghost.name(format!("{side}_0")).build()).unwrap();
    }
    let format = caps(&format!(
        "application/x-rtp,media=video,clock-rate=90000,encoding-name={},rtcp-fb-nack-pli=true",
        name.to_uppercase()
    ));
    let bin = peer.element("bin");
    bin.connect("request-pt-map", false, move |_| Some(format.to_value()));
    bin.connect("request-aux-receiver", false, move |_| Some(wrapper.to_value()));
    peer.element("dec").link_pads(Some("rtp_src"), &bin, Some("recv_rtp_sink_0")).unwrap();
    rtx
}

fn rtpbin_receives(codec: &Codec) {
    let Codec(name, _, _, decoder) = codec;
    let sandbox = Sandbox::new();
    let (port, local) = (free_port(), free_port());
    let sender = sandbox.start(&format!(
        "send 127.0.0.1:{port} --local 127.0.0.1:{local} --codec {name} --audio none --no-fec \
         --write-sdp call.sdp --sdes --out logs --max-rate 300k --no-breakers"
    ));
    let sdp = description(&sandbox);
    let key = sdp.lines().find_map(|line| line.split_once("inline:")).unwrap().1;
    let pipeline = format!(
        "udpsrc address=127.0.0.1 port={port} caps=application/x-srtp \
         ! identity name=loss drop-probability=0.05 ! dec.rtp_sink {} \
         bin. ! rtp{name}depay request-keyframe=true wait-for-keyframe=true \
         ! {decoder} ! fakesink name=screen signal-handoffs=true sync=false async=false",
        rtcp(port + 1, local + 1)
    );
    let Some(peer) = Peer::new(&pipeline, key) else { return };
    let rtx = receive_retransmissions(&peer, codec);
    let pictures = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&pictures);
    peer.element("screen").connect("handoff", false, move |_| {
        counter.fetch_add(1, Ordering::Relaxed);
        None
    });
    peer.start();

    assert!(eventually(|| pictures.load(Ordering::Relaxed) >= 45), "{}", sender.stderr());
    assert!(eventually(|| rtx.property::<u32>("num-rtx-assoc-packets") >= 2), "no repair");
    // While it has repairs to ask for, rtpbin may send no full report.
    peer.element("loss").set_property("drop-probability", 0_f32);
    assert!(eventually(|| count(&sandbox, "logs/sender.jsonl", "report") > 0), "no report");
    sender.interrupt().succeeded();
}

fn rtpbin_sends(Codec(name, _, encoder, _): &Codec) {
    let sandbox = Sandbox::new();
    let (port, theirs, key) = (free_port(), free_port(), "K".repeat(40));
    let pipeline = format!(
        "videotestsrc is-live=true pattern=ball ! video/x-raw,format=I420 ! {encoder} \
         ! rtp{name}pay pt=120 \
         ! rtprtxsend payload-type-map=\"application/x-rtp-pt-map,120=(uint)121\" \
         ! bin.send_rtp_sink_0 bin.send_rtp_src_0 ! enc.rtp_sink_0 enc.rtp_src_0 \
         ! identity drop-probability=0.05 ! udpsink host=127.0.0.1 port={port} {}",
        rtcp(theirs, port + 1)
    );
    let Some(peer) = Peer::new(&pipeline, &key) else { return };
    let sdp = format!(
        "v=0\nc=IN IP4 127.0.0.1\nm=video {port} RTP/SAVPF 120 121\na=rtpmap:120 {name}/90000\n\
         a=rtpmap:121 rtx/90000\na=fmtp:121 apt=120\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{key}\n"
    );
    sandbox.write("call.sdp", sdp);
    let mut receiver =
        sandbox.start(&format!("recv --sdp call.sdp --rtcp-to 127.0.0.1:{theirs} --out logs"));
    receiver.wait_for("listening on");
    peer.start();

    wait_for_frames(&sandbox, "logs", 45);
    for event in ["repaired", "sender_report"] {
        assert!(eventually(|| count(&sandbox, "logs/receiver.jsonl", event) >= 2), "no {event}");
    }
    let stderr = receiver.interrupt().succeeded().stderr;
    assert!(!stderr.contains("decode"), "{stderr}");
}

#[test]
fn it_receives_vp8() {
    rtpbin_receives(&VP8);
}

#[test]
fn it_receives_vp9() {
    rtpbin_receives(&VP9);
}

#[test]
fn it_receives_h264() {
    rtpbin_receives(&H264);
}

#[test]
fn it_sends_vp8() {
    rtpbin_sends(&VP8);
}

#[test]
fn it_sends_vp9() {
    rtpbin_sends(&VP9);
}

#[test]
fn it_sends_h264() {
    rtpbin_sends(&H264);
}
