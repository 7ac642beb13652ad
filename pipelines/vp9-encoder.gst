# I420 pictures in, VP9 frames out.
role: vp9-encoder
rate: target-bitrate bit/s

vp9enc
  # No frame is held back or dropped, and keyframes come only on request.
  deadline=1 lag-in-frames=0 dropframe-threshold=0 keyframe-mode=disabled
  cpu-used=8 threads=1
  # The buffer, in ms, decides how soon the output follows the target. The default takes seconds.
  end-usage=cbr buffer-size=100 buffer-initial-size=50 buffer-optimal-size=50
  undershoot=100 overshoot=100 min-quantizer=2 max-quantizer=63
  # A keyframe may take three frames' bytes.
  max-intra-bitrate=300
