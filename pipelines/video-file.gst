# Decodes a video file to raw I420 frames.
# tidewire supplies the file's bytes, so its name is never parsed as pipeline syntax.
role: video-file

decodebin
! videoconvert
# Applies the orientation tag, because phones store video rotated.
! videoflip video-direction=auto
