# VP9 frames in, I420 pictures out.
role: vp9-decoder

# The first bad frame is an error, so that the receiver asks for a keyframe.
vp9dec threads=1 max-errors=0
! videoconvert
