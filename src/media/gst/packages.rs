//! Error messages that name the Debian or Ubuntu package of a missing GStreamer element.

/// Each package, with the name prefixes of its elements that the built-in pipelines use or that are
/// likely to replace them.
const PACKAGES: &[(&str, &[&str])] = &[
    (
        "gstreamer1.0-plugins-base",
        &[
            "appsink",
            "appsrc",
            "audioconvert",
            "audioresample",
            "audiotestsrc",
            "decodebin",
            "opusdec",
            "opusenc",
            "videoconvert",
            "videorate",
            "videoscale",
            "videotestsrc",
        ],
    ),
    (
        "gstreamer1.0-plugins-good",
        &["auto", "pulse", "v4l2", "videoflip", "vp8", "vp9", "ximagesrc"],
    ),
    ("gstreamer1.0-plugins-bad", &["h264parse", "nv", "openh264", "webrtc"]),
    ("gstreamer1.0-plugins-ugly", &["x264enc"]),
    ("gstreamer1.0-libav", &["avdec_", "avenc_"]),
    ("gstreamer1.0-alsa", &["alsa"]),
    ("gstreamer1.0-x", &["ximagesink", "xvimagesink"]),
    ("libgstreamer1.0-0", &["capsfilter", "filesrc", "identity"]),
];

/// The message for missing elements, with the packages to install.
pub(super) fn missing_elements(elements: &[String]) -> String {
    let mut packages: Vec<_> = elements.iter().filter_map(|element| package_of(element)).collect();
    packages.sort_unstable();
    packages.dedup();
    let remedy = match packages[..] {
        [] => "check the spelling with gst-inspect-1.0, or install its plugin".to_owned(),
        _ => format!("install {}", packages.join(" and ")),
    };
    format!("GStreamer has no {}: {remedy}", elements.join(" or "))
}

/// The message for a missing demuxer or decoder. GStreamer names the format and not the element, so
/// it lists the packages that together read nearly every format.
pub(super) fn missing_reader(what: &str) -> String {
    format!(
        "GStreamer has no {what}: if this is a media file, install gstreamer1.0-libav, gstreamer1.0-plugins-good and \
         gstreamer1.0-plugins-bad"
    )
}

fn package_of(element: &str) -> Option<&'static str> {
    let holds = |starts: &[&str]| starts.iter().any(|start| element.starts_with(start));
    PACKAGES.iter().find(|(_, starts)| holds(starts)).map(|(package, _)| *package)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_element_names_its_package_once() {
        assert_eq!(
            missing_elements(&["vp8enc", "x264enc", "videoflip"].map(String::from)),
            "GStreamer has no vp8enc or x264enc or videoflip: \
             install gstreamer1.0-plugins-good and gstreamer1.0-plugins-ugly"
        );
    }
}
