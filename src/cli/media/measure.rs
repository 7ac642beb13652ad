//! `tidewire media measure`: an encoder's bitrate accuracy and picture quality, without a network.

use clap::{Args, value_parser};

use crate::cli::console;
use crate::cli::failure::Failure;
use crate::cli::sender_flags::{PipelineFlags, video_rate};
use crate::media::quality::{PSNR, SSIM};
use crate::media::rate_accuracy::{RateTrial, SteadyAccuracy, StepResponse};
use crate::media::{Clip, VideoChoice};
use crate::protocol::model::{Codec, Rate, Span};

const STEADY_HEADING: &str = "   target  mean/target  within 5%  peak frame  PSNR dB    SSIM";
const STEPS_HEADING: &str = "step  count  reached: median  worst  100-200 ms after  first second";

/// Measure an encoder's bitrate accuracy and picture quality
///
/// Each list is comma-separated, and every combination of values gets a row. The same command
/// always gives the same figures on the same machine. docs/media.md explains the columns.
#[derive(Debug, Args)]
pub struct MeasureArgs {
    /// The clip or file to encode [default: foreman if it is installed, otherwise generated]
    #[arg(long, value_name = "SOURCE")]
    video: Option<VideoChoice>,
    /// The codecs to measure: vp8, vp9 or h264
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "vp8")]
    codec: Vec<Codec>,
    /// The target bitrates [default: 150k,400k,1M,1.5M; with --steps: 300k,1.5M]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = video_rate)]
    rate: Vec<Rate>,
    /// The frame heights in pixels, up to the source's height [default: the source's height]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = value_parser!(u32).range(16..))]
    height: Vec<u32>,
    /// The frame rates, up to the source's frame rate
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "30", value_parser = value_parser!(u32).range(10..=30))]
    fps: Vec<u32>,
    /// The duration of video to measure for each row
    #[arg(long, value_name = "TIME", default_value = "30", value_parser = duration)]
    duration: Span,
    /// Measure the step response: switch between two target bitrates every 2.3 s
    #[arg(long)]
    steps: bool,
    #[command(flatten)]
    pipelines: PipelineFlags,
}

impl MeasureArgs {
    pub fn run(self) -> Result<(), Failure> {
        let targets = self.targets()?;
        let trials = self.trials()?;
        let heading = if self.steps { STEPS_HEADING } else { STEADY_HEADING };
        console::print_result(format!("codec       size  fps  {heading}"))?;
        for mut trial in trials {
            let (size, fps) = (trial.size.to_string(), Span::secs(1) / trial.interval);
            let subject = format!("{:5}  {size:>9}  {fps:3.0}", trial.codec);
            if self.steps {
                let steps = trial.steps(targets[0], targets[1])?;
                for (name, is_rise) in [("down", false), ("up", true)] {
                    let same_direction: Vec<_> =
                        steps.iter().filter(|step| step.is_rise == is_rise).collect();
                    console::print_result(format!(
                        "{subject}  {name:4}  {}",
                        steps_row(&same_direction)
                    ))?;
                }
                continue;
            }
            for &target in &targets {
                console::print_result(format!(
                    "{subject}  {}",
                    steady_row(target, trial.steady(target)?)
                ))?;
            }
        }
        Ok(())
    }

    /// The target bitrates. With `--steps` there are two, the lower one first.
    fn targets(&self) -> Result<Vec<Rate>, Failure> {
        Ok(match (self.steps, &self.rate[..]) {
            (false, []) => [150.0, 400.0, 1000.0, 1500.0].map(Rate::kbps).into(),
            (false, rates) => rates.into(),
            (true, []) => [300.0, 1500.0].map(Rate::kbps).into(),
            (true, &[a, b]) if a != b => vec![a.min(b), a.max(b)],
            (true, _) => {
                return Err(Failure::usage("--steps needs two rates, as in --rate 300k,1.5M"));
            }
        })
    }

    fn trials(&self) -> Result<Vec<RateTrial>, Failure> {
        let pipelines = self.pipelines.load()?;
        let video = self.video.clone().unwrap_or_else(VideoChoice::default_source);
        let clip = Clip::load(&video, &pipelines)?;
        let source = clip.format();
        if self.height.iter().any(|height| *height > source.size.height) {
            return Err(Failure::Usage(format!(
                "--height is above that of {video}, {}",
                source.size
            )));
        }
        console::note(format!("measuring {} of {video}", self.duration));
        let heights = if self.height.is_empty() { &[source.size.height] } else { &self.height[..] };
        let mut trials = Vec::new();
        for &codec in &self.codec {
            for &height in heights {
                trials.extend(self.fps.iter().map(|&fps| RateTrial {
                    clip: clip.clone(),
                    pipelines: pipelines.clone(),
                    codec,
                    size: source.size.at_height(height),
                    interval: (Span::secs(1) / f64::from(fps)).max(source.interval),
                    duration: self.duration,
                }));
            }
        }
        Ok(trials)
    }
}

fn steady_row(target: Rate, steady: SteadyAccuracy) -> String {
    let SteadyAccuracy { mean, within, peak, quality } = steady;
    let quality = quality
        .get(&PSNR)
        .zip(quality.get(&SSIM))
        .map(|(psnr, ssim)| format!("{psnr:7.2}  {ssim:.4}"));
    let (kbps, percent) = (target.as_kbps(), (within * 100.0).floor());
    format!("{kbps:8}k  {mean:11.3}  {percent:8}%  {peak:10.1}  {}", quality.unwrap_or_default())
}

fn steps_row(steps: &[&StepResponse]) -> String {
    let mut reached: Vec<_> = steps.iter().map(|step| step.reached).collect();
    reached.sort_by_key(|reached| (reached.is_none(), *reached));
    let [median, worst] = [reached.len() / 2, reached.len() - 1].map(|rank| {
        reached[rank].map_or("never".into(), |span| format!("{:.0} ms", span.as_millis()))
    });
    let range = |of: fn(&StepResponse) -> f64| {
        let values = || steps.iter().map(|step| of(step));
        format!("{:.2}-{:.2}", values().fold(f64::MAX, f64::min), values().fold(0.0, f64::max))
    };
    let (after, first_second) = (range(|step| step.after), range(|step| step.first_second));
    format!("{:5}  {median:>14} {worst:>7}  {after:>16}  {first_second:>12}", steps.len())
}

/// Parses a duration, which must be long enough for one step down and one step up.
fn duration(text: &str) -> Result<Span, String> {
    let span = text.parse::<Span>().map_err(|error| error.to_string())?;
    let is_in_range = (Span::secs(7)..=Span::secs(3600)).contains(&span);
    if is_in_range { Ok(span) } else { Err("the duration must be from 7 s to 1 h".into()) }
}
