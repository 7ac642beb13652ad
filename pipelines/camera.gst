# Captures raw I420 frames from a camera. For another camera, add device=/dev/video2.
role: camera

v4l2src
# tidewire restricts the filter with this name to one camera mode. It prefers at least 24 frames/s,
# and then the resolution closest to 1280x720, which most USB 2 cameras deliver only as JPEG.
# To use another mode, write it in these caps.
! capsfilter name=camera-mode caps="image/jpeg; video/x-raw"
! decodebin
! videoconvert
