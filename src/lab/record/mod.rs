//! Writes and reads the logs of a run folder, and reads other software's RFC 8868 logs and packet
//! captures.
//!
//! `docs/params.md` describes each file.

mod capture;
mod error;
mod event_log;
mod files;
mod header;
mod input;
mod json_lines;
mod lines;
mod packet_log;
mod packets;
mod path_log;
mod read;
mod recorder;
mod run;
mod run_input;
#[cfg(test)]
mod tests;
mod virtual_recorder;
mod writer;

pub use error::RecordError;
pub use event_log::{
    AudioPlayout, EventLog, FlowStart, LoggedFrame, ReceiverLog, SenderLog, TimedList, Timelines,
};
pub use files::{CASE, LogFiles, REFERENCE};
pub use header::{FORMAT, Header, remove_inputs};
#[cfg(test)]
pub use packets::PacketStream;
pub use packets::{AddressPair, LoggedPacket, RtcpDatagram};
pub use path_log::{CompetitorLog, LinkLog, PathLog};
pub use read::{read_files, read_folders};
pub use recorder::{Logger, RunRecorder};
pub use run::{RunRecords, SideRecords};
pub use run_input::{InputRole, RunInput};
pub use virtual_recorder::VirtualRecorder;
pub use writer::RecorderConfig;
