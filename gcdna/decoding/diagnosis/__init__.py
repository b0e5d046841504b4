"""The report of a decode, and the explanation of why a file was not recovered.

A failed decode becomes a sentence for the user in these steps:

1. When the driver stops, `verdict` builds the `Report` of `report` from the final state. For each pool that failed, the
   report holds a function that diagnoses it. That is slow, so it runs only when someone asks.
2. The function belongs to the `Adviser` of `advice`. It first tests for special causes, such as addresses that another
   pool contests, one starved block, or many chimeras (`chimeras`).
3. Failing those, `census` counts how often each oligo was read, whether or not it decoded.
4. From those counts, `forecast` makes a low and a high estimate of the oligos that more reads would give.
5. The adviser returns a `Diagnosis` of `causes`: a cause, the prospect of more sequencing, and some figures. The cause
   and the prospect are templates, and filling them in gives the sentence.

If no descriptor or no inner code was found, there is no pool to forecast for, and `advice` explains that as soon as the
report is built. Two things here also serve during a decode: `strangers` counts the reads of pools that are still
unknown, and `forecast.reads_to_go` estimates how many more reads are needed.
"""
