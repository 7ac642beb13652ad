mod codecs;
mod colours;
mod devices;
mod frame_control;
mod model;
mod sources;
