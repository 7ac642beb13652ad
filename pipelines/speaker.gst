# Plays 48 kHz mono or stereo audio. Each buffer's timestamp is the time at which it was pushed.
role: speaker

audioconvert
! audioresample
! autoaudiosink
