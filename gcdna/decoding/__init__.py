"""From reads to files. Start with `driver`, which lists the passes and says when each runs."""
