"""Reads a finished recording with Python's mcap package, and prints what it holds as JSON.

read_recording.py FILE [FOLDER]   also writes each image's bytes to FOLDER/CAMERA-NUMBER
"""

import json
import sys
from pathlib import Path
from typing import Any

from mcap.reader import make_reader
from mcap_protobuf.decoder import DecoderFactory


def main() -> None:
    topics: dict[str, dict[str, Any]] = {}
    with open(sys.argv[1], "rb") as file:
        decoders = DecoderFactory()
        reader = make_reader(file, validate_crcs=True)
        attachments = {it.name: it.data.decode() for it in reader.iter_attachments()}
        for schema, channel, message in reader.iter_messages():
            assert schema is not None
            topic = topics.setdefault(channel.topic, {"schema": schema.name, "messages": 0})
            topic["messages"] += 1
            decode = decoders.decoder_for(channel.message_encoding, schema)
            if decode is None:
                json.loads(message.data)
                continue
            image = decode(message.data)
            assert image.timestamp.seconds * 10**9 + image.timestamp.nanos == message.log_time
            topic["encoding"] = getattr(image, "encoding", None) or image.format
            if len(sys.argv) > 2:
                Path(sys.argv[2], f"{image.frame_id}-{message.sequence}").write_bytes(image.data)
    print(json.dumps({"topics": topics, "attachments": attachments}))


if __name__ == "__main__":
    main()
