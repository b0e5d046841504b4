"""The public library, whose names `gcdna.__all__` lists, and the workflows that it shares with the command line.

Each module has the workflow of one command, as a function that takes a listener and an executor. The command line calls
that with its console. The public function calls it inside a `Call`, and turns the result into plain values.

These modules import numpy and numba only inside functions, so that importing gcdna is cheap.
"""
