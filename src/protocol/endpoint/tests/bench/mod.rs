//! The test bench for whole calls: two endpoints with fake codecs, in virtual time.
//!
//! A [`Bench`] runs them over a path whose every packet a script decides. A `Call` is a bench whose
//! path is a bottleneck `Link`, and returns `CallStats` for each step of a test.

#[cfg(test)]
mod call;
#[cfg(all(test, feature = "webrtc"))]
pub mod internet;
#[cfg(test)]
mod link;
#[cfg(test)]
mod stats;

use std::collections::BTreeMap;
use std::net::SocketAddr;

use bytes::Bytes;

#[cfg(test)]
pub use self::{call::Call, call::CallSetup, link::Link, stats::CallStats};
use super::*;
use crate::protocol::model::event::{ReceiverEvent, Record, SenderEvent};
use crate::protocol::model::*;
use crate::protocol::wire::{Rtcp, RtpPacket, is_rtcp};

/// The default one-way delay.
pub const ONE_WAY: Span = Span::millis(50);

/// The time this many seconds after the start of a test.
pub fn at(secs: f64) -> Time {
    Time::from_unix(Span::secs(1_700_000_000) + Span::from_secs(secs))
}

pub fn secs(time: Time) -> f64 {
    (time - at(0.0)).as_secs()
}

pub fn address(end: usize) -> SocketAddr {
    SocketAddr::from(([127, 0, 0, 1], 5000 + 10 * end as u16))
}

/// Settings for a sender at a constant rate.
pub fn fixed(kbps: f64) -> SenderSettings {
    SenderSettings {
        controller: "fixed".into(),
        start_rate: Rate::kbps(kbps),
        ..Default::default()
    }
}

/// The settings of end 0, which calls end 1.
pub fn caller(settings: SenderSettings) -> EndpointConfig {
    let port =
        TransportConfig { peer: Some(Peer { rtp: address(1), rtcp: None }), ..Default::default() };
    let algorithm =
        crate::protocol::control::Registry::default().get(&settings.controller).unwrap();
    let sender = Some(SendConfig::with_settings(algorithm, settings, VideoFormat::CIF_30));
    EndpointConfig { sender, transport: port, ..Default::default() }
}

pub fn listener(settings: ReceiverSettings) -> EndpointConfig {
    EndpointConfig { receiver: Some(settings), ..Default::default() }
}

pub fn rtp(datagram: &Bytes) -> Option<RtpPacket> {
    let packet = RtpPacket::parse(datagram.clone(), &NegotiatedParams::default().extensions);
    packet.filter(|_| !is_rtcp(datagram))
}

/// A host's clock, which may be offset from the bench's true time and drift against it.
#[derive(Clone, Copy, Default)]
pub struct HostClock {
    pub offset: Span,
    pub drift_ppm: f64,
}

impl HostClock {
    fn to_local(self, now: Time) -> Time {
        now + self.offset + (now - at(0.0)) * (self.drift_ppm / 1e6)
    }

    /// The true time by which this clock has reached `local`.
    fn to_true(self, local: Time) -> Time {
        let elapsed = local - self.offset - at(0.0);
        let mut now = at(0.0) + elapsed - elapsed * (self.drift_ppm / (1e6 + self.drift_ppm));
        while self.to_local(now) < local {
            now += Span::nanos(1);
        }
        now
    }
}

/// An endpoint with a fake camera, encoder and decoder, and a record of its outputs.
pub struct End {
    pub endpoint: Endpoint,
    pub outputs: Vec<(Time, Output)>,
    /// The encoder's output divided by its target.
    pub overshoot: f64,
    /// Makes the encoder ignore its target.
    pub fixed_encoder_rate: Option<Rate>,
    /// Returns the time from each captured frame to the next.
    pub capture_interval: Box<dyn FnMut() -> Span>,
    /// Whether the decoder asserts that each frame is intact and decodable.
    pub checks_frames: bool,
    /// Whether the encoder makes recovery frames.
    pub supports_ltr: bool,
    /// The endpoint and its log records use this clock. The bench uses true time.
    clock: HostClock,
    next_video: Time,
    next_audio: Time,
    frames: u32,
    last_decoded: Option<u32>,
    /// The numbers of the frames in the long-term buffers of the encoder, and of the decoder.
    encoder_buffers: [u32; 2],
    decoder_buffers: [u32; 2],
}

impl End {
    pub fn new(settings: EndpointConfig, seed: u64, now: Time) -> Self {
        Self::on_clock(settings, seed, now, HostClock::default())
    }

    pub fn on_clock(settings: EndpointConfig, seed: u64, now: Time, clock: HostClock) -> Self {
        let now = clock.to_local(now);
        Self::around(Endpoint::new(settings, Seed(seed), now).unwrap(), now, clock)
    }

    /// `now` is by `clock`.
    fn around(endpoint: Endpoint, now: Time, clock: HostClock) -> Self {
        Self {
            endpoint,
            outputs: Vec::new(),
            overshoot: 1.0,
            fixed_encoder_rate: None,
            capture_interval: Box::new(|| VideoFormat::CIF_30.interval),
            checks_frames: true,
            clock,
            next_video: now,
            next_audio: now,
            frames: 0,
            last_decoded: None,
            supports_ltr: false,
            encoder_buffers: [0; 2],
            decoder_buffers: [0; 2],
        }
    }

    fn deadline(&self) -> Time {
        let local = self.endpoint.deadline().min(self.next_video).min(self.next_audio);
        self.clock.to_true(local)
    }

    fn receive(&mut self, now: Time, datagram: Datagram) {
        self.endpoint.handle_datagram(self.clock.to_local(now), datagram);
    }

    fn step(&mut self, now: Time) {
        let now = self.clock.to_local(now);
        if now >= self.next_video {
            self.next_video += (self.capture_interval)();
            if let Some(request) = self.endpoint.handle_capture(now, now) {
                let frame = self.encode(request);
                self.endpoint.handle_video(now, frame);
            }
        }
        if now >= self.next_audio {
            self.next_audio += AUDIO_FRAME;
            // 20 ms of SILK, with the flags for voice and in-band FEC set.
            let data = [&[0x08, 0xc0][..], &[0; 48]].concat().into();
            self.endpoint.handle_audio(now, EncodedAudio { captured: now, data });
        }
        if now >= self.endpoint.deadline() {
            self.endpoint.handle_timeout(now);
            assert!(self.endpoint.deadline() > now, "the timer does not move on at {}", secs(now));
        }
    }

    /// A fake frame: VP8's first byte, the frame's number, its reference's number, a mask of the
    /// long-term buffers that it is stored in, and then the low byte of its number repeated.
    fn encode(&mut self, request: EncodeRequest) -> EncodedVideo {
        self.frames += 1;
        let ltr = request.ltr.filter(|_| self.supports_ltr);
        let reference = match ltr.and_then(|ltr| ltr.recovers_from) {
            Some(tag) => self.encoder_buffers[tag.buffer() as usize],
            None => self.frames - 1,
        };
        let stores =
            if request.keyframe { 0b11 } else { ltr.map_or(0, |it| 1 << it.stores.buffer() as u8) };
        store(&mut self.encoder_buffers, stores, self.frames);

        let rate = self.fixed_encoder_rate.unwrap_or(request.rate);
        let size =
            rate * request.interval * self.overshoot * if request.keyframe { 3.0 } else { 1.0 };
        let numbers = [self.frames, reference].map(u32::to_be_bytes).concat();
        let mut data = [&[u8::from(!request.keyframe)][..], &numbers, &[stores]].concat();
        data.resize((size.as_bytes() as usize).max(data.len()), self.frames as u8);
        EncodedVideo { ltr, ..EncodedVideo::new(&request, request.keyframe, data) }
    }

    fn show(&mut self, now: Time, frame: &ReceivedVideo) {
        if self.checks_frames {
            self.decode(frame);
        }
        if !frame.late {
            self.endpoint.handle_shown(self.clock.to_local(now), frame);
        }
    }

    /// Fails on a frame that is damaged, or whose reference the decoder does not hold.
    fn decode(&mut self, frame: &ReceivedVideo) {
        let [number, reference] =
            [1, 5].map(|at| u32::from_be_bytes(frame.data[at..at + 4].try_into().unwrap()));
        assert!(frame.data[10..].iter().all(|byte| *byte == number as u8));
        let has_reference =
            self.last_decoded == Some(reference) || self.decoder_buffers.contains(&reference);
        assert!(frame.info.is_keyframe() || has_reference);
        store(&mut self.decoder_buffers, frame.data[9], number);
        self.last_decoded = Some(number);
    }

    pub fn sender_events(&self) -> impl Iterator<Item = (f64, &SenderEvent)> {
        self.outputs.iter().filter_map(|output| match &output.1 {
            Output::Log(Record::Sender(stamped)) => Some((secs(stamped.t), &stamped.event)),
            _ => None,
        })
    }

    pub fn receiver_events(&self) -> impl Iterator<Item = (f64, &ReceiverEvent)> {
        self.outputs.iter().filter_map(|output| match &output.1 {
            Output::Log(Record::Receiver(stamped)) => Some((secs(stamped.t), &stamped.event)),
            _ => None,
        })
    }

    pub fn sent(&self) -> impl Iterator<Item = &PacketRecord> {
        self.outputs.iter().filter_map(|output| match &output.1 {
            Output::Log(Record::Sent(packet)) => Some(packet),
            _ => None,
        })
    }

    pub fn video_ssrc(&self) -> Ssrc {
        self.sent().find(|packet| packet.payload_type == 96).unwrap().ssrc
    }

    /// The payload rate sent between two times, of one payload type or of all.
    pub fn sent_kbps(&self, payload_type: Option<u8>, from: f64, to: f64) -> f64 {
        let counts = |packet: &&PacketRecord| {
            (from..to).contains(&secs(packet.at))
                && payload_type.is_none_or(|id| id == packet.payload_type)
        };
        self.sent().filter(counts).map(|packet| packet.payload.as_bits()).sum::<f64>()
            / (to - from)
            / 1e3
    }

    pub fn datagrams(&self) -> impl Iterator<Item = (f64, &Datagram)> {
        self.outputs.iter().filter_map(|output| match &output.1 {
            Output::Transmit(datagram) => Some((secs(output.0), datagram)),
            _ => None,
        })
    }

    pub fn rtcp(&self) -> impl Iterator<Item = Rtcp> {
        let datagrams = self.datagrams().filter(|sent| is_rtcp(&sent.1.payload));
        datagrams.flat_map(|sent| Rtcp::parse(&sent.1.payload).unwrap())
    }

    /// The times at which frames were shown.
    pub fn shown(&self) -> Vec<f64> {
        let shown =
            self.receiver_events().filter(|event| matches!(event.1, ReceiverEvent::Shown { .. }));
        shown.map(|event| event.0).collect()
    }

    pub fn longest_freeze(&self) -> f64 {
        self.shown().windows(2).map(|two| two[1] - two[0]).fold(0.0, f64::max)
    }

    pub fn keyframes(&self) -> usize {
        self.sender_events()
            .filter(|event| matches!(event.1, SenderEvent::Frame { keyframe: true, .. }))
            .count()
    }

    /// The seconds of audio that were played, concealed and recovered.
    pub fn audio_seconds(&self) -> [f64; 3] {
        self.receiver_events().fold([0.0; 3], |sum, event| match *event.1 {
            ReceiverEvent::Heard { played, concealed, recovered, .. } => [
                sum[0] + played.as_secs(),
                sum[1] + concealed.as_secs(),
                sum[2] + recovered.as_secs(),
            ],
            _ => sum,
        })
    }

    pub fn ending(&self) -> Option<(f64, &EndReason)> {
        self.outputs.iter().find_map(|output| match &output.1 {
            Output::Ended(ending) => Some((secs(output.0), ending)),
            _ => None,
        })
    }
}

/// Puts a frame's number in each of the long-term buffers that `mask` selects.
fn store(buffers: &mut [u32; 2], mask: u8, number: u32) {
    for (index, buffer) in buffers.iter_mut().enumerate() {
        if mask >> index & 1 == 1 {
            *buffer = number;
        }
    }
}

/// Maps the time, the sending end and a datagram to the delay of each copy that arrives.
type PathScript = Box<dyn FnMut(f64, usize, &Bytes) -> Vec<Span>>;

/// Maps the time and an ECN-capable datagram's ECN field to the field on arrival. `None` drops it.
pub type EcnRouter = fn(f64, Ecn) -> Option<Ecn>;

/// Two ends, and the scripted path between them.
pub struct Bench {
    pub ecn_router: EcnRouter,
    pub ends: [End; 2],
    pub now: Time,
    script: PathScript,
    in_flight: BTreeMap<(Time, usize), (usize, Datagram)>,
    sent_count: usize,
}

impl Bench {
    pub fn new(first: EndpointConfig, second: EndpointConfig) -> Self {
        let (now, script) = (at(0.0), Box::new(|_, _, _: &Bytes| vec![ONE_WAY]));
        let ends = [End::new(first, 1, now), End::new(second, 2, now)];
        Self {
            ecn_router: |_, ecn| Some(ecn),
            ends,
            now,
            script,
            in_flight: BTreeMap::new(),
            sent_count: 0,
        }
    }

    pub fn one_way(settings: SenderSettings) -> Self {
        Self::new(caller(settings), listener(ReceiverSettings::default()))
    }

    pub fn path(mut self, script: impl FnMut(f64, usize, &Bytes) -> Vec<Span> + 'static) -> Self {
        self.script = Box::new(script);
        self
    }

    /// Delivers a datagram to end `to`, as if from the other end.
    pub fn inject(&mut self, to: usize, payload: Bytes) {
        let datagram = Datagram {
            component: Component::Video,
            remote: address(1 - to),
            ecn: Ecn::NotEct,
            payload,
        };
        self.ends[to].receive(self.now, datagram);
    }

    pub fn until(mut self, secs: f64) -> Self {
        self.advance(secs);
        self
    }

    pub fn advance(&mut self, secs: f64) {
        loop {
            self.drain();
            let arrival = self.in_flight.keys().next().map_or(Time::NEVER, |key| key.0);
            let next = self.ends.iter().map(End::deadline).fold(arrival, Time::min);
            self.now = next.min(at(secs));
            if next > at(secs) {
                return;
            }
            if let Some(entry) = self.in_flight.first_entry().filter(|entry| entry.key().0 <= next)
            {
                let (to, datagram) = entry.remove();
                self.ends[to].receive(next, datagram);
            } else {
                self.ends.iter_mut().for_each(|end| end.step(next));
            }
        }
    }

    fn drain(&mut self) {
        for (from, end) in self.ends.iter_mut().enumerate() {
            while let Some(output) = end.endpoint.poll_output() {
                match &output {
                    Output::Transmit(datagram) => {
                        assert!(datagram.payload.len() <= MAX_DATAGRAM);
                        let mut remote = address(from);
                        remote.set_port(
                            remote.port() + datagram.remote.port() - address(1 - from).port(),
                        );
                        let ecn = match datagram.ecn {
                            Ecn::NotEct => Some(Ecn::NotEct),
                            capable => (self.ecn_router)(secs(self.now), capable),
                        };
                        let delays = (self.script)(secs(self.now), from, &datagram.payload);
                        for (delay, ecn) in delays.into_iter().filter_map(|it| Some((it, ecn?))) {
                            self.sent_count += 1;
                            let arriving = (1 - from, Datagram { remote, ecn, ..datagram.clone() });
                            self.in_flight.insert((self.now + delay, self.sent_count), arriving);
                        }
                    }
                    Output::Video(frame) => end.show(self.now, frame),
                    _ => {}
                }
                end.outputs.push((self.now, output));
            }
        }
    }
}

#[track_caller]
pub fn within(value: f64, min: f64, max: f64) {
    assert!((min..=max).contains(&value), "{value} is not within {min} and {max}");
}
