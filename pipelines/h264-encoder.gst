# I420 pictures in, H.264 access units out, in Annex B form.
role: h264-encoder
rate: bitrate kbit/s

x264enc
  tune=zerolatency speed-preset=veryfast threads=1 aud=false
  # pass=cbr falls 5 to 10% short of its target. Asking for more quality than the rate can buy
  # leaves the 100 ms buffer in charge, and `bitrate` is the rate at which that drains.
  pass=qual quantizer=10 vbv-buf-capacity=100
  # Keyframes come only on request. key-int-max=0 would mean one every ten seconds.
  key-int-max=2147483647 option-string="scenecut=0"
! video/x-h264,stream-format=byte-stream,alignment=au,profile=constrained-baseline
