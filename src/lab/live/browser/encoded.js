// A worker that describes each frame that leaves the encoder, and passes it on unchanged.

onrtctransform = ({transformer: {readable, writable}}) => {
  const describe = (frame, controller) => {
    const {timestamp: capturedUs, rtpTimestamp: timestamp, width, height} = frame.getMetadata();
    const t = (performance.timeOrigin + performance.now()) / 1000;
    postMessage({t, capturedUs, timestamp, width, height, bytes: frame.data.byteLength, keyframe: frame.type === "key"});
    controller.enqueue(frame);
  };
  readable.pipeThrough(new TransformStream({transform: describe})).pipeTo(writable);
};
