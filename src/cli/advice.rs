//! The flags behind the settings that errors and warnings refer to.

use crate::diagnostic::{Diagnostic, Setting};

/// The message, followed by the flags that can remedy it.
pub fn with_flags(message: impl Into<Diagnostic>) -> String {
    let Diagnostic { text, settings } = message.into();
    if settings.is_empty() {
        return text;
    }
    let flags: Vec<_> = settings.into_iter().map(flag).collect();
    format!("{text} ({})", flags.join(", "))
}

fn flag(setting: Setting) -> &'static str {
    match setting {
        Setting::MinRate => "--min-rate",
        Setting::StartRate => "--start-rate",
        Setting::MaxRate => "--max-rate",
        Setting::Controller => "--controller",
        Setting::Feedback => "--feedback",
        Setting::Codec => "--codec",
        Setting::Height => "--height",
        Setting::Breakers => "--no-breakers",
        Setting::Key => "--key-file or TIDEWIRE_KEY",
        Setting::Token => "--token or TIDEWIRE_TOKEN",
        Setting::IceServer => "--ice-server",
        Setting::TlsTrust => "--tls-ca or --insecure",
        Setting::TlsCertificate => "--tls-cert and --tls-key, or --no-tls",
        Setting::Sdp => "--sdp",
        Setting::Video => "--video",
        Setting::Audio => "--audio",
        Setting::Pipeline => "--pipeline",
        Setting::Play => "--play",
        Setting::Save => "--save",
        Setting::ClipName => "--name",
        Setting::Mirror => "--mirror",
        Setting::Out => "--out",
        Setting::Force => "--force",
        Setting::Override => "--set",
        Setting::FullCase => "--full",
        Setting::Seeds => "--seeds",
        Setting::Live => "--live",
        Setting::SentLog => "--sent",
        Setting::ReceivedLog => "--received",
        Setting::From => "--from",
        Setting::To => "--to",
        Setting::Relay => "--relay",
        Setting::Namespaces => "--namespaces",
        Setting::Netem => "--netem",
        Setting::ModelTcp => "--model-tcp",
        Setting::Direction => "--direction",
        Setting::StartAt => "--start-at",
        Setting::SenderCommand => "--sender",
        Setting::Label => "--label",
        Setting::Baseline => "--baseline",
        Setting::Vmaf => "--vmaf",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_flags_follow_the_text() {
        let exists = Diagnostic::new("it exists", &[Setting::Out, Setting::Force]);
        assert_eq!(with_flags(exists.within("5.1")), "5.1: it exists (--out, --force)");
        assert_eq!(with_flags("the disk is full"), "the disk is full");
    }
}
