// The sender's page: it feeds the clip to a peer connection, as a camera would.

import {now, post, publishDescription, sleep, waitFor} from "./lab.js";

/** What the headers of audio and video add to the estimate, which the browser's maximum applies to. */
const HEADROOM = 1.2;

const settings = JSON.parse(await waitFor("settings"));
const connection = new RTCPeerConnection({bundlePolicy: "max-bundle"});
// The microphone's permission also lets the connection see the host's addresses.
const [microphone] = (await navigator.mediaDevices.getUserMedia({audio: true})).getTracks();
const camera = new MediaStreamTrackGenerator({kind: "video"});
const options = {direction: "sendonly", streams: [new MediaStream()]};
const video = connection.addTransceiver(camera, {...options, sendEncodings: [{maxBitrate: settings.maxKbps * 1000}]});
const audio = settings.audioKbps ? connection.addTransceiver(microphone, options) : null;

/** @param {object} event */
const report = event => post("report", JSON.stringify(event));

function chooseCodec() {
  const wanted = [`video/${settings.codec}`, "video/rtx", "video/red", "video/ulpfec"];
  const {codecs} = RTCRtpSender.getCapabilities("video");
  video.setCodecPreferences(codecs.filter(codec => wanted.includes(codec.mimeType.toLowerCase())));
}

function reportEncodedFrames() {
  const worker = new Worker("encoded.js");
  worker.onmessage = ({data: {capturedUs, ...frame}}) => {
    if (capturedUs === undefined) throw new Error("it does not say which picture a frame was made from");
    report({event: "encoded", index: Math.round(capturedUs / 1000 / settings.intervalMs), ...frame});
  };
  video.sender.transform = new RTCRtpScriptTransform(worker);
}

/**
 * Adds the case's rates to the answer, which is the only way to give them to the browser.
 * @param {string} answer
 */
function withRates(answer) {
  const limits = {min: settings.minKbps, start: settings.startKbps, max: settings.maxKbps * HEADROOM};
  const rates = Object.entries(limits).map(([name, kbps]) => `x-google-${name}-bitrate=${Math.round(kbps)}`);
  const addParameters = (sdp, codec, parameters) => {
    const type = sdp.match(new RegExp(`^a=rtpmap:(\\d+) ${codec}/`, "im"))?.[1];
    if (!type) return sdp;
    const line = `a=fmtp:${type} `;
    if (sdp.includes(line)) return sdp.replace(line, `${line}${parameters};`);
    return sdp.replace(`a=rtpmap:${type} `, `${line}${parameters}\r\n$&`);
  };
  const opus = `cbr=1;maxaveragebitrate=${settings.audioKbps * 1000}`;
  return addParameters(addParameters(answer, settings.codec, rates.join(";")), "opus", opus);
}

function sentStreams() {
  const offer = connection.localDescription.sdp;
  const [, videoSsrc, rtxSsrc] = offer.match(/^a=ssrc-group:FID (\d+) (\d+)/m);
  const audioSsrc = offer.split("m=audio")[1]?.match(/^a=ssrc:(\d+)/m)[1];
  const streams = Object.entries({video: videoSsrc, rtx: rtxSsrc, audio: audioSsrc});
  return streams.filter(([, ssrc]) => ssrc).map(([kind, ssrc]) => ({kind, ssrc: Number(ssrc).toString(16).padStart(8, "0")}));
}

/** Captures each picture at its time. The lab has none in a pause, and says when the flow has ended. */
async function capture() {
  const writer = camera.writable.getWriter();
  const start = performance.now();
  for (let index = 0; ; index++) {
    const response = await fetch(`picture?index=${index}`);
    if (response.status === 410) return;
    const pixels = await response.arrayBuffer();
    const track = pixels.byteLength ? microphone : null;
    if (audio && audio.sender.track !== track) await audio.sender.replaceTrack(track);
    await sleep(start + (index + 1) * settings.intervalMs - performance.now());
    if (!pixels.byteLength) continue;
    const timestamp = Math.round(index * settings.intervalMs * 1000);
    report({event: "captured", t: now(), index});
    writer.write(new VideoFrame(pixels, {format: "I420", codedWidth: settings.width, codedHeight: settings.height, timestamp}));
  }
}

chooseCodec();
reportEncodedFrames();
await publishDescription(connection);
await connection.setRemoteDescription({type: "answer", sdp: withRates(await waitFor("answer"))});
while (connection.connectionState !== "connected") await sleep(2);
report({event: "started", t: now(), streams: sentStreams()});
await capture();
connection.close();
