// What both pages need from the lab.

/** The wall clock, in seconds. */
export const now = () => (performance.timeOrigin + performance.now()) / 1000;

/** @param {number} ms */
export const sleep = ms => new Promise(resolve => setTimeout(resolve, ms));

let posted = Promise.resolve();

/**
 * Sends a body to the lab, after those that were sent before it.
 * @param {string} path
 * @param {BodyInit} body
 */
export function post(path, body) {
  posted = posted.then(() => fetch(path, {method: "POST", body})).catch(() => {});
}

/**
 * Waits until the lab has this text.
 * @param {string} path
 */
export async function waitFor(path) {
  for (;;) {
    const response = await fetch(path);
    if (response.status === 200) return response.text();
    await sleep(20);
  }
}

/**
 * Completes the local description, and gives it to the lab.
 * @param {RTCPeerConnection} connection
 */
export async function publishDescription(connection) {
  await connection.setLocalDescription();
  const hasCandidate = () => /^a=candidate:.* udp /m.test(connection.localDescription.sdp);
  while (!hasCandidate()) await sleep(5);
  post(connection.localDescription.type, connection.localDescription.sdp);
}

addEventListener("error", event => post("failure", event.message));
addEventListener("unhandledrejection", event => post("failure", String(event.reason)));
