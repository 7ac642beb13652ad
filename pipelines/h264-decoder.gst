# H.264 access units in Annex B form in, I420 pictures out.
role: h264-decoder

# Each further thread would hold a picture back. The first bad frame is an error, so that the
# receiver asks for a keyframe.
avdec_h264 max-threads=1 max-errors=0 output-corrupt=false
! videoconvert
