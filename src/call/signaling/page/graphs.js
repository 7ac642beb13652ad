// The panel's graphs of the last minute, from the browser's own statistics.

const SECONDS = 60;
const SVG = "http://www.w3.org/2000/svg";

/** `minTop` keeps a small value from filling its graph. */
const GRAPHS = [
  { title: "Rate", unit: "kbit/s", minTop: 500, series: { rateIn: "in", rateOut: "out" } },
  { title: "Delay", unit: "ms", minTop: 100, series: { roundTrip: "round trip", buffer: "buffer" } },
  { title: "Loss", unit: "%", minTop: 5, decimals: 1, series: { lossIn: "in", lossOut: "out" } },
  { title: "Frame rate", unit: "frames/s", minTop: 40, series: { framesIn: "in", framesOut: "out" } },
];

function add(parent, element, className) {
  if (className) element.setAttribute("class", className);
  return parent.appendChild(element);
}

/** The next of 1, 2 and 5 times a power of ten. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].map(step => step * power).find(top => top >= value);
}

/** The counters and levels that the graphs need. A figure that the call does not have is NaN or undefined. */
function read(report) {
  const all = [...report.values()];
  const of = (type, kind) => all.filter(it => it.type === type && (!kind || it.kind === kind));
  const sum = (list, name) => (list.length ? list.reduce((total, it) => total + (it[name] ?? 0), 0) : NaN);
  const [inbound, outbound] = [of("inbound-rtp"), of("outbound-rtp")];
  const [video] = of("inbound-rtp", "video");
  const pair = report.get(of("transport")[0]?.selectedCandidatePairId) ?? of("candidate-pair").find(it => it.selected);
  const ends = [pair?.localCandidateId, pair?.remoteCandidateId].map(id => report.get(id)?.candidateType);
  return {
    ms: performance.now(),
    bytesIn: sum(inbound, "bytesReceived"),
    bytesOut: sum(outbound, "bytesSent"),
    packets: sum(inbound, "packetsReceived"),
    lost: sum(inbound, "packetsLost"),
    decoded: video?.framesDecoded,
    encoded: of("outbound-rtp", "video")[0]?.framesEncoded,
    buffered: video?.jitterBufferDelay,
    emitted: video?.jitterBufferEmittedCount,
    roundTrip: pair?.currentRoundTripTime * 1000,
    lossOut: of("remote-inbound-rtp", "video")[0]?.fractionLost * 100,
    route: [
      video?.frameWidth && `${video.frameWidth} × ${video.frameHeight}`,
      report.get(video?.codecId)?.mimeType.replace("video/", ""),
      pair && (ends.includes("relay") ? "through a relay" : "direct"),
      "encrypted",
    ].filter(Boolean).join(" · "),
  };
}

function sample(now, before) {
  const change = name => now[name] - before[name];
  const perSecond = name => (1000 * change(name)) / change("ms");
  const lost = Math.max(change("lost"), 0);
  return {
    rateIn: perSecond("bytesIn") / 125,
    rateOut: perSecond("bytesOut") / 125,
    roundTrip: now.roundTrip,
    buffer: (1000 * change("buffered")) / change("emitted"),
    lossIn: (100 * lost) / (lost + change("packets")),
    lossOut: now.lossOut,
    framesIn: perSecond("decoded"),
    framesOut: perSecond("encoded"),
  };
}

export class Graphs {
  #samples = [];
  #connection;
  #last;

  constructor(container, route) {
    this.route = route;
    this.figures = GRAPHS.map(graph => {
      const figure = add(container, document.createElement("figure"));
      const caption = add(figure, document.createElement("figcaption"));
      add(caption, document.createElement("b")).textContent = graph.title;
      const scale = add(caption, document.createElement("small"));
      const plot = add(figure, document.createElementNS(SVG, "svg"));
      plot.setAttribute("viewBox", `0 -4 ${SECONDS - 1} 108`);
      plot.setAttribute("preserveAspectRatio", "none");
      plot.setAttribute("aria-hidden", "true");
      const legend = add(figure, document.createElement("p"));
      const series = Object.entries(graph.series).map(([key, label], index) => ({
        key,
        label,
        line: add(plot, document.createElementNS(SVG, "polyline"), `series-${index}`),
        value: add(legend, document.createElement("span"), `series-${index}`),
      }));
      return { ...graph, scale, series };
    });
    this.#draw();
    setInterval(() => this.#update().catch(() => {}), 1000);
  }

  /** Follows this RTCPeerConnection, or none. */
  follow(connection) {
    if (connection === this.#connection) return;
    this.#connection = connection;
    this.#last = undefined;
    this.#samples = [];
  }

  async #update() {
    if (!this.#connection) return;
    const now = read(await this.#connection.getStats());
    if (this.#last) this.#samples = [...this.#samples, sample(now, this.#last)].slice(-SECONDS);
    this.#last = now;
    this.route.textContent = now.route;
    this.#draw();
  }

  #draw() {
    const first = SECONDS - this.#samples.length;
    for (const { unit, minTop, decimals, scale, series } of this.figures) {
      const values = series.flatMap(({ key }) => this.#samples.map(it => it[key])).filter(Number.isFinite);
      const highest = Math.max(0, ...values);
      const top = highest > minTop ? roundUp(highest) : minTop;
      scale.textContent = `0–${top} ${unit}`;
      for (const { key, label, line, value } of series) {
        const points = this.#samples.map((it, index) => [first + index, 100 - (100 * it[key]) / top]);
        line.setAttribute("points", points.filter(([, y]) => Number.isFinite(y)).join(" "));
        const latest = this.#samples.at(-1)?.[key];
        value.hidden = !Number.isFinite(latest);
        value.textContent = value.hidden ? "" : `${label} ${latest.toFixed(decimals ?? 0)}`;
      }
    }
  }
}
