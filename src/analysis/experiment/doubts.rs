//! What makes an experiment's figures doubtful, in sentences.

use super::join::is_call;
use super::stream::Stream;
use crate::analysis::Clocks;
use crate::model::Span;
use crate::record::Run;

/// Loss at a stream's start for longer than this suggests a receiver that was not yet there.
const LATE_START: Span = Span::secs(1);

/// Streams further apart than this are separate calls, which no one plot can show.
const LONG_SILENCE: Span = Span::secs(3600);

/// The streams must be settled.
pub fn doubts(
    run: &Run,
    streams: &[Stream],
    clocks: Clocks,
) -> impl Iterator<Item = String> + use<> {
    let relative = "Delays are relative, over that of the fastest packet: the two ends' clocks \
                    differ, and no RTCP on record says by how much.";
    let doubts = [
        busy_machine(run),
        (clocks == Clocks::Relative).then(|| relative.into()),
        path_elsewhere(run),
        nothing_in_common(run, streams),
        strays(streams),
        swapped(run, streams, clocks),
        repeats(streams),
        late_start(streams),
        long_silence(streams),
    ];
    doubts.into_iter().flatten()
}

fn busy_machine(run: &Run) -> Option<String> {
    let late = run.path.as_ref()?.1.too_late?;
    Some(format!(
        "The machine was too busy for this result to be trusted: \
         the path passed 1% of its packets on {late} late or more."
    ))
}

fn path_elsewhere(run: &Run) -> Option<String> {
    let (path, sender) = (&run.path.as_ref()?.0, run.senders.first()?.header.as_ref()?);
    let doubt = "The path ran on another host than the sender, \
                 so its figures are off in time by what their clocks differ.";
    (path.clock.as_ref()? != sender.clock.as_ref()?).then(|| doubt.into())
}

/// One end of a call rightly sends other SSRCs than it receives.
fn nothing_in_common(run: &Run, streams: &[Stream]) -> Option<String> {
    let is_apart = streams.iter().all(|stream| stream.writers().is_none())
        && streams.iter().any(|stream| stream.sender.is_some())
        && streams.iter().any(|stream| stream.receiver.is_some());
    let doubt = "No SSRC is on record at both ends: are the files of the same run?";
    (is_apart && !run.senders.iter().any(is_call)).then(|| doubt.into())
}

fn strays(streams: &[Stream]) -> Option<String> {
    let count: usize = streams.iter().map(|stream| stream.strays.len()).sum();
    let doubt = "of the packets received are not on record as sent, and have no delay.";
    (count > 0).then(|| format!("{count} {doubt}"))
}

/// Read the wrong way round, losses come from nowhere and packets arrive before they leave.
fn swapped(run: &Run, streams: &[Stream], clocks: Clocks) -> Option<String> {
    let is_foreign = run.senders.iter().all(|side| side.header.is_none());
    let has_strays = streams.iter().any(|stream| !stream.strays.is_empty());
    let doubt = "Check that --sent and --received are not swapped.";
    (is_foreign && has_strays && clocks == Clocks::Relative).then(|| doubt.into())
}

fn repeats(streams: &[Stream]) -> Option<String> {
    let senders = streams.iter().flat_map(|stream| &stream.sender);
    let count: usize = senders.map(|end| end.trace.duplicates.len()).sum();
    let doubt = "of the packets sent repeat an earlier one, and are counted once.";
    (count > 0).then(|| format!("{count} {doubt}"))
}

fn late_start(streams: &[Stream]) -> Option<String> {
    let unheard = |stream: &Stream| Some(stream.delays().next()?.0 - stream.sent()?.first()?.at());
    let media = streams.iter().filter(|stream| !stream.is_repair());
    let longest = media.filter_map(unheard).max().filter(|&time| time > LATE_START)?;
    Some(format!(
        "Nothing arrived of a stream's first {longest}, which counts as loss: \
         if the receiver started late, leave that out with --from."
    ))
}

fn long_silence(streams: &[Stream]) -> Option<String> {
    let packets = streams.iter().map(|stream| &stream.trace().packets);
    let mut lives: Vec<_> =
        packets.filter_map(|all| Some((all.first()?.at(), all.last()?.at()))).collect();
    lives.sort_unstable();
    let (origin, mut end) = *lives.first()?;
    let (resumed, _) = lives.into_iter().find(|&(first, last)| {
        let is_apart = first - end > LONG_SILENCE;
        end = if is_apart { end } else { end.max(last) };
        is_apart
    })?;
    let (end, resumed) = ((end - origin).as_secs().ceil(), (resumed - origin).as_secs().floor());
    Some(format!(
        "There is no RTP from {end} to {resumed} s: \
         to see the calls apart, use --to {end} or --from {resumed}."
    ))
}
