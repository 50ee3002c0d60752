"""Reading and writing network files. docs/files.md describes the formats."""

from abm.formats.reading import FORMATS, read_network
from abm.formats.writing import check_writable_format, write_network

__all__ = ["FORMATS", "check_writable_format", "read_network", "write_network"]
