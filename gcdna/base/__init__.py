"""What every other part may use: arrays, sequences, temporary space, executors, errors, events and compilation."""
