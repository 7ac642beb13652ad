# Captures 48 kHz mono audio from the default input device.
role: microphone

autoaudiosrc
! audioconvert
! audioresample
