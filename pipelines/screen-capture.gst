# Captures an X11 desktop as raw I420 frames, at most 1080 pixels high.
role: screen-capture

ximagesrc use-damage=false
! video/x-raw,framerate=30/1
! videoconvert
! videoscale
! video/x-raw,height=[16,1080],pixel-aspect-ratio=1/1,colorimetry=bt601
