# Decodes Opus packets to 48 kHz mono or stereo audio, and conceals lost packets.
role: opus-decoder

# In-band FEC adds one packet of delay, because a lost packet is rebuilt from the next one.
opusdec plc=true use-inband-fec=true
