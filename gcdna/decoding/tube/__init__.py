"""From messages to files: descriptors, addresses, the outer code and the digest."""
