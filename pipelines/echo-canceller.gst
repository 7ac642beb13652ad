# Cancels acoustic echo in the microphone's audio while the speaker is also in use. It is skipped
# if the plugin is not installed. tidewire sets its `probe` property to the echo-probe element.
role: echo-canceller

# The canceller aligns microphone and speaker by their timestamps, which are on one clock. Before
# GStreamer 1.24, delay-agnostic=true ignores the timestamps, and most of the echo remains.
webrtcdsp echo-cancel=true
