"""The decoder, which turns reads into files. docs/architecture.md shows how its parts fit.

`driver` has the one loop, `schedule` lists the `passes` and says when each is due, and `goal` says when to stop. A pass
looks at the `work`, which is the `ledger` of reads, the `open_pieces`, the `tube` of messages and what is `known`, and
it returns `findings`. `codewords` finds the codewords in a sequence, and `diagnosis` explains a failure.
"""
