"""What all other packages may use: arrays, sequences, temporary space, executors, errors, events and compilation."""
