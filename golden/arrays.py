"""Names for the array types that signatures use."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Arrays: TypeAlias = dict[str, Array]
State: TypeAlias = dict[str, Any]
"""What a block remembers between frames. It is empty at reset, and a model updates it in place."""
