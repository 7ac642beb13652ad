//! Reads the link-layer frames of a pcap or pcapng file.

use std::error::Error;
use std::io::{self, ErrorKind, Read};
use std::time::Duration;

use pcap_file::DataLink;
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};

use crate::lab::record::error::ReadError;
use crate::lab::record::input::InputFile;
use crate::protocol::model::{Span, Time};

const PCAPNG: [u8; 4] = [0x0a, 0x0d, 0x0d, 0x0a];

/// The magic numbers of pcap files with microsecond and nanosecond timestamps.
const PCAP: [u32; 2] = [0xa1b2_c3d4, 0xa1b2_3c4d];

/// One link-layer frame, truncated to the capture's snap length.
pub struct CapturedFrame<'a> {
    pub at: Time,
    pub link: DataLink,
    pub bytes: &'a [u8],
}

/// Why reading stopped before the end of the file.
enum EarlyStop {
    Damaged(Box<dyn Error>),
    Refused(ReadError),
}

fn damaged(error: impl Error + 'static) -> EarlyStop {
    EarlyStop::Damaged(Box::new(error))
}

pub fn is_capture(input: &InputFile) -> bool {
    let is_pcap =
        |magic: &u32| input.magic == magic.to_be_bytes() || input.magic == magic.to_le_bytes();
    input.magic == PCAPNG || PCAP.iter().any(is_pcap)
}

/// Visits each frame. A file that is truncated inside a frame, as when the capture was killed,
/// gives a warning.
pub fn for_each(
    input: InputFile,
    warnings: &mut Vec<String>,
    mut visit: impl FnMut(CapturedFrame) -> Result<(), ReadError>,
) -> Result<(), ReadError> {
    let mut count = 0_u64;
    let visit = |since_epoch: Duration, link, bytes: &[u8]| {
        count += 1;
        let at =
            Time::from_unix(Span::nanos(since_epoch.as_nanos().try_into().unwrap_or(i64::MAX)));
        visit(CapturedFrame { at, link, bytes }).map_err(EarlyStop::Refused)
    };
    let outcome = if input.magic == PCAPNG {
        pcapng(input.content, visit)
    } else {
        pcap(input.content, visit)
    };
    let error = match outcome {
        Ok(()) => return Ok(()),
        Err(EarlyStop::Refused(error)) => return Err(error),
        Err(EarlyStop::Damaged(error)) => error,
    };
    let cause =
        std::iter::successors(Some(&*error), |&error| error.source()).last().unwrap_or(&*error);
    let cut = cause
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == ErrorKind::UnexpectedEof);
    if cut && count > 0 {
        let path = input.path.display();
        warnings.push(format!(
            "{path} is cut short or damaged after packet {count}, and is read up to there."
        ));
        return Ok(());
    }
    Err(ReadError::in_file(&input.path, format!("it cannot be read past packet {count}: {cause}")))
}

fn pcap(
    content: impl Read,
    mut visit: impl FnMut(Duration, DataLink, &[u8]) -> Result<(), EarlyStop>,
) -> Result<(), EarlyStop> {
    let mut reader = PcapReader::new(content).map_err(damaged)?;
    let header = reader.header();
    // The upper bits say whether frames keep their checksum.
    let link = DataLink::from(u32::from(header.datalink) & 0xffff);
    let tick = Duration::from_nanos(if header.ts_resolution == PcapTsResolution::MicroSecond {
        1000
    } else {
        1
    });
    // The validating reader rejects frames longer than the snap length, which some writers leave at
    // 0.
    while let Some(packet) = reader.next_raw_packet() {
        let packet = packet.map_err(damaged)?;
        visit(
            Duration::from_secs(packet.ts_sec.into()) + tick * packet.ts_frac,
            link,
            &packet.data,
        )?;
    }
    Ok(())
}

fn pcapng(
    content: impl Read,
    mut visit: impl FnMut(Duration, DataLink, &[u8]) -> Result<(), EarlyStop>,
) -> Result<(), EarlyStop> {
    let mut reader = PcapNgReader::new(content).map_err(damaged)?;
    while let Some(block) = reader.next_block() {
        let (block, state) = block.map_err(damaged)?;
        let (interface, at, bytes) = match &block {
            Block::EnhancedPacket(packet) => (packet.interface_id, packet.timestamp, &packet.data),
            Block::Packet(packet) => (packet.interface_id.into(), packet.timestamp, &packet.data),
            _ => continue,
        };
        if let Some(interface) = state.interfaces().get(interface as usize) {
            visit(at, interface.linktype, bytes)?;
        }
    }
    Ok(())
}
