// The page: its card of choices and problems, its controls, and the loop that keeps a call up.

import { Graphs } from "./graphs.js";
import { Problem, request, sleep } from "./request.js";
import { RoomCall } from "./room.js";
import { ServerCall } from "./whip.js";

/** A call that was up is tried again at this interval, for this long. */
const RETRY_INTERVAL_MS = 2000;
const RETRY_TIMEOUT_MS = 60000;

const CALL_CHOICES = ["join", "watch"];

/** Each kind of Problem: its title, its explanation, and the buttons that go with it. */
const PROBLEMS = {
  "wrong-link": ["This link is not valid", "It may be cut short, or from an earlier run of the server. Ask for a new one, with all that follows the #.", []],
  busy: ["The line is busy", "Someone else is on this call. Try again when they have left."],
  full: ["This room is full", "A room is for two, and both are here. Try again when one has left."],
  "server-full": ["The server is full", "It has no space for another room. Try again later."],
  unreachable: ["The server does not answer", "It may have been stopped, or your network may be down."],
  "no-route": ["There is no route for the call", "The page loads, but sound and video cannot get through. A firewall may block UDP, or the call needs a TURN relay."],
  permission: ["No permission for the camera and microphone", "Allow them in the browser's settings for this site, or watch without them."],
  "no-camera": ["No camera or microphone was found", "Connect one and try again, or watch without them."],
  "camera-busy": ["The camera cannot be started", "Another program may be using it. Close that and try again, or watch without it."],
  insecure: ["The camera needs HTTPS", "A browser offers its camera and microphone only to a secure page. You can still watch."],
  key: ["The other end uses a key", "Only tidewire itself can check one. Ask them to call without it."],
  refused: ["The call was refused", ""],
  unsupported: ["This browser cannot make calls", "It has no WebRTC, or WebRTC is turned off.", []],
  failed: ["The call failed", ""],
};

const element = id => document.getElementById(id);
const [remote, ownVideo] = [element("remote"), element("own")];
const graphs = new Graphs(element("graphs"), element("route"));
const room = location.pathname.split("/").pop();

/** The call that the user wants, with their camera and microphone, until they hang up. */
let active;

function showCard(title, detail, choices = []) {
  element("title").textContent = title;
  element("detail").textContent = detail;
  element("notice").textContent = "";
  element("card").hidden = false;
  for (const button of document.querySelectorAll(".choices button")) button.hidden = !choices.includes(button.id);
  if (choices.length) element(choices[0]).focus();
}

function showProblem(error, fallbackChoices = CALL_CHOICES) {
  const [title, detail, choices = fallbackChoices] = PROBLEMS[error.kind ?? "failed"];
  showCard(title, detail || error.message.replace(/^./, first => first.toUpperCase()), choices);
}

function clearVideo() {
  remote.srcObject = null;
  graphs.follow(undefined);
}

/** What a call tells the page. */
const view = {
  connecting: () => showCard("Connecting…", "Looking for a route to the other end."),
  reconnecting: () => (element("notice").textContent = "The connection is lost. Reconnecting…"),
  waiting(hasLeft) {
    active.lastUp = performance.now();
    clearVideo();
    const title = hasLeft ? "The other end has left" : "Nobody else is here yet";
    showCard(title, `The call begins when someone opens ${location.href}`, navigator.clipboard ? ["copy"] : []);
    element("copy").textContent = "Copy the link";
  },
  connected(connection, stream) {
    active.lastUp = performance.now();
    element("card").hidden = true;
    element("notice").textContent = stream.getVideoTracks().length ? active.note : "The other end sends no video.";
    graphs.follow(connection);
    if (remote.srcObject === stream) return;
    remote.srcObject = stream;
    setSound(!isPressed("sound"));
  },
};

const isPressed = id => element(id).getAttribute("aria-pressed") === "true";
const setPressed = (id, value) => element(id).setAttribute("aria-pressed", value);

/** A browser may refuse to play sound without a click, and then plays the picture alone. */
async function setSound(isOn) {
  remote.muted = !isOn;
  setPressed("sound", !isOn);
  if (!remote.srcObject) return;
  await remote.play().catch(error => error.name === "NotAllowedError" && isOn && setSound(false));
}

function toggleTracks(id, tracks) {
  setPressed(id, !isPressed(id));
  tracks.forEach(track => (track.enabled = !isPressed(id)));
}

/** Opens the camera and the microphone, or the one of them that there is. */
async function openDevices() {
  if (!navigator.mediaDevices) throw new Problem("insecure");
  const audio = { echoCancellation: true };
  const video = { width: { ideal: 1280 }, height: { ideal: 720 }, frameRate: { ideal: 30 }, facingMode: "user" };
  for (const wanted of [{ audio, video }, { audio }, { video }]) {
    try {
      return await navigator.mediaDevices.getUserMedia(wanted);
    } catch ({ name }) {
      if (name === "NotAllowedError" || name === "SecurityError") throw new Problem("permission");
      if (name !== "NotFoundError") throw new Problem("camera-busy");
    }
  }
  throw new Problem("no-camera");
}

async function start(withDevices) {
  if (withDevices) showCard("Opening the camera…", "Allow the camera and the microphone when the browser asks.");
  let own;
  try {
    own = withDevices ? await openDevices() : undefined;
  } catch (problem) {
    return showProblem(problem);
  }
  const has = { microphone: own?.getAudioTracks().length > 0, camera: own?.getVideoTracks().length > 0 };
  const missing = own && Object.keys(has).find(device => !has[device]);
  const wanted = (active = { own, note: missing ? `No ${missing} was found, so the call has none.` : "" });
  for (const [device, isThere] of Object.entries(has)) {
    element(device).hidden = !isThere;
    setPressed(device, false);
  }
  ownVideo.srcObject = own ?? null;
  ownVideo.hidden = !has.camera;
  element("controls").hidden = false;
  element(has.microphone ? "microphone" : "sound").focus();
  view.connecting();
  const problem = await keepUp(wanted);
  if (active === wanted) {
    stop();
    showProblem(problem);
  }
}

/** Makes the call, and makes it again whenever it drops. Returns the problem that ends that. */
async function keepUp(wanted) {
  while (active === wanted) {
    wanted.call = room ? new RoomCall(room, wanted.own, view) : new ServerCall(wanted.own, view);
    const problem = await wanted.call.run().then(() => void (wanted.lastUp = performance.now()), error => error);
    await wanted.call.close();
    const mayPass = ["unreachable", "busy", "full"].includes(problem?.kind) || (problem?.kind === "no-route" && !room);
    if (problem && !(mayPass && performance.now() - wanted.lastUp < RETRY_TIMEOUT_MS)) return problem;
    if (active !== wanted) return;
    clearVideo();
    showCard("Reconnecting…", "The connection has ended. The call goes on as soon as the other end answers.");
    await sleep(problem ? RETRY_INTERVAL_MS : RETRY_INTERVAL_MS / 4);
  }
}

function stop() {
  active?.call?.close();
  active?.own?.getTracks().forEach(track => track.stop());
  active = undefined;
  clearVideo();
  ownVideo.hidden = element("controls").hidden = true;
  showGraphs(false);
  if (document.fullscreenElement) document.exitFullscreen();
}

function hangUp() {
  if (!active) return;
  stop();
  showCard("You have hung up", "You can go back into the call.", CALL_CHOICES);
}

function showGraphs(isShown) {
  element("panel").hidden = !isShown;
  element("statistics").setAttribute("aria-expanded", isShown);
}

/** An iPhone can fill its screen only with a video. */
function toggleFullScreen() {
  if (document.fullscreenElement) document.exitFullscreen();
  else if (document.fullscreenEnabled) element("app").requestFullscreen();
  else remote.webkitEnterFullscreen?.();
}

function openNewRoom() {
  const name = Array.from(crypto.getRandomValues(new Uint8Array(12)), byte => byte.toString(16).padStart(2, "0"));
  location.assign(name.join("") + location.hash);
}

const ACTIONS = {
  join: () => start(true),
  watch: () => start(false),
  create: openNewRoom,
  copy: () => navigator.clipboard.writeText(location.href).then(() => (element("copy").textContent = "Copied")),
  reload: () => location.reload(),
  microphone: () => toggleTracks("microphone", active.own.getAudioTracks()),
  camera: () => toggleTracks("camera", active.own.getVideoTracks()),
  sound: () => setSound(isPressed("sound")),
  statistics: () => showGraphs(element("panel").hidden),
  fullscreen: toggleFullScreen,
  hangup: hangUp,
};
for (const [id, action] of Object.entries(ACTIONS)) element(id).addEventListener("click", action);

addEventListener("keydown", ({ key, ctrlKey, metaKey, altKey, repeat }) => {
  if (!active || ctrlKey || metaKey || altKey || repeat) return;
  const buttons = [...document.querySelectorAll("#controls button:not([hidden])")];
  buttons.find(button => button.getAttribute("aria-keyshortcuts") === key.toLowerCase())?.click();
});
addEventListener("pagehide", hangUp);
addEventListener("hashchange", () => location.reload());

try {
  if (!window.RTCPeerConnection) throw new Problem("unsupported");
  const info = await request("GET", "api/info");
  if (!info.ok) throw new Problem("unreachable");
  if (JSON.parse(info.body).mode === "rooms" && !room) {
    showCard("Call anyone", "Open a room, and send its link to the other end. The call is encrypted, and does not pass through this server.", ["create"]);
  } else {
    showCard("Ready to call", "Join to see, hear and talk to the other end, or only watch and listen.", CALL_CHOICES);
  }
} catch (problem) {
  showProblem(problem, ["reload"]);
}
