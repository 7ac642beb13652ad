# Decodes H.264 access units in Annex B format to raw I420 frames.
role: h264-decoder

# Each extra thread would add one frame of delay.
# max-errors=0 reports the first corrupt frame, so that the receiver requests a keyframe.
avdec_h264 max-threads=1 max-errors=0 output-corrupt=false
! videoconvert
