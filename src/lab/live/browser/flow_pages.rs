//! The server side of one flow's two pages: it passes their offer and answer, supplies the pictures,
//! and takes their reports.

use std::str::FromStr;

use hyper::StatusCode;
use serde_json::json;

use super::flow_log::FlowLog;
use crate::call::http::{HttpRequest, HttpResponse, json_response, respond, text_response};
use crate::lab::scenario::{Case, FlowSettings};
use crate::media::{AudioChoice, Clip, Picture};
use crate::protocol::model::event::SenderEvent;
use crate::protocol::model::{AUDIO_RATE, Resolution, Span, Time, named};

/// The size of the largest picture.
pub const MAX_PICTURE_BYTES: usize = 4096 * 4096 * 3 / 2;

const SCRIPTS: [(&str, &str); 4] = [
    ("lab.js", include_str!("lab.js")),
    ("sender.js", include_str!("sender.js")),
    ("encoded.js", include_str!("encoded.js")),
    ("receiver.js", include_str!("receiver.js")),
];

/// Which end of the flow a page is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageRole {
    Sender,
    Receiver,
}
named!(PageRole { Sender = "sender", Receiver = "receiver" });

/// Where a flow is in its schedule.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum FlowPhase {
    Waiting,
    Sending,
    Paused,
    Ended,
}

/// The state that a flow's two pages share.
pub struct FlowPages {
    pub log: FlowLog,
    /// Why a page cannot go on.
    pub failure: Option<String>,
    flow: FlowSettings,
    stop: Span,
    has_audio: bool,
    clip: Clip,
    phase: FlowPhase,
    offer: Option<String>,
    answer: Option<String>,
    has_receiver: bool,
}

impl FlowPages {
    pub fn new(case: &Case, index: usize, clip: Clip, log: FlowLog) -> Self {
        let flow = case.flows[index].clone();
        let is_silent =
            case.audio.as_deref().is_some_and(|it| matches!(it.parse(), Ok(AudioChoice::None)));
        Self {
            log,
            failure: None,
            stop: case.stop_time(&flow),
            has_audio: flow.audio && !is_silent,
            flow,
            clip,
            phase: FlowPhase::Waiting,
            offer: None,
            answer: None,
            has_receiver: false,
        }
    }

    /// Whether both pages wait only for the flow's start.
    pub fn is_ready(&self) -> bool {
        self.offer.is_some() && self.has_receiver
    }

    /// Follows the flow's schedule, `elapsed` into the case.
    pub fn advance(&mut self, now: Time, elapsed: Span) {
        let phase = if elapsed < self.flow.start {
            FlowPhase::Waiting
        } else if elapsed >= self.stop {
            FlowPhase::Ended
        } else if self.flow.pauses.iter().any(|pause| (pause.from..pause.to).contains(&elapsed)) {
            FlowPhase::Paused
        } else {
            FlowPhase::Sending
        };
        match (std::mem::replace(&mut self.phase, phase), phase) {
            (FlowPhase::Sending, FlowPhase::Paused) => {
                self.log.log_sender(now, SenderEvent::Paused)
            }
            (FlowPhase::Paused, FlowPhase::Sending) => {
                self.log.log_sender(now, SenderEvent::Resumed)
            }
            (_, FlowPhase::Ended) => self.log.log_sender(now, SenderEvent::Ended),
            _ => {}
        }
    }

    pub fn respond(&mut self, role: PageRole, request: &HttpRequest) -> HttpResponse {
        let nothing = || text_response(StatusCode::NO_CONTENT, "");
        match self.handle(role, request) {
            Ok(response) => response.unwrap_or_else(nothing),
            Err(why) => {
                self.failure.get_or_insert(why);
                nothing()
            }
        }
    }

    /// No response means that a report is taken, or that what is asked for is not there yet.
    fn handle(
        &mut self,
        role: PageRole,
        request: &HttpRequest,
    ) -> Result<Option<HttpResponse>, String> {
        let text = |text: &String| respond(StatusCode::OK, "text/plain", text.clone());
        match (role, &request.segments()[..]) {
            (_, []) => {
                let page =
                    format!("<!doctype html><body><script type=module src={role}.js></script>");
                return Ok(Some(respond(StatusCode::OK, "text/html", page)));
            }
            (_, ["settings"]) => return Ok(Some(self.settings())),
            (_, ["failure"]) => return Err(request.text()),
            (PageRole::Sender, ["offer"]) => self.offer = Some(request.text()),
            (PageRole::Sender, ["answer"]) => return Ok(self.answer.as_ref().map(text)),
            (PageRole::Sender, ["picture"]) => return self.picture(number(request, "index")?),
            (PageRole::Sender, ["report"]) => {
                let report =
                    serde_json::from_slice(&request.body).map_err(|error| error.to_string())?;
                self.log.handle_report(report).map_err(|error| error.to_string())?;
            }
            (PageRole::Receiver, ["offer"]) => {
                self.has_receiver = true;
                return Ok(self
                    .offer
                    .as_ref()
                    .filter(|_| self.phase != FlowPhase::Waiting)
                    .map(text));
            }
            (PageRole::Receiver, ["answer"]) => self.answer = Some(request.text()),
            (PageRole::Receiver, ["shown"]) => {
                let size = Resolution {
                    width: number(request, "width")?,
                    height: number(request, "height")?,
                };
                let t = Time::from_unix(Span::from_secs(number(request, "t")?));
                let picture = Picture::from_packed(size, &request.body)?;
                self.log.handle_shown(t, number(request, "timestamp")?, picture);
            }
            (_, segments) => {
                let script = SCRIPTS.iter().find(|script| segments == [script.0]);
                return Ok(
                    script.map(|script| respond(StatusCode::OK, "text/javascript", script.1))
                );
            }
        }
        Ok(None)
    }

    fn settings(&self) -> HttpResponse {
        let (format, sender) = (self.clip.format(), &self.flow.sender);
        let settings = json!({
            "width": format.size.width,
            "height": format.size.height,
            "intervalMs": format.interval.as_millis(),
            "codec": sender.codec.name(),
            "minKbps": sender.min_rate.as_kbps(),
            "startKbps": sender.start_rate.as_kbps(),
            "maxKbps": sender.max_rate.as_kbps(),
            "audioKbps": if self.has_audio { AUDIO_RATE.as_kbps() } else { 0.0 },
        });
        json_response(StatusCode::OK, &settings)
    }

    fn picture(&mut self, index: u64) -> Result<Option<HttpResponse>, String> {
        match self.phase {
            FlowPhase::Sending => {
                let picture = self.clip.picture(index).map_err(|error| error.to_string())?;
                Ok(Some(respond(StatusCode::OK, "application/octet-stream", picture.packed())))
            }
            FlowPhase::Ended => Ok(Some(text_response(StatusCode::GONE, ""))),
            FlowPhase::Waiting | FlowPhase::Paused => Ok(None),
        }
    }
}

fn number<T: FromStr>(request: &HttpRequest, name: &str) -> Result<T, String> {
    let number = request.parameter(name).and_then(|text| text.parse().ok());
    number.ok_or_else(|| format!("it does not tell a picture's {name}, so install a newer one"))
}
