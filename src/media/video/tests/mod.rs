mod codecs;
mod model;
mod sources;
