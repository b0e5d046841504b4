"""The writing of outputs, which appear whole or not at all, and never replace an input."""
