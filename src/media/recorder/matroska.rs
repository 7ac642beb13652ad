//! A writer of Matroska (RFC 9559), of which WebM is a subset.
//!
//! GStreamer's muxer must know every track before its first byte, and stalls while any track is
//! silent. In a call, video can start late, be suspended for minutes, or never arrive. So this
//! writer reserves space for the header, and rewrites it as it learns more. The file is playable
//! after each cluster, even if the process is then killed.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;

use super::ebml::{self, Id, bytes, float, number, parent};
use super::frame_rate::FrameRateEstimator;
use crate::protocol::model::{Codec, Resolution, Span};

const EBML: Id = 0x1a45_dfa3;
const DOC_TYPE: Id = 0x4282;
const DOC_TYPE_VERSION: Id = 0x4287;
const DOC_TYPE_READ_VERSION: Id = 0x4285;
const SEGMENT: Id = 0x1853_8067;
const SEEK_HEAD: Id = 0x114d_9b74;
const SEEK: Id = 0x4dbb;
const SEEK_ID: Id = 0x53ab;
const SEEK_POSITION: Id = 0x53ac;
const INFO: Id = 0x1549_a966;
const TIMESTAMP_SCALE: Id = 0x2a_d7b1;
const DURATION: Id = 0x4489;
const MUXING_APP: Id = 0x4d80;
const WRITING_APP: Id = 0x5741;
const TRACKS: Id = 0x1654_ae6b;
const TRACK_ENTRY: Id = 0xae;
const TRACK_NUMBER: Id = 0xd7;
const TRACK_UID: Id = 0x73c5;
const TRACK_TYPE: Id = 0x83;
const DEFAULT_DURATION: Id = 0x23_e383;
const CODEC_ID: Id = 0x86;
const CODEC_PRIVATE: Id = 0x63a2;
const VIDEO: Id = 0xe0;
const PIXEL_WIDTH: Id = 0xb0;
const PIXEL_HEIGHT: Id = 0xba;
const AUDIO: Id = 0xe1;
const SAMPLING_FREQUENCY: Id = 0xb5;
const CHANNELS: Id = 0x9f;
const CLUSTER: Id = 0x1f43_b675;
const TIMESTAMP: Id = 0xe7;
const SIMPLE_BLOCK: Id = 0xa3;
const CUES: Id = 0x1c53_bb6b;
const CUE_POINT: Id = 0xbb;
const CUE_TIME: Id = 0xb3;
const CUE_TRACK_POSITIONS: Id = 0xb7;
const CUE_TRACK: Id = 0xf7;
const CUE_CLUSTER_POSITION: Id = 0xf1;

/// The bytes kept for the header: about 600 of its own, and H.264's parameter sets.
const HEADER_BYTES: usize = 2048;

/// The unit of the file's times.
const TICK: Span = Span::millis(1);

/// The longest cluster, in ticks, and so the most that a killed process loses.
const CLUSTER_TICKS: u64 = 1000;

/// How far a B-frame may lag its track's latest timestamp, in ticks. It covers x264's maximum of 16
/// frames at 30 frames/s.
const REORDER_TICKS: u64 = 600;

/// The most keyframes in the index, which stays in memory until the end: one a second for a day.
const MAX_CUES: usize = 86_400;

/// A track. Its value is both its number in the file and its type in Matroska.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum MatroskaTrack {
    Video = 1,
    Audio = 2,
}

/// The video track's description in the header.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct MatroskaVideo {
    pub codec: Codec,
    pub size: Resolution,
    /// H.264's decoder configuration record.
    pub configuration: Option<Vec<u8>>,
}

/// A Matroska file that is being written, with at most one video and one audio track.
#[derive(Debug)]
pub(super) struct MatroskaWriter {
    file: File,
    /// It may change at any time.
    pub video: Option<MatroskaVideo>,
    /// Whether any of the audio is stereo. It may change at any time.
    pub is_stereo: bool,
    /// The time of the last block of the video, and of the audio, in ticks.
    latest: [Option<u64>; 2],
    /// The time and the blocks of the cluster that is not yet written.
    cluster: Option<(u64, Vec<u8>)>,
    /// The time of each keyframe, and the file offset of the cluster that it starts.
    cues: Vec<(u64, u64)>,
    frame_rate: FrameRateEstimator,
    length: u64,
}

impl MatroskaWriter {
    /// The file's existing contents are kept until the first frame is written.
    pub fn new(file: File) -> Self {
        Self {
            file,
            video: None,
            is_stereo: false,
            latest: [None; 2],
            cluster: None,
            cues: Vec::new(),
            frame_rate: FrameRateEstimator::default(),
            length: HEADER_BYTES as u64,
        }
    }

    /// Adds a frame. If its time is not after the track's latest, it is moved to just after that,
    /// unless it may be a B-frame, which is stored after a frame that is shown later.
    pub fn write(
        &mut self,
        track: MatroskaTrack,
        at: Span,
        keyframe: bool,
        data: &[u8],
    ) -> io::Result<()> {
        if self.is_empty() && self.file.metadata()?.is_file() {
            self.file.set_len(0)?;
        }
        let is_h264 = self.video.as_ref().is_some_and(|video| video.codec == Codec::H264);
        let latest = &mut self.latest[track as usize - 1];
        let requested = (at / TICK).round() as u64;
        let next = latest.map_or(0, |latest| latest + 1);
        let is_reordered = is_h264
            && track == MatroskaTrack::Video
            && !keyframe
            && (2..REORDER_TICKS).contains(&next.saturating_sub(requested));
        let time = if is_reordered { requested } else { requested.max(next) };
        if let (MatroskaTrack::Video, Some(latest)) = (track, *latest) {
            self.frame_rate.add_frame(TICK * time.saturating_sub(latest) as f64);
        }
        *latest = Some(latest.map_or(time, |latest| latest.max(time)));

        let is_cue = keyframe && track == MatroskaTrack::Video;
        if is_cue
            || self.cluster.as_ref().is_some_and(|(start, _)| start.abs_diff(time) > CLUSTER_TICKS)
        {
            self.write_cluster()?;
        }
        if is_cue && self.cues.len() < MAX_CUES {
            self.cues.push((time, self.length));
        }
        let (start, blocks) = self.cluster.get_or_insert_with(|| (time, number(TIMESTAMP, time)));
        // §10.2: the track, the time from the cluster's, and flags.
        let [high, low] = ((time as i64 - *start as i64) as i16).to_be_bytes();
        let header = [0x80 | track as u8, high, low, u8::from(keyframe) << 7];
        blocks.extend(ebml::head(SIMPLE_BLOCK, (header.len() + data.len()) as u64));
        blocks.extend(header);
        blocks.extend(data);
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.latest == [None; 2]
    }

    /// Writes the last cluster and the index, and states the file's length.
    pub fn finish(&mut self) -> io::Result<()> {
        self.write_cluster()?;
        let start = self.segment_start();
        let point = |&(time, offset): &(u64, u64)| {
            let track = number(CUE_TRACK, MatroskaTrack::Video as u64);
            let cluster = number(CUE_CLUSTER_POSITION, offset - start);
            parent(
                CUE_POINT,
                &[number(CUE_TIME, time), parent(CUE_TRACK_POSITIONS, &[track, cluster])],
            )
        };
        let mut seek_head = Vec::new();
        if !self.cues.is_empty() {
            let entry =
                [bytes(SEEK_ID, &CUES.to_be_bytes()), number(SEEK_POSITION, self.length - start)];
            seek_head = parent(SEEK_HEAD, &[parent(SEEK, &entry)]);
            self.append(&parent(CUES, &self.cues.iter().map(point).collect::<Vec<_>>()))?;
        }
        self.write_header(self.length - start, seek_head)
    }

    fn write_cluster(&mut self) -> io::Result<()> {
        let Some((_, blocks)) = self.cluster.take() else { return Ok(()) };
        self.append(&bytes(CLUSTER, &blocks))?;
        self.write_header(ebml::UNKNOWN_SIZE, Vec::new())
    }

    fn append(&mut self, element: &[u8]) -> io::Result<()> {
        self.file.write_all_at(element, self.length)?;
        self.length += element.len() as u64;
        Ok(())
    }

    fn write_header(&self, segment_size: u64, seek_head: Vec<u8>) -> io::Result<()> {
        let duration = self.latest.iter().flatten().max().map_or(0, |latest| latest + 1);
        let info = [
            number(TIMESTAMP_SCALE, TICK.as_nanos() as u64),
            float(DURATION, duration as f64),
            bytes(MUXING_APP, b"tidewire"),
            bytes(WRITING_APP, b"tidewire"),
        ];
        let tracks = [
            self.video
                .as_ref()
                .map(|video| video_entry(video, &self.frame_rate))
                .unwrap_or_default(),
            self.latest[MatroskaTrack::Audio as usize - 1]
                .map(|_| audio_entry(self.is_stereo))
                .unwrap_or_default(),
        ];
        let mut header =
            [self.opening(segment_size), seek_head, parent(INFO, &info), parent(TRACKS, &tracks)]
                .concat();
        header.extend(ebml::void(HEADER_BYTES - header.len()));
        self.file.write_all_at(&header, 0)
    }

    /// The bytes before the segment's content.
    fn opening(&self, segment_size: u64) -> Vec<u8> {
        let is_webm = self.video.as_ref().is_none_or(|video| video.codec != Codec::H264);
        let kind = bytes(DOC_TYPE, if is_webm { b"webm" } else { b"matroska" });
        let versions = [number(DOC_TYPE_VERSION, 4), number(DOC_TYPE_READ_VERSION, 2)].concat();
        [parent(EBML, &[kind, versions]), ebml::head(SEGMENT, segment_size)].concat()
    }

    /// The file offset that the index's positions are relative to.
    fn segment_start(&self) -> u64 {
        self.opening(0).len() as u64
    }
}

fn video_entry(video: &MatroskaVideo, frame_rate: &FrameRateEstimator) -> Vec<u8> {
    let codec = match video.codec {
        Codec::Vp8 => "V_VP8",
        Codec::Vp9 => "V_VP9",
        Codec::H264 => "V_MPEG4/ISO/AVC",
    };
    let size = [
        number(PIXEL_WIDTH, video.size.width.into()),
        number(PIXEL_HEIGHT, video.size.height.into()),
    ];
    let interval = number(DEFAULT_DURATION, frame_rate.interval().as_nanos() as u64);
    let settings = [interval, parent(VIDEO, &size)].concat();
    track_entry(MatroskaTrack::Video, codec, video.configuration.as_deref(), settings)
}

fn audio_entry(is_stereo: bool) -> Vec<u8> {
    let channels = if is_stereo { 2_u8 } else { 1 };
    // The identification header (RFC 7845 §5.1): version 1, the channels, nothing to skip, 48 kHz.
    let head = [&b"OpusHead\x01"[..], &[channels], b"\0\0\x80\xbb\0\0\0\0\0"].concat();
    let audio = [float(SAMPLING_FREQUENCY, 48_000.0), number(CHANNELS, channels.into())];
    track_entry(MatroskaTrack::Audio, "A_OPUS", Some(&head), parent(AUDIO, &audio))
}

fn track_entry(
    track: MatroskaTrack,
    codec: &str,
    private: Option<&[u8]>,
    settings: Vec<u8>,
) -> Vec<u8> {
    let identity =
        [TRACK_NUMBER, TRACK_UID, TRACK_TYPE].map(|id| number(id, track as u64)).concat();
    let private = private.map(|private| bytes(CODEC_PRIVATE, private)).unwrap_or_default();
    parent(TRACK_ENTRY, &[identity, bytes(CODEC_ID, codec.as_bytes()), private, settings])
}
