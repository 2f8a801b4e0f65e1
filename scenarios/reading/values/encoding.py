"""Bytes to text, whatever program saved them."""

import codecs

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """The encoding of a file that starts with `head`. What is not Unicode is taken for Windows-1252."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # In UTF-16, every other byte of Latin text is zero.
    sample = head[:400]
    even_bytes = sample[0::2]
    odd_bytes = sample[1::2]
    if odd_bytes.count(0) > len(sample) / 4:
        return "utf-16-le"
    if even_bytes.count(0) > len(sample) / 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)  # allows for a last character that is cut in two
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def decode(data: bytes) -> str:
    """The text, without a byte-order mark. Bytes that make no sense become the replacement character."""
    return data.decode(encoding_of(data), errors="replace").lstrip("\ufeff")
