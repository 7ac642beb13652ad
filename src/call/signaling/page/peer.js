// One RTCPeerConnection, watched over: it restarts ICE while the route is lost, and says when it is over.

import { Problem } from "./request.js";

const CONNECT_TIMEOUT_MS = 12000;
const RESTART_INTERVAL_MS = 4000;

/** The other end has given up by now, as its consent has expired (RFC 7675). */
const LOST_TIMEOUT_MS = 30000;

export class Peer {
  #candidates = [];
  #timers = [];
  #end;

  /**
   * `view` is told of the media and the state. `signaling.sendCandidates(fragment)` carries candidates, and
   * the offerer has `signaling.restart()`.
   */
  constructor(iceServers, view, signaling) {
    this.connection = new RTCPeerConnection({ bundlePolicy: "max-bundle", iceServers });
    this.view = view;
    this.signaling = signaling;
    this.hasConnected = false;
    /** Whether the other end has the description that our candidates belong to. */
    this.mayTrickle = false;
    /** Resolves when the connection is over, and rejects if it never came about. */
    this.ended = new Promise((resolve, reject) => (this.#end = { resolve, reject }));
    this.ended.catch(() => {});

    const stream = new MediaStream();
    this.connection.ontrack = ({ track, receiver }) => {
      stream.addTrack(track);
      receiver.transport?.addEventListener("statechange", ({ target }) => target.state === "closed" && this.close());
    };
    this.connection.onicecandidate = ({ candidate }) => {
      if (candidate?.candidate) this.#candidates.push(candidate);
      this.trickle();
    };
    this.connection.onconnectionstatechange = () => this.#follow(stream);
    this.#timers.push(setTimeout(() => this.#end.reject(new Problem("no-route")), CONNECT_TIMEOUT_MS));
  }

  #follow(stream) {
    const state = this.connection.connectionState;
    if (state === "connected") {
      this.#stopTimers();
      this.hasConnected = true;
      this.view.connected(this.connection, stream);
    } else if (this.hasConnected && this.#timers.length === 0 && ["disconnected", "failed"].includes(state)) {
      this.view.reconnecting();
      // A restart that fails is tried again at the next interval.
      const restart = () => this.signaling.restart?.().catch(() => {});
      this.#timers.push(setInterval(restart, RESTART_INTERVAL_MS), setTimeout(() => this.close(), LOST_TIMEOUT_MS));
      restart();
    }
  }

  #stopTimers() {
    this.#timers.splice(0).forEach(clearTimeout);
  }

  /** Makes the first offer, which sends the tracks of `own` and always receives. */
  async offer(own) {
    for (const kind of ["audio", "video"]) {
      const track = own?.getTracks().find(track => track.kind === kind);
      this.connection.addTransceiver(track ?? kind, track ? { streams: [own] } : { direction: "recvonly" });
    }
    await this.connection.setLocalDescription();
    return this.connection.localDescription.sdp;
  }

  async restartOffer() {
    this.mayTrickle = false;
    await this.connection.setLocalDescription(await this.connection.createOffer({ iceRestart: true }));
    return this.connection.localDescription.sdp;
  }

  /** Answers a first offer or a restart. */
  async answer(sdp, own) {
    const isFirst = !this.connection.remoteDescription;
    this.mayTrickle = false;
    await this.connection.setRemoteDescription({ type: "offer", sdp });
    if (isFirst) own?.getTracks().forEach(track => this.connection.addTrack(track, own));
    await this.connection.setLocalDescription();
    return this.connection.localDescription.sdp;
  }

  accept(sdp) {
    return this.connection.setRemoteDescription({ type: "answer", sdp });
  }

  /** Our credentials and these candidates, as an SDP fragment (RFC 8840). */
  fragment(candidates = []) {
    const { sdp } = this.connection.localDescription;
    const lines = ["m=", "a=mid:", "a=ice-ufrag:", "a=ice-pwd:"].map(start => sdp.match(new RegExp(`^${start}.*`, "m"))[0]);
    return [...lines, ...candidates.map(({ candidate }) => `a=${candidate}`), ""].join("\r\n");
  }

  /** Sends the candidates that have been found, once the other end can use them. */
  trickle() {
    if (!this.mayTrickle || this.#candidates.length === 0) return;
    const current = this.connection.localDescription.sdp.match(/^a=ice-ufrag:(.*)/m)[1];
    const candidates = this.#candidates.splice(0).filter(it => (it.usernameFragment ?? current) === current);
    // The other end often finds a route without them.
    this.signaling.sendCandidates(this.fragment(candidates)).catch(() => {});
  }

  async addCandidates(fragment) {
    for (const [, candidate] of fragment.matchAll(/^a=(candidate:.*)/gm)) {
      await this.connection.addIceCandidate({ candidate, sdpMLineIndex: 0 }).catch(() => {});
    }
  }

  close() {
    this.#stopTimers();
    this.connection.close();
    this.#end.resolve();
  }
}
