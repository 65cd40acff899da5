"""The tool's version, which every vector set records."""

VERSION = "0.2.0"
