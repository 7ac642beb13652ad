# Comes before the speaker, and tells the echo-canceller what was played.
role: echo-probe

webrtcechoprobe
