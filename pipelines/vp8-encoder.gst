# I420 pictures in, VP8 frames out.
role: vp8-encoder
rate: target-bitrate bit/s

vp8enc
  # No frame is held back or dropped, and keyframes come only on request.
  deadline=1 lag-in-frames=0 dropframe-threshold=0 keyframe-mode=disabled
  # A negative speed is fixed. A positive one follows the wall clock, so runs would differ.
  cpu-used=-6 threads=1
  # The buffer, in ms, decides how soon the output follows the target. The default takes seconds.
  end-usage=cbr buffer-size=100 buffer-initial-size=50 buffer-optimal-size=50
  overshoot=100 min-quantizer=2 max-quantizer=63
  # How hard a low buffer is refilled. Harder slows a rise; softer lets a scene cut spoil a second.
  undershoot=24
  # A keyframe may take three frames' bytes.
  max-intra-bitrate=300
