# 48 kHz mono out, at the device's pace.
role: microphone

autoaudiosrc
! audioconvert
! audioresample
