"""The pool format of docs/format.md, and the constraints that its oligos meet."""
