"""From reads to the file: survey, rounds of inner decoding, vote, outer code, digest."""
