"""Channel lists: tuners from a CSV of names and frequencies."""
