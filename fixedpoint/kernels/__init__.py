"""Batched integer kernels. They alone count operations and overflows."""
