# 48 kHz mono or stereo in, stamped with the time that it was handed over.
role: speaker

audioconvert
! audioresample
! autoaudiosink
