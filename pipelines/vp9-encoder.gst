# Encodes raw I420 frames to VP9.
role: vp9-encoder
rate: target-bitrate bit/s

vp9enc
  # Real-time mode: no look-ahead, no dropped frames, and keyframes only on request.
  deadline=1 lag-in-frames=0 dropframe-threshold=0 keyframe-mode=disabled
  cpu-used=8 threads=1
  # A small rate control buffer (in ms) makes the bitrate follow a new target quickly. With the
  # default size, that takes seconds.
  end-usage=cbr buffer-size=100 buffer-initial-size=50 buffer-optimal-size=50
  undershoot=100 overshoot=100 min-quantizer=2 max-quantizer=63
  # Each frame has its own entropy tables, so decoding can resume from a long-term reference frame.
  error-resilient=default
  # Limits a keyframe to three times the mean frame size.
  max-intra-bitrate=300
