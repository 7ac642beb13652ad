# Encodes raw I420 frames to H.264 access units in Annex B format.
role: h264-encoder
rate: bitrate kbit/s

x264enc
  tune=zerolatency speed-preset=veryfast threads=1 aud=false
  # pass=cbr falls 5 to 10% short of the target bitrate. Instead, this asks for a higher quality
  # than the bitrate allows, so the 100 ms rate control buffer limits the output to `bitrate`.
  pass=qual quantizer=10 vbv-buf-capacity=100
  # Keyframes only on request. key-int-max=0 would produce one every ten seconds.
  key-int-max=2147483647 option-string="scenecut=0"
! video/x-h264,stream-format=byte-stream,alignment=au,profile=constrained-baseline
