"""The gcdna command. Modules here import numpy and numba only inside a running command."""
