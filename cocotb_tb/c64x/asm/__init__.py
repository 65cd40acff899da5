"""The assembler, for TI's syntax."""
