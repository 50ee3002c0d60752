"""Importing this gets a process of the pool ready to draw, while the command is still starting."""

import gc
import signal
import sys

signal.signal(signal.SIGINT, signal.SIG_IGN)  # The command handles Ctrl-C.
if "" in sys.path:  # The working folder, where a user's own files could pass for modules.
    sys.path.remove("")
gc.set_threshold(0)  # What is imported lasts, so it is never searched for cycles.

from analysis import panels, style  # noqa: E402

with style.look():  # matplotlib loads its fonts, and what writes each format, at the first figure.
    (first := panels.Picture(figsize=(1, 1))).text(0, 0, "0")
    style.render(first)
gc.freeze()
