"""Finding the shapes of the inner codes, and their codewords in reads and strands."""
