"""The work behind each command. They are imported only when run, so that each loads no more than it needs."""
