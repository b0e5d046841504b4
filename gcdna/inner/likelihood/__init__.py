"""gcdna's own decoder of GC+ codewords, which searches the likeliest edits and gives a confidence."""
