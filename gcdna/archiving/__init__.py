"""The parts of `gcdna order`, which takes a folder to an order that outlives this program.

`packing` makes the archive, `ageing` says how much DNA to seal, and `assumptions` has the channels to plan for.
`program` fills in the stand-alone decoder of `data/recover.py`, `dry_run` tries both decoders, and `sheet` is the page
to keep with the tube. `gcdna.api.ordering` joins them.
"""
