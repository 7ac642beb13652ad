// A member of a room on `tidewire rooms`. docs/rooms.md describes the messages.

import { Peer } from "./peer.js";
import { Problem, request, sleep } from "./request.js";

const LONG_WAIT_S = 20;

/** While the route is lost, a long poll might be waiting on an address that is gone. */
const SHORT_WAIT_S = 1;

const POLL_MARGIN_MS = 4000;

export class RoomCall {
  #member;
  #peer;
  #iceServers = [];
  #round = 0;
  #poll = new AbortController();
  #end;

  constructor(name, own, view) {
    this.name = name;
    this.own = own;
    this.view = view;
  }

  /** Resolves when the member must join again, and rejects with a Problem. It outlasts the other member. */
  async run() {
    const reply = await request("POST", `api/rooms/${this.name}`);
    if (reply.status === 409) throw new Problem("full");
    if (reply.status === 503) throw new Problem("server-full");
    if (!reply.ok) throw new Problem("refused", reply.body);
    this.#member = reply.location;
    if (this.isClosed) return this.close();
    this.view.waiting(false);
    await Promise.race([this.#receive(), new Promise((resolve, reject) => (this.#end = { resolve, reject }))]);
  }

  get #isConnected() {
    return this.#peer?.connection.connectionState === "connected";
  }

  /** A call goes on if the server goes away. */
  async #receive() {
    for (let after = 0; !this.isClosed; ) {
      const wait = this.#peer?.hasConnected && !this.#isConnected ? SHORT_WAIT_S : LONG_WAIT_S;
      this.#poll = new AbortController();
      const options = { timeoutMs: wait * 1000 + POLL_MARGIN_MS, signal: this.#poll.signal };
      const reply = await request("GET", `${this.#member}?after=${after}&wait=${wait}`, options).catch(() => {});
      if (reply?.ok) {
        const mailbox = JSON.parse(reply.body);
        after = mailbox.next;
        this.#iceServers = [{ urls: `stun:${location.hostname}:${mailbox.stun_port}` }, ...mailbox.ice_servers];
        for (const message of mailbox.messages) await this.#handle(message);
      } else if (!this.#peer && !this.#poll.signal.aborted) {
        return;
      } else if (reply?.status === 404) {
        return this.#peer.ended;
      } else if (!this.#poll.signal.aborted) {
        await sleep(SHORT_WAIT_S * 1000);
      }
    }
  }

  async #handle({ type, offers, sdp, round, mac, reason }) {
    if (mac) {
      await this.#send({ type: "refused", reason: "only one end has a key: a browser cannot use one" });
      throw new Problem("key");
    }
    if (type === "refused") throw new Problem("refused", reason);
    if (type === "joined") {
      await this.#meet(offers);
    } else if (type === "left") {
      this.#dropPeer();
      this.view.waiting(true);
    } else if (type === "offer" && this.#peer) {
      await this.#describe({ type: "answer", sdp: await this.#peer.answer(sdp, this.own), round });
    } else if (type === "answer" && round === this.#round) {
      await this.#peer?.accept(sdp);
    } else if (type === "candidates") {
      await this.#peer?.addCandidates(sdp);
    }
  }

  async #meet(offers) {
    this.view.connecting();
    const signaling = { sendCandidates: sdp => this.#send({ type: "candidates", sdp }) };
    if (offers) signaling.restart = () => this.#restart();
    const peer = (this.#peer = new Peer(this.#iceServers, this.view, signaling));
    peer.connection.addEventListener("connectionstatechange", () => peer.hasConnected && this.#poll.abort());
    // A peer that hangs up leaves the room a moment later. If it does not, both must meet afresh.
    const unlessDropped = act => value => peer === this.#peer && act(value);
    peer.ended.then(() => sleep(POLL_MARGIN_MS / 2)).then(unlessDropped(this.#end.resolve), unlessDropped(this.#end.reject));
    if (offers) await this.#describe({ type: "offer", sdp: await peer.offer(this.own), round: ++this.#round });
  }

  async #restart() {
    this.#peer.connection.setConfiguration({ ...this.#peer.connection.getConfiguration(), iceServers: this.#iceServers });
    await this.#describe({ type: "offer", sdp: await this.#peer.restartOffer(), round: ++this.#round });
  }

  /** A description that is lost ends in a timeout, or in the next restart. */
  async #describe(message) {
    const peer = this.#peer;
    await this.#send(message).catch(() => {});
    peer.mayTrickle = true;
    peer.trickle();
  }

  #send(message) {
    const headers = { "Content-Type": "application/json" };
    return request("POST", this.#member, { headers, body: JSON.stringify(message), timeoutMs: POLL_MARGIN_MS });
  }

  #dropPeer() {
    this.#peer?.close();
    this.#peer = undefined;
  }

  async close() {
    if (this.isClosed && !this.#member) return;
    this.isClosed = true;
    this.#dropPeer();
    this.#poll.abort();
    const member = this.#member;
    this.#member = undefined;
    if (member) await request("DELETE", member, { timeoutMs: POLL_MARGIN_MS }).catch(() => {});
  }
}
