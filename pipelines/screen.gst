# Displays raw I420 frames. Each frame's timestamp is the time at which to show it.
role: screen

videoconvert
! videoscale
! autovideosink
