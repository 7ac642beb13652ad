// A call with `tidewire serve`: WHEP to watch, and the same exchange at /call for both directions.

import { Peer } from "./peer.js";
import { Problem, request } from "./request.js";

const FRAGMENT = "application/trickle-ice-sdpfrag";
const RESTART_TIMEOUT_MS = 3500;

export class ServerCall {
  #peer;
  #session;
  #etag;

  constructor(own, view) {
    this.own = own;
    this.view = view;
  }

  /** Resolves when the call is over, and rejects with a Problem if it never came about. */
  async run() {
    const info = await request("GET", "api/info");
    if (!info.ok) throw new Problem("unreachable");
    if (this.isClosed) return;
    const peer = (this.#peer = new Peer(JSON.parse(info.body).ice_servers, this.view, this));
    const body = await peer.offer(this.own);
    const reply = await request("POST", this.own ? "call" : "whep", { headers: { "Content-Type": "application/sdp" }, body });
    if (reply.status === 503) throw new Problem("busy");
    if (!reply.ok) throw new Problem("refused", reply.body);
    this.#session = reply.location;
    if (this.isClosed) return this.close();
    await this.#accept(reply.body, reply.etag);
    await peer.ended;
  }

  async #accept(answer, etag) {
    await this.#peer.accept(answer);
    this.#etag = etag;
    this.#peer.mayTrickle = true;
    this.#peer.trickle();
  }

  sendCandidates(body) {
    return request("PATCH", this.#session, { headers: { "Content-Type": FRAGMENT, "If-Match": this.#etag }, body });
  }

  /** The server sends only its new ICE lines, which replace those of its first answer. */
  async restart() {
    await this.#peer.restartOffer();
    const headers = { "Content-Type": FRAGMENT, "If-Match": "*" };
    const reply = await request("PATCH", this.#session, { headers, body: this.#peer.fragment(), timeoutMs: RESTART_TIMEOUT_MS });
    if (reply.status === 404) this.#peer.close();
    if (reply.status !== 200) return;
    const fresh = pattern => (reply.body.match(pattern) ?? []).join("\r\n");
    const answer = this.#peer.connection.remoteDescription.sdp
      .replace(/^a=(candidate:|end-of-candidates).*\r\n/gm, "")
      .replace(/^a=ice-ufrag:.*/gm, () => fresh(/^a=ice-ufrag:.*/m))
      .replace(/^a=ice-pwd:.*/gm, () => fresh(/^a=ice-pwd:.*/m));
    await this.#accept(answer, reply.etag);
    await this.#peer.addCandidates(reply.body);
  }

  async close() {
    this.isClosed = true;
    this.#peer?.close();
    const session = this.#session;
    this.#session = undefined;
    if (session) await request("DELETE", session, { timeoutMs: RESTART_TIMEOUT_MS }).catch(() => {});
  }
}
