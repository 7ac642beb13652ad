// Finds the captured picture that each encoded frame was made from, which the browser does not tell.
//
// An RTP timestamp is the capture time plus an unknown offset. The quickest frame gives that offset
// plus the encoder's least delay, which is below a frame interval wherever the encoder keeps up.

const RTP_CLOCK_HZ = 90000;

/** The first frames are slow, so none is matched until there have been this many. */
const SETTLING_FRAMES = 6;

/** How far a timestamp may stray from its capture's time. */
const TOLERANCE_S = 0.003;

const MAX_CAPTURES = 300;

export class CaptureMatcher {
  #captures = [];
  #unmatched = [];
  #frames = 0;
  #lastTimestamp;
  #rtpSeconds = 0;
  #offset = Infinity;

  /** @param {{t: number, index: number}} capture */
  captured(capture) {
    this.#captures = [...this.#captures.slice(-MAX_CAPTURES), capture];
  }

  /**
   * Returns the frames that can now be matched, each with its picture's index.
   * @param {{t: number, timestamp: number}} frame
   */
  encoded(frame) {
    this.#rtpSeconds += ((frame.timestamp - (this.#lastTimestamp ?? frame.timestamp)) | 0) / RTP_CLOCK_HZ;
    this.#lastTimestamp = frame.timestamp;
    this.#offset = Math.min(this.#offset, frame.t - this.#rtpSeconds);
    this.#unmatched.push([frame, this.#rtpSeconds]);
    if (++this.#frames < SETTLING_FRAMES) return [];
    return this.#unmatched.splice(0).flatMap(([unmatched, rtpSeconds]) => {
      const capture = this.#captures.findLast(({t}) => t <= rtpSeconds + this.#offset + TOLERANCE_S);
      return capture ? [{...unmatched, index: capture.index}] : [];
    });
  }
}
