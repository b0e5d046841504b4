"""Reading a sequencing run as it was delivered: file formats, archives, mates, live runs and sequencer faults.

The entry point is `loading.Loader`, which takes paths and yields batches of reads. A read passes these steps:

1. `entries` turns paths, folders and stdin into entries, each a file that can be opened.
2. `opening` tells an entry's format by its content. `streams` and `compression` undo compression and text encodings,
   `archives` gives the members of a tar or zip as further entries, and `forms` refuses formats that need another tool.
3. A parser yields a `batch.Batch` of reads with their names and qualities. `alignments` parses BAM and SAM. `text` and
   `scanner` parse FASTA, FASTQ and tables, helped by `sheets` (workbooks) and `marks` (suppliers' notation).
4. `run` looks at the start of every file. `kinds` judges whether the file holds reads, and `pairing` which other file
   holds their mates. `mates` then matches the reads by name, and `copies` drops those that were delivered twice. For a
   folder that is still being written, `watch` takes the place of `run`.
5. `parents` leaves out the simplex reads from which nanopore duplex reads were called.
6. `discounts` masks the cycles that `dark_cycles` finds. It has `merging` merge the mates that overlap, and the better
   mate wins in the cycles that `poor_mates` finds.

Throughout, `inventory` records what became of each file, for warnings and the summary. `clusters` is a separate entry
point, for reads that are clustered already.
"""
