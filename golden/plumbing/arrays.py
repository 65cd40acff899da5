"""Names for the array types that signatures use."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]
State: TypeAlias = dict[str, Any]
"""What a block remembers between frames. It is empty at reset, and a model updates it in place."""


def keep_freed_memory() -> None:
    """Once glibc has freed a block this large, it stops giving a run's arrays back to the system, a page at a time."""
    np.empty(30 << 20, np.uint8)


def remembers(state: State) -> bool:
    """Say whether a model that has run keeps anything from frame to frame."""
    return any(remembers(value) if isinstance(value, dict) else True for value in state.values())
