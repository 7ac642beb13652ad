# 20 ms of 48 kHz mono in, one Opus packet out.
role: opus-encoder
rate: bitrate bit/s

# The in-band FEC stays idle until the sender sees loss and sets packet-loss-percentage.
opusenc bitrate-type=cbr frame-size=20 audio-type=voice inband-fec=true
