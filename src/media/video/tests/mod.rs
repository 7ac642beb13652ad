mod codecs;
mod colours;
mod devices;
mod model;
mod sources;
