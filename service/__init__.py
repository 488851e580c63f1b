"""Private: rings, threads, REST and the command line."""
