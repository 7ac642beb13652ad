#![no_main]

tidewire_fuzz::fuzz!(tidewire::fuzzing::WEBRTC);
