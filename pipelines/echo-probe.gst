# Sits in front of the speaker, and gives the echo-canceller a copy of the audio that is played.
role: echo-probe

webrtcechoprobe
