// The receiver's page: it plays the call, and gives the lab each picture that leaves the decoder.

import {now, post, publishDescription, waitFor} from "./lab.js";

/** Pictures that wait to be copied. More than this would be dropped, and count as not shown. */
const MAX_WAITING = 30;

// The microphone's permission lets the connection see the host's addresses.
(await navigator.mediaDevices.getUserMedia({audio: true})).getTracks()[0].stop();
const connection = new RTCPeerConnection({bundlePolicy: "max-bundle"});
await connection.setRemoteDescription({type: "offer", sdp: await waitFor("offer")});
await publishDescription(connection);
const [video, audio] = connection.getReceivers().map(receiver => receiver.track);
// The browser holds the pictures back for the sound only while that plays.
if (audio) document.body.append(Object.assign(new Audio(), {srcObject: new MediaStream([audio]), autoplay: true}));

const frames = new MediaStreamTrackProcessor({track: video, maxBufferSize: MAX_WAITING}).readable;
for await (const frame of frames) {
  const t = now();
  const [width, height] = [frame.visibleRect.width & ~1, frame.visibleRect.height & ~1];
  const rect = {x: frame.visibleRect.x, y: frame.visibleRect.y, width, height};
  const pixels = new Uint8Array(frame.allocationSize({rect}));
  await frame.copyTo(pixels, {rect});
  post(`shown?${new URLSearchParams({t, timestamp: frame.metadata?.().rtpTimestamp, width, height})}`, pixels);
  frame.close();
}
