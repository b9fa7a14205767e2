"""One file a format: bytes in, arrays and names out."""
