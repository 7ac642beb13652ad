# Encodes each 20 ms of 48 kHz mono audio to one Opus packet.
role: opus-encoder
rate: bitrate bit/s

# In-band FEC is inactive until the sender sees packet loss and sets packet-loss-percentage.
opusenc bitrate-type=cbr frame-size=20 audio-type=voice inband-fec=true
