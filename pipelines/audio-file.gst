# Decodes an audio file to 48 kHz mono.
# tidewire supplies the file's bytes, so its name is never parsed as pipeline syntax.
role: audio-file

decodebin
# Dithering is random, so runs would not be reproducible with it.
! audioconvert dithering=none
! audioresample
