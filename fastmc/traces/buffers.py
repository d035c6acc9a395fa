"""Between Arrow and NumPy by their buffers. Arrow's own conversions import pandas, which outlasts most readings."""

from typing import Any

import numpy as np

_PLAIN = {"int32": np.int32, "int64": np.int64, "double": np.float64, "bool": np.uint8}


def as_numpy(array: Any) -> np.ndarray:
    kind = _PLAIN.get(str(array.type))
    if kind is None or array.null_count or not len(array):
        return array.to_numpy(zero_copy_only=False)
    if hasattr(array, "chunks"):
        return np.concatenate([as_numpy(chunk) for chunk in array.chunks if len(chunk)])
    data = np.frombuffer(array.buffers()[1], np.uint8)
    if kind is np.uint8:
        return np.unpackbits(data, count=array.offset + len(array), bitorder="little")[array.offset :].view(bool)
    return np.frombuffer(data, kind, array.offset + len(array))[array.offset :]


def as_mask(chosen: np.ndarray) -> Any:
    import pyarrow as pa

    return pa.Array.from_buffers(pa.bool_(), len(chosen), [None, pa.py_buffer(np.packbits(chosen, bitorder="little"))])


def as_text(texts: list[str]) -> Any:
    import pyarrow as pa

    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    return pa.StringArray.from_buffers(len(texts), pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded)))


def as_scalar(value: str | int) -> Any:
    return as_text([str(value)]).cast("string" if isinstance(value, str) else "int64")[0]
