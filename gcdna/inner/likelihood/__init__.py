"""Our own decoder of the same codewords: a search of the likeliest edits, with a confidence."""
