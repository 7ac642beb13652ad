# Follows the microphone when the speaker is in use too, and is left out where it is not installed.
# Its `probe` is set to the echo-probe.
role: echo-canceller

# It finds the echo by the timestamps of the two pipelines, which share a clock. Before GStreamer
# 1.24, delay-agnostic=true discards them, and most of the echo stays.
webrtcdsp echo-cancel=true
