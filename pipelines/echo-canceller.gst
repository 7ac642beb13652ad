# Follows the microphone when the speaker is in use too, and is left out where it is not installed.
# Its `probe` is set to the echo-probe.
role: echo-canceller

webrtcdsp echo-cancel=true delay-agnostic=true
