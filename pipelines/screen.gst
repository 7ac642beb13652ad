# I420 pictures in, each stamped with the time to show it.
role: screen

videoconvert
! videoscale
! autovideosink
