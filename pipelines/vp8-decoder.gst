# Decodes VP8 to raw I420 frames.
role: vp8-decoder

# max-errors=0 reports the first corrupt frame, so that the receiver requests a keyframe.
vp8dec threads=1 max-errors=0
! videoconvert
