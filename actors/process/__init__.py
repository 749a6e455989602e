"""A host as an OS process: a pykka actor, ZeroMQ to its peers, and a socket to the harness."""
