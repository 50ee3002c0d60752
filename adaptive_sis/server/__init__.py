"""The visual server. `app.py` is the page; only `serve` works without the extra ``viz``."""

from adaptive_sis.server.launch import serve

__all__ = ["serve"]
