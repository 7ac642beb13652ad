//! The sender's media threads: video capture, video encoding, and audio capture with encoding.

use std::io;
use std::sync::{Arc, LazyLock, Mutex, PoisonError, mpsc};

use super::clock;
use super::encode_usage::EncodeUsageDetector;
use super::media_threads::{EventSender, MediaThreads, WorkerEvent};
use super::stop_token::{StopSource, StopToken};
use crate::diagnostic::Setting;
use crate::media::{
    AudioChoice, AudioSource, MediaError, Picture, Pipelines, Player, VideoChoice, VideoEncoder,
    VideoSource, device_clock,
};
use crate::protocol::model::{AUDIO_FRAME, Codec, EncodeRequest, EncodedAudio, Seed, Span, Time};

/// A source that falls further behind than this, as in a suspended process, skips ahead. Up to this
/// lag it catches up, and its timestamps stay evenly spaced.
const MAX_LAG: Span = Span::millis(200);

/// The gain with which each microphone timestamp corrects the capture clock. The clock then follows
/// the sound card with a lag of about a second, which smooths the timestamps' jitter.
const CLOCK_GAIN: f64 = 0.02;

/// How long the encoder may hold a picture before it counts as hung. A camera has the same limit.
const ENCODER_TIMEOUT: Span = Span::secs(10);

/// A callback for each captured picture and its capture time. It runs on the capture thread.
pub type CaptureTap = Box<dyn FnMut(Time, &Picture) + Send>;

/// The open sources and the encoder of an endpoint that sends.
pub struct MediaSources {
    pub video: VideoSource,
    pub encoder: Box<dyn VideoEncoder>,
    pub audio: Option<AudioSource>,
    pub tap: Option<CaptureTap>,
}

impl MediaSources {
    /// Opens the sources. A microphone cancels the echo of `player`'s speaker.
    pub fn open(
        video: &VideoChoice,
        audio: &AudioChoice,
        codec: Codec,
        encoder_seed: Seed,
        pipelines: &Pipelines,
        player: Option<&Player>,
    ) -> Result<Self, MediaError> {
        let video = VideoSource::open(video, pipelines)?;
        let encoder = video.encoder(codec, encoder_seed)?;
        let audio = AudioSource::open(audio, pipelines, player)?;
        Ok(Self { video, encoder, audio, tap: None })
    }
}

/// The driver's handle on the capture and encoder threads. Dropping it stops them.
pub struct CaptureThreads {
    /// The queue stays short, because the endpoint makes no request while the encoder is behind.
    requests: mpsc::Sender<(Picture, EncodeRequest)>,
    audio_loss: Arc<Mutex<f64>>,
    pending_requests: usize,
    /// How long the encoder has had work but given no frame, counting only while the process ran.
    encoder_stall: Span,
    _stop: StopSource,
}

impl CaptureThreads {
    pub fn start(sources: MediaSources, threads: &mut MediaThreads) -> io::Result<Self> {
        let MediaSources { video, encoder, audio, tap } = sources;
        let (requests, queue) = mpsc::channel::<(Picture, EncodeRequest)>();
        let audio_loss = Arc::default();
        let stop = StopSource::new();

        // A request's own interval grows with the pictures that a slow encoder has no time for.
        let interval = video.format().interval;
        threads.spawn("video encoder", move |events| {
            encode_video(encoder, interval, &queue, events)
        })?;
        let token = stop.token();
        threads.spawn("video source", move |events| capture_video(video, tap, &token, events))?;
        if let Some(audio) = audio {
            let loss = Arc::clone(&audio_loss);
            let token = stop.token();
            threads
                .spawn("audio source", move |events| capture_audio(audio, &loss, &token, events))?;
        }
        Ok(Self {
            requests,
            audio_loss,
            pending_requests: 0,
            encoder_stall: Span::ZERO,
            _stop: stop,
        })
    }

    pub fn encode(&mut self, picture: Picture, request: EncodeRequest) {
        // A failed encoder thread reports its own error.
        let _ = self.requests.send((picture, request));
        self.pending_requests += 1;
    }

    pub fn handle_encoded(&mut self) {
        self.pending_requests -= 1;
        self.encoder_stall = Span::ZERO;
    }

    /// Fails if the encoder hangs. `elapsed` is the running time since the last check.
    pub fn check_encoder(&mut self, elapsed: Span) -> Result<(), MediaError> {
        if self.pending_requests > 0 {
            self.encoder_stall += elapsed;
        }
        if self.encoder_stall < ENCODER_TIMEOUT {
            return Ok(());
        }
        let message = format!(
            "the video encoder has given no frame for {ENCODER_TIMEOUT}: try another codec or \
             pipeline"
        );
        Err(MediaError::system(message).with_settings(&[Setting::Codec, Setting::Pipeline]))
    }

    pub fn set_audio_loss(&self, loss: f64) {
        *self.audio_loss.lock().unwrap_or_else(PoisonError::into_inner) = loss;
    }
}

fn encode_video(
    mut encoder: Box<dyn VideoEncoder>,
    source_interval: Span,
    requests: &mpsc::Receiver<(Picture, EncodeRequest)>,
    events: &EventSender,
) -> Result<(), MediaError> {
    encoder.allow_threads(std::thread::available_parallelism().map_or(1, usize::from));
    let mut detector = EncodeUsageDetector::default();
    for (picture, request) in requests {
        let began = clock::now();
        let frame = encoder.encode(&picture, &request)?;
        let limit = detector.handle_frame(request.size, clock::now() - began, source_interval);
        events.send(WorkerEvent::Video(frame));
        if let Some(limit) = limit {
            events.send(WorkerEvent::PixelLimit(limit));
        }
    }
    Ok(())
}

fn capture_video(
    mut source: VideoSource,
    mut tap: Option<CaptureTap>,
    stop: &StopToken,
    events: &EventSender,
) -> Result<(), MediaError> {
    let mut capture_clock = CaptureClock::new(source.format().interval);
    while !stop.is_stopped() {
        let picture = source.next_picture()?;
        let captured = match source.capture_time() {
            Some(time) => from_device_clock(time),
            None => capture_clock.wait(),
        };
        if let Some(tap) = &mut tap {
            tap(captured, &picture);
        }
        events.send(WorkerEvent::Captured(captured, picture));
    }
    Ok(())
}

fn capture_audio(
    mut source: AudioSource,
    loss: &Mutex<f64>,
    stop: &StopToken,
    events: &EventSender,
) -> Result<(), MediaError> {
    let mut capture_clock = CaptureClock::new(AUDIO_FRAME);
    while !stop.is_stopped() {
        let loss = *loss.lock().unwrap_or_else(PoisonError::into_inner);
        let data = source.next_packet(loss)?;
        let end = match source.capture_end() {
            Some(time) => capture_clock.follow(from_device_clock(time)),
            None => capture_clock.wait(),
        };
        events.send(WorkerEvent::Audio(EncodedAudio { captured: end - AUDIO_FRAME, data }));
    }
    Ok(())
}

/// Converts a time on the devices' clock, which can be read only once a device is open.
fn from_device_clock(time: Span) -> Time {
    /// The time at which the device clock read zero. Both clocks are monotonic, so it is constant.
    static ORIGIN: LazyLock<Time> = LazyLock::new(|| {
        // A thread that is preempted between the readings gets too early a time.
        let reading = || clock::now() - device_clock::now();
        reading().max(reading()).max(reading())
    });
    *ORIGIN + time
}

/// A generator of evenly spaced capture times that stay close to the wall clock.
struct CaptureClock {
    interval: Span,
    next: Option<Time>,
}

impl CaptureClock {
    fn new(interval: Span) -> Self {
        Self { interval, next: None }
    }

    fn tick(&mut self, now: Time) -> Time {
        let near = |next: &Time| (-MAX_LAG..=MAX_LAG + self.interval).contains(&(*next - now));
        let due = self.next.filter(near).unwrap_or(now);
        self.next = Some(due + self.interval);
        due
    }

    /// The next capture time, corrected toward the time that a device measured.
    fn follow(&mut self, measured: Time) -> Time {
        let due = self.tick(measured);
        let corrected = due + (measured - due) * CLOCK_GAIN;
        self.next = Some(corrected + self.interval);
        corrected
    }

    /// Sleeps until the next capture time, and returns it.
    fn wait(&mut self) -> Time {
        let due = self.tick(clock::now());
        std::thread::sleep(clock::until(due));
        due
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_late_source_keeps_even_times_and_a_stopped_one_leaves_a_gap() {
        let at = |millis| Time::from_unix(Span::millis(millis));
        let mut capture_clock = CaptureClock::new(AUDIO_FRAME);
        let ticks = [0, 1, 190, 191, 5000, 5001].map(|now| capture_clock.tick(at(now)));
        assert_eq!(ticks, [0, 20, 40, 60, 5000, 5020].map(at));
    }

    #[test]
    fn an_hour_of_a_drifting_sound_card_keeps_its_true_times_without_a_jump() {
        for ppm in [-500.0, -100.0, 100.0, 500.0] {
            let mut capture_clock = CaptureClock::new(AUDIO_FRAME);
            let mut last = Time::default() - AUDIO_FRAME;
            for index in 0..180_000 {
                let truth = Time::default() + AUDIO_FRAME * (f64::from(index) * (1.0 + ppm / 1e6));
                let jitter = Span::millis([0, 8, -8][index as usize % 3]);
                let time = capture_clock.follow(truth + jitter);
                assert!((time - truth).abs() < Span::millis(1), "{ppm} ppm, packet {index}");
                assert!((time - last - AUDIO_FRAME).abs() < Span::micros(200));
                last = time;
            }
        }
    }
}
