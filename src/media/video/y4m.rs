//! A reader of YUV4MPEG2 (`.y4m`), the raw format of the standard test clips.
//!
//! GStreamer's own reader refuses a header of over 80 bytes, which ffmpeg often writes. This one
//! reads 8-bit 4:2:0, and leaves other layouts to GStreamer.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use super::frame_interval::interval_of;
use crate::media::colour::ColourSpace;
use crate::media::error::{MediaError, open_input};
use crate::media::picture::{Picture, byte_count, usable_size};
use crate::protocol::model::{Resolution, Span};

/// The longest header, of the file or of a frame, in bytes.
const MAX_HEADER: u64 = 1024;

/// An open YUV4MPEG2 file.
#[derive(Debug)]
pub struct Y4mReader {
    path: PathBuf,
    file: BufReader<File>,
    /// The resolution in the file, where a side may be odd.
    stored: Resolution,
    size: Resolution,
    colours: ColourSpace,
    pub interval: Option<Span>,
}

impl Y4mReader {
    /// Returns `None` if the file is not 8-bit 4:2:0 YUV4MPEG2.
    pub fn open(path: &Path) -> Result<Option<Self>, MediaError> {
        let mut file = BufReader::new(open_input(path)?);
        let header = read_header(&mut file).map_err(|error| MediaError::unreadable(path, error))?;
        let Some(fields) = header.strip_prefix("YUV4MPEG2 ") else { return Ok(None) };
        let field = |tag| fields.split_whitespace().find_map(|field| field.strip_prefix(tag));
        if !matches!(field('C'), None | Some("420" | "420jpeg" | "420mpeg2" | "420paldv")) {
            return Ok(None);
        }
        let number = |text: &str| text.parse::<u32>().ok();
        let (width, height) = (field('W').and_then(number).zip(field('H').and_then(number)))
            .ok_or_else(|| MediaError::unreadable(path, "its header has no width or height"))?;
        let stored = Resolution { width, height };
        let size = usable_size(stored).map_err(|why| MediaError::unreadable(path, why))?;
        let interval = field('F').and_then(|rate| {
            let (frames, seconds) = rate.split_once(':')?;
            interval_of(number(frames)?.into(), number(seconds)?.into())
        });
        let is_full_range = fields.split_whitespace().any(|field| field == "XCOLORRANGE=FULL");
        let colours =
            if is_full_range { ColourSpace::BT601_FULL } else { ColourSpace::BT601_LIMITED };
        Ok(Some(Self { path: path.to_owned(), file, stored, size, colours, interval }))
    }

    /// The next picture. A truncated last picture is ignored.
    pub fn read(&mut self) -> Result<Option<Picture>, MediaError> {
        let unreadable = |error| MediaError::unreadable(&self.path, error);
        let header = read_header(&mut self.file).map_err(unreadable)?;
        if "FRAME".starts_with(&header) {
            return Ok(None);
        }
        if !header.starts_with("FRAME") {
            return Err(MediaError::unreadable(&self.path, "its frames do not match its header"));
        }
        let (width, height) = (self.stored.width as usize, self.stored.height as usize);
        let (luma, chroma) = (width * height, width.div_ceil(2) * height.div_ceil(2));
        let length = luma + 2 * chroma;
        let mut bytes = Vec::with_capacity(length);
        if (&mut self.file).take(length as u64).read_to_end(&mut bytes).map_err(unreadable)?
            < length
        {
            return Ok(None);
        }
        if self.stored == self.size && bytes.len() == byte_count(self.size) {
            return Ok(Some(self.colours.convert(Picture::from_pixels(self.size, bytes.into()))));
        }
        let planes = [(0, width), (luma, width.div_ceil(2)), (luma + chroma, width.div_ceil(2))];
        let picture = Picture::from_rows(self.size, |plane, y, row| {
            let (start, stride) = planes[plane];
            row.copy_from_slice(&bytes[start + y * stride..][..row.len()]);
        });
        Ok(Some(self.colours.convert(picture)))
    }
}

fn read_header(file: &mut impl BufRead) -> std::io::Result<String> {
    let mut line = Vec::new();
    file.take(MAX_HEADER).read_until(b'\n', &mut line)?;
    Ok(String::from_utf8_lossy(&line).into_owned())
}
