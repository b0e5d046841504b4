"""Reconstruction of sequences from their reads, with no knowledge of codes or of the format of a pool.

Primers and adapters are removed by `shared_parts`, or by `flanks` and `trimming`. There are then three ways to a
sequence: `clustering` and `polishing` for whole reads, `assembly` for pieces of oligos, and `walks` through k-mers for
reads of any layout. The package `learnt` refines a consensus under an error model. `oligos`, `payloads` and `spelling`
make up the command `gcdna consensus`.
"""
