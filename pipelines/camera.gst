# I420 pictures out, at the device's pace. For another camera, add device=/dev/video2.
role: camera

v4l2src
# Over USB 2, most cameras reach 720p at 30 frames/s only as JPEG.
! capsfilter caps="image/jpeg,height=[1,720],framerate=[24/1,60/1];
                   video/x-raw,height=[1,720],framerate=[24/1,60/1];
                   video/x-raw; image/jpeg"
! decodebin
! videorate drop-only=true max-rate=30
! videoconvert
