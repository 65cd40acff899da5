"""What every layer needs that is no mathematics: array types, the error for bad input, and the compiler."""
