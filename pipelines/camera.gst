# I420 pictures out, at the device's pace. For another camera, add device=/dev/video2.
role: camera

v4l2src
# tidewire narrows the filter of this name to one mode: smooth motion first, then the size nearest
# 1280x720. Over USB 2, most cameras reach that only as JPEG. For another mode, name it here.
! capsfilter name=camera-mode caps="image/jpeg; video/x-raw"
! decodebin
! videoconvert
