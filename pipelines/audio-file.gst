# A file's bytes in, 48 kHz mono out. The file's name never becomes part of a description.
role: audio-file

decodebin
# Dither is random, so runs would differ.
! audioconvert dithering=none
! audioresample
