"""The integer arithmetic that several blocks share. A kernel that serves one block lies beside that block.

A file opens with its definitions: plain loops, which are the specification. Then come the functions that run
them on words. Quicker ways to the same words are in `tuned`, and the work on a C64x+ is counted in `cost`.
"""
