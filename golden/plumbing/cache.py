"""Where results that are slow to make are kept between runs."""

import contextlib
import os
import tempfile
from pathlib import Path


def cache_folder() -> Path:
    """Return OFDMFX_CACHE or the user's cache folder; or, if that cannot be written, a temporary one."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ofdmfx"
    folder = Path(os.environ.get("OFDMFX_CACHE") or home).absolute()
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="ofdmfx-cache-"))
