//! The sending side's threads: the camera or clip, the encoder, and the microphone or sound file.

use std::io;
use std::sync::{Arc, LazyLock, Mutex, PoisonError, Weak, mpsc};

use super::clock;
use super::media_threads::{EventSender, MediaThreads, WorkerEvent};
use crate::media::{AudioSource, MediaError, Picture, VideoEncoder, VideoSource, device_clock};
use crate::protocol::model::{AUDIO_FRAME, EncodeRequest, EncodedAudio, Span, Time};

/// A source that falls further behind than this, as in a stopped process, leaves a gap. Up to
/// this it catches up, and its timestamps stay even.
const MAX_LAG: Span = Span::millis(200);

/// The share of its error by which each timestamp of a microphone corrects the cadence. It follows
/// the sound card's clock with a lag of about a second, which evens out the timestamps' jitter.
const CLOCK_GAIN: f64 = 0.02;

/// How long the encoder may keep a picture before it counts as dead, as a camera would.
const ENCODER_PATIENCE: Span = Span::secs(10);

/// Sees each source picture with its capture time, on the thread that captured it.
pub type CaptureTap = Box<dyn FnMut(Time, &Picture) + Send>;

/// What a sender sends.
pub struct MediaSources {
    pub video: VideoSource,
    pub encoder: VideoEncoder,
    pub audio: Option<AudioSource>,
    pub tap: Option<CaptureTap>,
}

/// The driver's end of the running sources. Dropping it stops them.
pub struct Capture {
    /// The endpoint gives no new order while the encoder is behind, which bounds this.
    orders: mpsc::Sender<(Picture, EncodeRequest)>,
    /// The sources go on for as long as this exists.
    audio_loss: Arc<Mutex<f64>>,
    unanswered: usize,
    /// How long the encoder has had work and given no answer, while the process ran.
    silence: Span,
}

impl Capture {
    pub fn start(sources: MediaSources, crew: &mut MediaThreads) -> io::Result<Self> {
        let MediaSources { video, mut encoder, audio, tap } = sources;
        let (orders, queue) = mpsc::channel::<(Picture, EncodeRequest)>();
        let audio_loss = Arc::default();

        crew.spawn("video encoder", move |outbox| {
            for (picture, order) in queue {
                outbox.send(WorkerEvent::Video(encoder.encode(&picture, &order)?));
            }
            Ok(())
        })?;
        let wanted = Arc::downgrade(&audio_loss);
        crew.spawn("video source", move |outbox| capture_video(video, tap, &wanted, outbox))?;
        if let Some(audio) = audio {
            let loss = Arc::downgrade(&audio_loss);
            crew.spawn("audio source", move |outbox| capture_audio(audio, &loss, outbox))?;
        }
        Ok(Self { orders, audio_loss, unanswered: 0, silence: Span::ZERO })
    }

    pub fn encode(&mut self, picture: Picture, order: EncodeRequest) {
        // An encoder that has failed says so itself.
        let _ = self.orders.send((picture, order));
        self.unanswered += 1;
    }

    pub fn note_answer(&mut self) {
        (self.unanswered, self.silence) = (self.unanswered - 1, Span::ZERO);
    }

    /// Fails if the encoder hangs. `passed` is the running time since the last check.
    pub fn check_encoder(&mut self, passed: Span) -> Result<(), MediaError> {
        if self.unanswered > 0 {
            self.silence += passed;
        }
        if self.silence < ENCODER_PATIENCE {
            return Ok(());
        }
        Err(MediaError::System(format!(
            "the video encoder has given no frame for {ENCODER_PATIENCE}: \
             try another --codec or --pipeline"
        )))
    }

    pub fn set_audio_loss(&self, loss: f64) {
        *self.audio_loss.lock().unwrap_or_else(PoisonError::into_inner) = loss;
    }
}

fn capture_video(
    mut source: VideoSource,
    mut tap: Option<CaptureTap>,
    wanted: &Weak<Mutex<f64>>,
    outbox: &EventSender,
) -> Result<(), MediaError> {
    let mut cadence = CaptureClock::new(source.format().interval);
    while wanted.strong_count() > 0 {
        let picture = source.next_picture()?;
        let captured = source.capture_time().map_or_else(|| cadence.wait(), from_device_clock);
        if let Some(tap) = &mut tap {
            tap(captured, &picture);
        }
        outbox.send(WorkerEvent::Captured(captured, picture));
    }
    Ok(())
}

fn capture_audio(
    mut source: AudioSource,
    loss: &Weak<Mutex<f64>>,
    outbox: &EventSender,
) -> Result<(), MediaError> {
    let mut cadence = CaptureClock::new(AUDIO_FRAME);
    while let Some(loss) = loss.upgrade().and_then(|loss| loss.lock().ok().map(|loss| *loss)) {
        let data = source.next_packet(loss)?;
        let complete = match source.capture_end() {
            Some(time) => cadence.follow(from_device_clock(time)),
            None => cadence.wait(),
        };
        outbox.send(WorkerEvent::Audio(EncodedAudio { captured: complete - AUDIO_FRAME, data }));
    }
    Ok(())
}

/// Converts a time on the devices' clock, which can be read only once a device is open.
fn from_device_clock(time: Span) -> Time {
    /// When that clock read zero. Both clocks are monotonic, so this never moves.
    static ORIGIN: LazyLock<Time> = LazyLock::new(|| {
        // A thread that is preempted between the readings gets too early a time.
        let reading = || clock::now() - device_clock::now();
        reading().max(reading()).max(reading())
    });
    *ORIGIN + time
}

/// Evenly spaced times that stay near the clock.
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

    /// The next of the times, drawn toward the one that a device measured.
    fn follow(&mut self, measured: Time) -> Time {
        let due = self.tick(measured);
        let corrected = due + (measured - due) * CLOCK_GAIN;
        self.next = Some(corrected + self.interval);
        corrected
    }

    /// Sleeps until the next of the times.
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
        let mut cadence = CaptureClock::new(AUDIO_FRAME);
        let ticks = [0, 1, 190, 191, 5000, 5001].map(|now| cadence.tick(at(now)));
        assert_eq!(ticks, [0, 20, 40, 60, 5000, 5020].map(at));
    }

    #[test]
    fn an_hour_of_a_drifting_sound_card_keeps_its_true_times_without_a_jump() {
        for ppm in [-500.0, -100.0, 100.0, 500.0] {
            let mut cadence = CaptureClock::new(AUDIO_FRAME);
            let mut last = Time::default() - AUDIO_FRAME;
            for index in 0..180_000 {
                let truth = Time::default() + AUDIO_FRAME * (f64::from(index) * (1.0 + ppm / 1e6));
                let jitter = Span::millis([0, 8, -8][index as usize % 3]);
                let time = cadence.follow(truth + jitter);
                assert!((time - truth).abs() < Span::millis(1), "{ppm} ppm, packet {index}");
                assert!((time - last - AUDIO_FRAME).abs() < Span::micros(200));
                last = time;
            }
        }
    }
}
