# 48 kHz mono in, stamped with the time that it was handed over.
role: speaker

audioconvert
! audioresample
! autoaudiosink
