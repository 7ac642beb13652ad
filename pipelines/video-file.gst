# A file's bytes in, I420 pictures out. The file's name never becomes part of a description.
role: video-file

decodebin
! videoconvert
# A phone stores its pictures on their side, with a tag that says so.
! videoflip video-direction=auto
