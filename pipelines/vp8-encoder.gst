# Encodes raw I420 frames to VP8.
role: vp8-encoder
rate: target-bitrate bit/s

vp8enc
  # Real-time mode: no look-ahead, no dropped frames, and keyframes only on request.
  deadline=1 lag-in-frames=0 dropframe-threshold=0 keyframe-mode=disabled
  # A negative cpu-used fixes the speed. A positive one adapts to the measured encoding time, so
  # runs would not be reproducible.
  cpu-used=-6 threads=1
  # A small rate control buffer (in ms) makes the bitrate follow a new target quickly. With the
  # default size, that takes seconds.
  end-usage=cbr buffer-size=100 buffer-initial-size=50 buffer-optimal-size=50
  overshoot=100 min-quantizer=2 max-quantizer=63
  # How far frames may shrink to refill a low buffer. A higher value slows the response to a rising
  # target. With a lower one, a scene cut keeps the bitrate off target for a second.
  undershoot=24
  # Each frame has its own entropy tables, so decoding can resume from a long-term reference frame.
  error-resilient=default
  # Limits a keyframe to three times the mean frame size.
  max-intra-bitrate=300
