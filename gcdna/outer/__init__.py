"""The outer code: Reed-Solomon over GF(2^14), across fragments."""
