"""The survey of a running source: its thread, its history and its captures."""
