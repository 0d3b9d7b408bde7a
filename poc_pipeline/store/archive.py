"""An archived input file: a Zstandard frame, which `zstd -d` opens, and then the hash of that frame."""

import hashlib
import struct
from collections.abc import Iterator

import pyarrow as pa

from poc_pipeline.sources import MAX_FILE_BYTES

SUFFIX = ".zst"
# Zstandard passes over a frame that starts with this number. Without the hash that ours holds, a changed bit
# that the content does not depend on would go unseen.
_SEAL_HEADER = struct.pack("<II", 0x184D2A50, hashlib.sha256().digest_size)
_SEAL_BYTES = len(_SEAL_HEADER) + hashlib.sha256().digest_size
_PIECE_BYTES = 4 * 1024**2


def packed(content: bytes, *, quickly: bool) -> bytes:
    """Meter text shrinks to about a fifth. The quick way is a little larger, and ten times as fast."""
    frame = pa.Codec("zstd", compression_level=1 if quickly else 9).compress(content, asbytes=True)
    return frame + _seal(frame)


def is_sealed(data: bytes) -> bool:
    return data[-_SEAL_BYTES:] == _seal(data[:-_SEAL_BYTES])


def unpacked_pieces(data: bytes) -> Iterator[bytes]:
    """Raises ValueError unless these are the bytes that were packed, within the limit for an input."""
    if not is_sealed(data):
        raise ValueError("its seal does not match")
    size = 0
    try:
        with pa.CompressedInputStream(pa.BufferReader(data[:-_SEAL_BYTES]), "zstd") as stream:
            while piece := stream.read(_PIECE_BYTES):
                size += len(piece)
                if size > MAX_FILE_BYTES:
                    raise ValueError("it is larger than any input")
                yield piece
    except OSError as error:
        raise ValueError(error) from None


def _seal(frame: bytes) -> bytes:
    return _SEAL_HEADER + hashlib.sha256(frame).digest()
