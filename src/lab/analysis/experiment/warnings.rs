//! Checks for conditions that make a run's metrics unreliable, such as a truncated log.

use super::join::is_call;
use super::stream::{JoinedStream, PacketDelivery};
use crate::lab::analysis::summary::Clocks;
use crate::lab::record::{LoggedPacket, RunRecords};
use crate::protocol::model::Span;

/// If a stream loses everything for longer than this at its start, the receiver probably started
/// late.
const LATE_START: Span = Span::secs(1);

/// There is a warning if the sender's log continues for longer than this after the receiver's.
const EARLY_END: Span = Span::secs(2);

/// No frame is shown this long after the last packet arrived.
const MAX_PLAYOUT_DELAY: Span = Span::secs(5);

/// Streams that are further apart than this are separate calls, and do not fit one plot.
const LONG_SILENCE: Span = Span::secs(3600);

/// The streams must be settled.
pub fn doubts(
    run: &RunRecords,
    streams: &[JoinedStream],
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
        early_end(streams),
        cut_packet_log(streams),
        long_silence(streams),
    ];
    doubts.into_iter().flatten()
}

fn busy_machine(run: &RunRecords) -> Option<String> {
    let late = run.path.as_ref()?.1.too_late?;
    Some(format!(
        "The machine was too busy for this result to be trusted: \
         the path passed 1% of its packets on {late} late or more."
    ))
}

fn path_elsewhere(run: &RunRecords) -> Option<String> {
    let (path, sender) = (&run.path.as_ref()?.0, run.senders.first()?.header.as_ref()?);
    let doubt = "The path ran on another host than the sender, \
                 so its figures are off in time by what their clocks differ.";
    (path.clock.as_ref()? != sender.clock.as_ref()?).then(|| doubt.into())
}

/// One end of a two-way call is exempt, as it sends and receives different SSRCs.
fn nothing_in_common(run: &RunRecords, streams: &[JoinedStream]) -> Option<String> {
    let is_apart = streams.iter().all(|stream| stream.writers().is_none())
        && streams.iter().any(|stream| stream.sender.is_some())
        && streams.iter().any(|stream| stream.receiver.is_some());
    let doubt = "No SSRC is on record at both ends: are the files of the same run?";
    (is_apart && !run.senders.iter().any(is_call)).then(|| doubt.into())
}

fn strays(streams: &[JoinedStream]) -> Option<String> {
    let count: usize = streams.iter().map(|stream| stream.strays.len()).sum();
    let doubt = "of the packets received are not on record as sent, and have no delay.";
    (count > 0).then(|| format!("{count} {doubt}"))
}

/// If the logs are swapped, lost packets seem to be received but never sent, and delays are
/// negative.
fn swapped(run: &RunRecords, streams: &[JoinedStream], clocks: Clocks) -> Option<String> {
    let is_foreign = run.senders.iter().all(|side| side.header.is_none());
    let has_strays = streams.iter().any(|stream| !stream.strays.is_empty());
    let doubt = "Check that --sent and --received are not swapped.";
    (is_foreign && has_strays && clocks == Clocks::Relative).then(|| doubt.into())
}

fn repeats(streams: &[JoinedStream]) -> Option<String> {
    let senders = streams.iter().flat_map(|stream| &stream.sender);
    let count: usize = senders.map(|end| end.trace.duplicates.len()).sum();
    let doubt = "of the packets sent repeat an earlier one, and are counted once.";
    (count > 0).then(|| format!("{count} {doubt}"))
}

fn late_start(streams: &[JoinedStream]) -> Option<String> {
    let unheard =
        |stream: &JoinedStream| Some(stream.delays().next()?.0 - stream.sent()?.first()?.at());
    let media = streams.iter().filter(|stream| !stream.is_repair());
    let longest = media.filter_map(unheard).max().filter(|&time| time > LATE_START)?;
    Some(format!(
        "Nothing arrived of a stream's first {longest}, which counts as loss: \
         if the receiver started late, leave that out with --from."
    ))
}

/// The receiver's log ends long before the sender's.
fn early_end(streams: &[JoinedStream]) -> Option<String> {
    let (mut unknown, mut longest) = (0, Span::ZERO);
    for stream in streams {
        let (Some(sent), Some(receiver)) = (stream.sent(), &stream.receiver) else { continue };
        let is_unknown = |place: &usize| stream.outcome(*place) == PacketDelivery::Unknown;
        let count = (0..sent.len()).rev().take_while(is_unknown).count();
        unknown += count;
        if let [first, .., last] = &sent[sent.len() - count..] {
            longest = longest.max(last.at() - first.at().max(receiver.until));
        }
    }
    (longest > EARLY_END).then(|| {
        format!(
            "The receiver's record ends {longest} before the sender's. The last {unknown} packets \
             sent count neither as received nor as lost: the receiver had stopped, its file is \
             cut short, or the path was down."
        )
    })
}

/// The receiver's event log has frames whose packets are missing from its packet log.
fn cut_packet_log(streams: &[JoinedStream]) -> Option<String> {
    let last_arrival =
        streams.iter().filter_map(|stream| stream.received()?.last()).map(LoggedPacket::at);
    let journals = streams.iter().filter_map(JoinedStream::receiver_journal);
    let last_shown = journals.filter_map(|journal| Some(journal.shown.last()?.0));
    let missing = last_shown.max()? - last_arrival.max()?;
    (missing > MAX_PLAYOUT_DELAY).then(|| {
        format!(
            "received.log ends {missing} before the last frame was shown, so it is cut short, and \
             the packets that it lacks count as lost: copy the file again, or use --to."
        )
    })
}

fn long_silence(streams: &[JoinedStream]) -> Option<String> {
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
