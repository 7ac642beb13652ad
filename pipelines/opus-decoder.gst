# Opus packets and gaps in, 48 kHz mono or stereo out.
role: opus-decoder

# It holds one packet back, so that the packet after a gap can fill it.
opusdec plc=true use-inband-fec=true
